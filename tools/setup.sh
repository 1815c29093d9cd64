#!/usr/bin/env bash
# Installs what is missing on Debian or Ubuntu. Usage: tools/setup.sh run|bench|test
set -euo pipefail
cd "$(dirname "$0")/.."

# PyQGIS imports only in the distribution's own Python, which need not be the first on PATH.
PYTHON=/usr/bin/python3
packages=(make qgis python3-qgis qgis-providers python3-scipy python3-pyproj python3-shapely libopenblas0-pthread)
[ "$1" = run ] || packages+=(python3-venv)
if [ "$1" = test ]; then
    packages+=(xvfb xauth fonts-dejavu-core postgresql postgresql-postgis)
fi

if ! command -v dpkg-query >/dev/null; then
    echo "This needs Debian or Ubuntu. Elsewhere, install the plugin in QGIS as README.md describes." >&2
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
    # A machine that has just started may still be updating itself, and holds the lock.
    install=(apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=600 "${missing[@]}")
    "${sudo[@]}" apt-get update -qq || echo "Not every package list could be updated." >&2
    if ! "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive "${install[@]}"; then
        echo "The packages were not installed. Run this as root, then try again: apt-get install ${missing[*]}" >&2
        exit 1
    fi
fi
[ "$1" != run ] || exit 0

# environment FOLDER PYTHON VENV-OPTIONS REQUIREMENT...: made anew whenever its requirements change.
# The list is written last, so an installation that was interrupted is repeated.
environment() {
    local folder=$1 python=$2 options=$3
    shift 3
    [ -x "$folder/bin/python" ] && [ "$(cat "$folder/requirements" 2>/dev/null)" = "$*" ] && return
    echo "Setting up $folder"
    rm -rf "$folder"
    # shellcheck disable=SC2086
    "$python" -m venv $options "$folder"
    "$folder/bin/python" -m pip install --quiet --disable-pip-version-check --prefer-binary "$@"
    echo "$*" >"$folder/requirements"
}

# old_libraries FOLDER VERSIONS REQUIREMENT...: on the first of those versions of Python that the machine has, if any.
old_libraries() {
    local folder=$1 versions=$2 version python
    shift 2
    for version in $versions; do
        for python in {/usr/bin/,}"python$version" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$version".*/bin/python; do
            if "$python" -c 'import ensurepip' 2>/dev/null; then
                environment "$folder" "$python" "" "${testing[@]}" "$@"
                return
            fi
        done
    done
}

# Everything has an upper bound, so that a new release of a tool or a library cannot fail an unchanged checkout.
mapfile -t testing <tools/test-requirements.txt
environment .venv "$PYTHON" --system-site-packages "${testing[@]}" \
    'ruff~=0.14.0' 'mypy~=1.18.0' 'bandit~=1.9.0' 'detect-secrets~=1.5.0' 'flake8-qgis~=2.1.0' 'PyQt6>=6.7,<6.13'
# The distribution's pyproj looks for its data under the prefix of the running Python.
mkdir -p .venv/share && ln -sfn /usr/share/proj .venv/share/proj
environment .venv-newest "$PYTHON" "" "${testing[@]}" \
    'numpy<2.6' 'scipy<1.19' 'pyproj<3.9' 'shapely<2.3' 'hatchling<1.34'
[ "$1" = test ] || exit 0

# What QGIS for Windows carried from April 2024 to February 2026.
old_libraries .venv-windows "3.12 3.11 3.10 3.9" numpy==1.26.4 scipy==1.13.0 pyproj==3.6.1 shapely==2.0.7
# What the oldest QGIS packages for macOS and Windows carry.
old_libraries .venv-oldest 3.9 numpy==1.20.1 scipy==1.5.4 pyproj==3.2.0 shapely==1.7.1
