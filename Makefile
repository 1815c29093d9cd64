# The targets install what they need on Debian or Ubuntu. `make zip` needs only Python.
PYTHON ?= python3
LATEST_QGIS = 3.44
# With the corpus at hand no test has a reason to be skipped.
PYTEST = -m pytest -n auto --dist loadfile $(if $(TRIGPOINT_CORPUS),--no-skips)

.PHONY: demo test zip bench docs setup-run setup-test
.PHONY: lint lint-ruff lint-types lint-bandit lint-qt6 test-qgis test-newest test-windows test-oldest test-latest
.NOTPARALLEL:

demo: setup-run
	@/usr/bin/python3 -m tools.demo

test: lint test-qgis test-newest test-windows test-oldest

lint: lint-ruff lint-types lint-bandit lint-qt6

lint-ruff: setup-test
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .

lint-types: setup-test
	tools/typecheck.sh

lint-bandit: setup-test
	.venv/bin/bandit --quiet --recursive __init__.py plugin algorithms engine

# tests/plugin/test_qt6.py checks the rest. QGS105 objects to the `iface` that QGIS itself passes to classFactory.
lint-qt6: setup-test
	.venv/bin/flake8 --isolated --select QGS1,QGS4 --extend-ignore QGS105 __init__.py plugin algorithms

test-qgis: setup-test
	.venv/bin/python $(PYTEST)

test-newest: setup-test
	.venv-newest/bin/python $(PYTEST) tests/engine

# These old libraries exist only for some versions of Python.
test-windows: NEEDS = Python 3.9 to 3.12
test-oldest: NEEDS = Python 3.9
test-windows test-oldest: test-%: setup-test
	@if [ -f .venv-$*/requirements ]; then set -x; .venv-$*/bin/python $(PYTEST) tests/engine; \
	else echo "NOT RUN: $@ needs $(NEEDS), which this machine lacks."; fi

# No part of `make test`, since it needs micromamba, mamba or conda.
test-latest: setup-test
	tools/conda_qgis.sh $(LATEST_QGIS) python $(PYTEST) --qgis $(LATEST_QGIS) tests/algorithms tests/plugin

zip:
	@$(PYTHON) -m tools.package

bench:
	@tools/setup.sh bench
	.venv/bin/python tests/benchmarks/run.py $(ARGS)

docs: setup-test
	.venv/bin/python -m pytest --quiet --rewrite tests/plugin/test_interface.py

setup-run setup-test:
	@tools/setup.sh $(@:setup-%=%)
