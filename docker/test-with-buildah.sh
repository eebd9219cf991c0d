#!/usr/bin/env bash
# Build and test the image with neither a Docker engine nor a registry. Run as root.
#
#     docker/test-with-buildah.sh [complex|real]
#
# The base comes from debootstrap; MIRROR names a Debian mirror for it. The image runs
# `reproduce` and the tests, and its H is compared with that of the stack in .venv.
set -euo pipefail
cd "$(dirname "$0")/.."
scalars=${1:-complex}
export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs

command -v buildah >/dev/null && command -v debootstrap >/dev/null ||
    { apt-get update -qq && apt-get install -y -qq buildah debootstrap; }
make setup
scratch=$(mktemp -d)
container=
trap '[ -z "$container" ] || buildah rm "$container" >/dev/null; rm -rf "$scratch"' EXIT

base=localhost/trixie-minbase
if ! buildah inspect --type image $base >/dev/null 2>&1; then
    debootstrap --variant=minbase trixie "$scratch/base" ${MIRROR:+"$MIRROR"}
    empty=$(buildah from scratch)
    buildah add --quiet "$empty" "$scratch/base" /
    buildah config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin "$empty"
    buildah commit --quiet --rm "$empty" $base
fi
image=localhost/oseen-bench-$scalars
buildah build --layers --pull-never --build-arg BASE=$base --build-arg SCALARS="$scalars" \
    -f docker/Dockerfile -t "$image" .

container=$(buildah from --pull-never "$image")
install -d -m 777 "$scratch/results"
# `buildah run` ignores the image's entry point, so it is named here.
inside() {
    buildah run -v "$scratch/results:/results" "$container" -- \
        sh /opt/oseen-bench/docker/entrypoint.sh "$@"
}

[ "$(inside id -u)" != 0 ]
inside doctor
buildah run --user 0 -v "$scratch/results:/results" "$container" -- \
    sh /opt/oseen-bench/docker/entrypoint.sh --resolution coarse --out /results/as-root
inside
[ -s "$scratch/results/report.html" ]
# As root, on many ranks, with no more shared memory than Docker gives.
chatter='from mpi4py.MPI import COMM_WORLD as w, Request; b = bytearray(20000)
Request.Waitall([f(b, k) for f in (w.Isend, w.Irecv) for k in 30 * [*range(w.size)]])'
unshare --mount sh -c 'mount -t tmpfs -o size=64m tmpfs /dev/shm && exec "$@"' - \
    buildah run --user 0 -e OMPI_MCA_mpi_yield_when_idle=1 "$container" -- \
    sh /opt/oseen-bench/docker/entrypoint.sh mpirun -n 16 python3 -c "$chatter"
inside python3 -m pytest -n 2 -q -p no:cacheprovider /opt/oseen-bench/tests

.venv/bin/python - "$scratch/results/oseen/samples-wide.npz" <<'PYTHON'
import sys

import oseen_bench
import reduction

theirs = reduction.load_data(sys.argv[1])
ours = reduction.sample(oseen_bench.generate("paper").system(), theirs.s, method="direct")
difference = abs(theirs.H / ours.H - 1).max()
print(f"H of the two stacks differs by {difference:.1e} on the frozen mesh.")
sys.exit(int(difference > 1e-9))
PYTHON
