# Sourced by the scripts beside it: start at the top of the checkout, with a scratch folder.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
top=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# The installed package is what gets tested, never the source folder.
unset PYTHONPATH DURAMEN_ISA
# Without its bytecode kept, each command that a test starts would compile SciPy anew.
unset PYTHONDONTWRITEBYTECODE
if [ -z "${DURAMEN_DATA:-}" ] && [ -d ../shared/data ]; then
    DURAMEN_DATA=$(cd ../shared/data && pwd)
    export DURAMEN_DATA
fi

step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }

# Make a fresh environment called $1, and put it first on the path.
environment() {
    "${PYTHON:-python3}" -m venv "$scratch/$1"
    PATH=$scratch/$1/bin:$PATH
}

# pip, with a compiler installed first if the machine has none and we may install one.
install() {
    if ! command -v "${CXX:-c++}" >/dev/null && [ "$(id -u)" = 0 ]; then
        apt-get update -qq && apt-get install -y -qq g++
    fi
    pip install --quiet --no-compile "$@"
}

# Build the package with warnings as errors, and install it with the extras $1. Further arguments
# go to pip. The build is not isolated, so that its paths repeat and ccache, if there is one, helps.
install_package() {
    local extras=$1
    shift
    python .ci/declared.py build >"$scratch/build.txt"
    install "$@" -r "$scratch/build.txt" cmake ninja
    if command -v ccache >/dev/null; then
        export CMAKE_CXX_COMPILER_LAUNCHER=ccache CCACHE_BASEDIR=/ CCACHE_NOHASHDIR=1
    fi
    install "$@" --no-build-isolation -C build-dir="$scratch/build" \
        -C cmake.define.DURAMEN_WERROR="${WERROR:-ON}" ".[$extras]"
}

# The tests, or those that the arguments choose.
run_tests() {
    step "Tests"
    duramen info
    # Idle BLAS threads would spin on the cores that the other processes need.
    OPENBLAS_NUM_THREADS=1 pytest -q -p no:cacheprovider -n auto --dist loadfile "$@"
}
