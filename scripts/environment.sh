# Sourced by the other scripts: installs what is missing, and isolates QGIS from the user's profile.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# QGIS runs on the system's Python, whichever python3 comes first on the PATH.
system_python=/usr/bin/python3
venv=${QGSTAT_VENV:-$root/.venv}

install_packages() {
    local missing=() package as_root=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu. Assuming that these are installed: $*" >&2
        return
    fi
    for package in "$@"; do
        [ "$(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing ${missing[*]}" >&2
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

install_qgis() {
    # Without OpenBLAS, Debian's NumPy falls back on a BLAS that is some fifty times slower.
    install_packages qgis qgis-providers python3-qgis python3-scipy python3-gdal gdal-bin \
        python3-matplotlib libopenblas0-pthread fonts-dejavu-core
}

# Installs a requirements file into a virtual environment that also sees QGIS.
install_tools() {
    local stamp
    stamp=$venv/installed-$(basename "$(dirname "$1")")
    install_packages python3-venv git
    "$venv/bin/python" -c "" 2>/dev/null || "$system_python" -m venv --clear --system-site-packages "$venv"
    if ! cmp -s "$1" "$stamp"; then
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -r "$1"
        cp "$1" "$stamp"
    fi
}

# Points QGIS at a scratch home that is removed on exit, with this checkout as its one plugin.
isolate_qgis() {
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    mkdir "$scratch/plugins"
    ln -s "$root" "$scratch/plugins/qgstat"
    export QGIS_CUSTOM_CONFIG_PATH=$scratch/qgis QGIS_PLUGINPATH=$scratch/plugins
    export XDG_CONFIG_HOME=$scratch/config XDG_DATA_HOME=$scratch/data
    export XDG_CACHE_HOME=$scratch/cache XDG_RUNTIME_DIR=$scratch
    export QT_QPA_PLATFORM=offscreen PATH=/usr/bin:$PATH
    # Debian 12's qgis_process wrapper passes an option that its own program rejects.
    qgis_process=$(command -v qgis_process.bin || command -v qgis_process || true)
}

# run_pytest PYTHON "FOLDER..." [pytest arguments]: unless the arguments name tests, runs all of the
# folders on every core.
run_pytest() {
    local python=$1 argument selection=(-n auto --dist worksteal $2)
    shift 2
    for argument in "$@"; do
        [ ! -e "${argument%%::*}" ] || selection=()
    done
    # Each worker has one core, and idle BLAS threads would spin on the others.
    [ ${#selection[@]} = 0 ] || local -x OPENBLAS_NUM_THREADS=1
    "$python" -m pytest -c tests/pytest.ini "${selection[@]}" "$@"
}

# Where the scripts for other libraries keep what they install, for their next run.
kept=${QGSTAT_KEPT:-$root/build}

# install_pinned VENV PYTHON VENV_OPTION REQUIREMENTS...: a virtual environment with these
# files' packages, and with GDAL's bindings compiled for its NumPy. It is made anew when they change.
install_pinned() {
    local target=$1 python=$2 option=$3 headers file files=()
    shift 3
    cat "$@" | cmp -s - "$target/pins" && return
    install_packages python3-venv python3-dev libgdal-dev g++
    for file in "$@"; do files+=(-r "$file"); done
    "$python" -m venv --clear $option "$target"
    local pip=("$target/bin/python" -m pip install --quiet --disable-pip-version-check)
    "${pip[@]}" "${files[@]}" setuptools==69.5.1 wheel==0.43.0
    # Debian links the headers of its own NumPy into Python's, so these must come first.
    headers=$("$target/bin/python" -c "import numpy; print(numpy.get_include())")
    CFLAGS="-O0 -g0 -I$headers" "${pip[@]}" --no-build-isolation --no-cache-dir --no-deps \
        --ignore-installed "gdal==$(gdal-config --version)"
    cat "$@" >"$target/pins"
}

# Prints the path of a Python that Debian 12 does not have, from the PATH or from pyenv.
find_python() {
    PYENV_VERSION=$1 "python$1" -c "import sys; print(sys.executable)" 2>/dev/null && return
    echo "This needs python$1 on the PATH. One way to get it is: pyenv install $1" >&2
    return 1
}
