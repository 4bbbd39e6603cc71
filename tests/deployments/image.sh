#!/usr/bin/env bash
# Builds the Dockerfile with buildah on a bootstrapped Debian 13, and runs it with Apptainer.
source "$(dirname "$0")/common.sh"
debian mmdebstrap debian-archive-keyring buildah openmpi-bin iproute2
conda_forge tools apptainer
export PATH=$PATH:$scratch/tools/bin APPTAINER_TMPDIR=$scratch APPTAINER_CACHEDIR=$scratch/cache
buildah() { command buildah --root "$scratch/images" --storage-driver vfs "$@"; }

# As Debian's slim image, it has no manuals or translations.
mmdebstrap --quiet --variant=apt --dpkgopt='path-exclude=/usr/share/'{man,doc,locale}'/*' \
  --customize-hook='cd "$1/usr/share" && rm -rf man/* doc/* locale/*' trixie base.tar
base=$(buildah from scratch)
buildah add --quiet "$base" base.tar
# pip trusts the authorities that this machine trusts.
buildah copy --quiet "$base" /etc/ssl/certs/ca-certificates.crt /etc/trusted.crt
buildah config --env PIP_CERT=/etc/trusted.crt "$base"
buildah commit --quiet --rm "$base" base
buildah bud --isolation chroot --pull-never --build-arg BASE=localhost/base \
  --file "$clone/docker/Dockerfile" --tag pyexageostat "$clone"
buildah push --quiet pyexageostat docker-archive:image.tar
megabytes=$(($(stat --format=%s image.tar) / 1000000))
echo "the image takes $megabytes MB"
((megabytes < 600))

apptainer --quiet build pyexageostat.sif docker-archive:image.tar
# As a centre's user: not root, and perhaps with no leave to use FUSE.
chmod 755 .
install --directory --owner nobody home
cp "$clone/tests/deployments/two_ranks.py" home
cd home
user=(on_loopback setpriv --reuid nobody --regid nogroup --clear-groups env HOME="$PWD" APPTAINER_TMPDIR="$PWD")
run=(apptainer --quiet exec --unsquash ../pyexageostat.sif)
ranks=(mpirun --bind-to none --timeout 200 -n 2)
"${user[@]}" "${run[@]}" "${ranks[@]}" python -m mpi4py two_ranks.py
"${user[@]}" "${ranks[@]}" "${run[@]}" python -m mpi4py two_ranks.py
