# Sourced by the other scripts: makes .venv if it is missing or out of date, and activates it. Needs no root.
# Set MPISIM_VENV to use an environment of your own instead, such as one made by scripts/build-parallel-h5py.
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

if [ -z "${MPISIM_VENV:-}" ]; then
    MPISIM_VENV=$ROOT/.venv
    wanted="$ROOT $(cksum < "$ROOT/setup.cfg")"
    extras=${EXTRAS:-mpich}
    stamp=$MPISIM_VENV/installed-$extras
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        echo "Setting up $MPISIM_VENV" >&2
        "${PYTHON:-python3}" -m venv "$MPISIM_VENV"
        "$MPISIM_VENV/bin/pip" install --quiet --disable-pip-version-check --no-compile --editable "$ROOT[$extras]" >&2
        echo "$wanted" > "$stamp"
    fi
fi
export PATH=$MPISIM_VENV/bin:$PATH
# Packages are compiled on first use. Containers often forbid keeping the result, which costs seconds at every start.
unset PYTHONDONTWRITEBYTECODE

# Let either MPI start more ranks than there are cores, and Open MPI run in a container as root.
export MPIR_CVAR_ENABLE_HEAVY_YIELD=1
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
if [ "$(id -u)" = 0 ]; then
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
fi
