#!/usr/bin/env bash
# Installs what is missing on Debian or Ubuntu. Usage: tools/setup.sh run|bench|test
set -euo pipefail
cd "$(dirname "$0")/.."

# PyQGIS imports only in the distribution's own Python, which need not be the first on PATH.
PYTHON=/usr/bin/python3
packages=(qgis python3-qgis qgis-providers python3-scipy python3-pyproj python3-shapely libopenblas0-pthread)
[ "$1" = run ] || packages+=(python3-venv)
if [ "$1" = test ]; then
    packages+=(git xvfb xauth fonts-dejavu-core postgresql postgresql-postgis)
fi

if ! command -v dpkg-query >/dev/null; then
    echo "This needs Debian or Ubuntu. Elsewhere, run 'make zip' and install dist/trigpoint.zip in QGIS." >&2
    exit 1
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
[ "$1" != run ] || exit 0

# environment FOLDER PYTHON VENV-OPTIONS REQUIREMENT...: brought up to date whenever its requirements change.
environment() {
    local folder=$1 python=$2 options=$3
    shift 3
    [ -x "$folder/bin/python" ] && [ "$(cat "$folder/requirements" 2>/dev/null)" = "$*" ] && return
    echo "Setting up $folder"
    # shellcheck disable=SC2086
    [ -x "$folder/bin/python" ] || "$python" -m venv --clear $options "$folder"
    "$folder/bin/python" -m pip install --quiet --disable-pip-version-check "$@"
    echo "$*" >"$folder/requirements"
}

testing=(pytest pytest-xdist hypothesis)
environment .venv "$PYTHON" --system-site-packages "${testing[@]}" \
    'ruff~=0.14.0' 'mypy~=1.18.0' 'bandit~=1.9' 'detect-secrets~=1.5' 'flake8-qgis~=2.1.0' 'PyQt6>=6.7'
# The distribution's pyproj looks for its data under the prefix of the running Python.
mkdir -p .venv/share && ln -sfn /usr/share/proj .venv/share/proj
environment .venv-newest "$PYTHON" "" "${testing[@]}" numpy scipy pyproj shapely hatchling
[ "$1" = test ] || exit 0

# What the oldest QGIS packages for macOS and Windows carry. Debian has no Python 3.9, so it is used only if it is there.
for python in python3.9 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.9*/bin/python; do
    if "$python" -c 'import ensurepip' 2>/dev/null; then
        environment .venv-oldest "$python" "" "${testing[@]}" numpy==1.20.1 scipy==1.5.4 pyproj==3.2.0 shapely==1.7.1
        break
    fi
done
