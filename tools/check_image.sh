#!/bin/bash
# Builds the Dockerfile with buildah and runs a mounted case in it on 4 ranks. Needs root.
#
#   tools/check_image.sh [ROOT]
#
# It needs no image registry: the base is the Debian tree ROOT, or a new one from debootstrap.
set -euo pipefail
source=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
chmod 755 "$work"

root=${1:-$work/debian}
if (($# == 0)); then debootstrap --variant=minbase bookworm "$root"; fi

export BUILDAH_ISOLATION=chroot
buildah=(buildah --storage-driver vfs --root "$work/storage" --runroot "$work/state")
base=$("${buildah[@]}" from scratch)
"${buildah[@]}" add --quiet "$base" "$root" /
"${buildah[@]}" config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
"${buildah[@]}" commit --quiet --rm "$base" debian-base

certificates=()
if [[ -n ${PIP_CERT:-} ]]; then
    printf '[global]\ncert = /run/pip.crt\n' >"$work/pip.conf"
    certificates=(--volume "$PIP_CERT:/run/pip.crt:ro" --volume "$work/pip.conf:/etc/pip.conf:ro")
fi
"${buildah[@]}" bud --format docker --build-arg BASE=localhost/debian-base "${certificates[@]}" \
    --tag hpcmom "$source"

install -d -o 1000 -g 1000 "$work/case"
cp "$source/hpcmom/examples/bubble.toml" "$work/case/"
container=$("${buildah[@]}" from localhost/hpcmom)
inside=("${buildah[@]}" run --volume "$work/case:/case" "$container" timeout 600)

"${inside[@]}" mpirun -n 4 python -m hpcmom doctor | tee "$work/doctor.txt"
grep -q "^MPI  *Open MPI" "$work/doctor.txt"
"${inside[@]}" mpirun -n 4 python -m hpcmom bubble.toml --set 'mesh.cells=[40, 40]'
grep -q '"status": "finished"' "$work/case/bubble.out/summary.json"
grep -q '"ranks": 4' "$work/case/bubble.out/summary.json"
[[ $(stat -c %u "$work/case/bubble.out/fields_000001.h5") == 1000 ]]
"${buildah[@]}" images localhost/hpcmom
echo "The image ran a case on 4 ranks, as a user other than root."
