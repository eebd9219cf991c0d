#!/bin/sh
# With no command, or only options, reproduce the paper on all cores. Else run the command.
set -eu
# The container may run under any user id, and DOLFINx needs a place for compiled forms.
if [ ! -w "${HOME:-/nonexistent}" ]; then
    HOME=$(mktemp -d)
    export HOME
fi
# Open MPI wants 16 MB of /dev/shm for each rank, and Docker gives 64 MB in all.
cores=$(sh "$(dirname "$0")/cores.sh")
free=$(df -Pk /dev/shm 2>/dev/null | awk 'NR == 2 { print $4 }')
if [ "${free:-0}" -lt 1048576 ] || [ "$free" -lt $((32768 * cores)) ]; then
    export OMPI_MCA_btl_sm_backing_directory="${OMPI_MCA_btl_sm_backing_directory:-/tmp}"
fi
case "${1:---}" in
-*)
    if [ ! -w /results ]; then
        echo "Cannot write to /results. Add --user \"\$(id -u):\$(id -g)\" to docker run." >&2
        exit 2
    fi
    exec mpirun -n "$cores" oseen-bench reproduce --out /results "$@"
    ;;
generate | simulate | reproduce | init | doctor) exec oseen-bench "$@" ;;
*) exec "$@" ;;
esac
