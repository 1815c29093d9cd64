#!/usr/bin/env bash
# mypy on the source. It needs the checkout under its package name, so it gets a link of that name.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
links=$(mktemp -d)
trap 'rm -r "$links"' EXIT
ln -s "$root" "$links/trigpoint"
cd "$links"
"$root/.venv/bin/mypy" --config-file "$root/pyproject.toml" --cache-dir "$root/.mypy_cache" \
    trigpoint/__init__.py trigpoint/engine trigpoint/algorithms trigpoint/plugin trigpoint/tools
