#!/usr/bin/env bash
# Installs what is missing on Debian or Ubuntu. Usage: tools/setup.sh run|test
set -euo pipefail
cd "$(dirname "$0")/.."

# PyQGIS imports only in the distribution's own Python, which need not be the first on PATH.
PYTHON=/usr/bin/python3
packages=(qgis python3-qgis qgis-providers python3-scipy python3-pyproj python3-shapely libopenblas0-pthread)
if [ "$1" = test ]; then
    packages+=(git python3-venv xvfb xauth fonts-dejavu-core postgresql postgresql-postgis)
fi

missing=()
for package in "${packages[@]}"; do
    dpkg-query -W -f='${Status}' "$package" 2>/dev/null | grep -q "ok installed" || missing+=("$package")
done
if [ ${#missing[@]} -gt 0 ]; then
    sudo=()
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    echo "Installing ${missing[*]}"
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi
[ "$1" = test ] || exit 0

# environment FOLDER VENV-OPTIONS REQUIREMENT...: made again whenever its requirements change.
environment() {
    local folder=$1 options=$2
    shift 2
    [ "$(cat "$folder/requirements" 2>/dev/null)" = "$*" ] && return
    # shellcheck disable=SC2086
    "$PYTHON" -m venv --clear $options "$folder"
    "$folder/bin/python" -m pip install --quiet "$@"
    echo "$*" >"$folder/requirements"
}

environment .venv --system-site-packages pytest pytest-xdist hypothesis 'ruff~=0.14.0' 'mypy~=1.18.0' bandit
environment .venv-newest "" pytest pytest-xdist hypothesis numpy scipy pyproj shapely
