# Sourced by the other scripts. `prepare EXTRAS [PIP ARGUMENTS]` makes .venv if need be, installs
# the project unless it has done so for this pyproject.toml, and puts the environment on PATH.
root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
venv=${MCASTLAB_VENV:-$root/.venv}

find_python() {
    for python in ${PYTHON:+"$PYTHON"} python3 python3.15; do
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 15))' 2>/dev/null && return
    done
    echo "mcastlab needs Python 3.15 or later; set PYTHON to one if it is not on PATH" >&2
    exit 1
}

# As pip does for a wheel. Under PYTHONDONTWRITEBYTECODE, every launch would compile them again.
compile_sources() {
    "$venv/bin/python" -m compileall -q "$root/router" "$root/controller" "$root/topologies" >&2
}

prepare() {
    if [ ! -x "$venv/bin/pip" ] || ! "$venv/bin/python" -c '' 2>/dev/null; then
        find_python
        "$python" -m venv "$venv" >&2
        rm -f "$venv"/installed-*
    fi
    extras=$1
    shift
    stamp="$venv/installed-$extras"
    # Even an editable install holds a copy of the pytest plugin's entry point.
    wanted="$root $(cat "$root/pyproject.toml" "$root"/controller/pytest_plugin/mcastlab_*.py | cksum)"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        echo "Installing mcastlab[$extras] into $venv ..." >&2
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
            --editable "${root}[$extras]" "$@" >&2 </dev/null
        compile_sources
        echo "$wanted" >"$stamp"
    fi
    PATH="$venv/bin:$PATH"
}
