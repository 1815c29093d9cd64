#!/usr/bin/env bash
# Runs a command in conda-forge's QGIS, which it installs into .venv-latest if need be.
# Usage: tools/conda_qgis.sh VERSION COMMAND...
set -euo pipefail
cd "$(dirname "$0")/.."

prefix=$PWD/.venv-latest
mapfile -t testing <tools/test-requirements.txt
# Left to itself the solver may take an old sqlite, whose library replaces the one that GDAL needs.
requirements=("qgis=$1" 'sqlite>=3.40' scipy pyproj shapely "${testing[@]}")
shift

if [ "$(cat "$prefix/requirements" 2>/dev/null)" != "${requirements[*]}" ]; then
    if ! conda=$(type -P micromamba || type -P mamba || type -P conda); then
        echo "This needs micromamba, mamba or conda on the PATH. Install one of them, then try again." >&2
        exit 1
    fi
    echo "Setting up .venv-latest"
    rm -rf "$prefix"
    "$conda" create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "${requirements[@]}"
    echo "${requirements[*]}" >"$prefix/requirements"
fi

# The activation that all three programs perform. The packages' scripts expect a shell that forgives.
export CONDA_PREFIX=$prefix PATH=$prefix/bin:$PATH
set +euo pipefail
for script in "$prefix"/etc/conda/activate.d/*.sh; do
    # shellcheck disable=SC1090
    . "$script"
done
# One of those scripts has just told PROJ to download grids.
export PROJ_NETWORK=OFF
exec "$@"
