#!/usr/bin/env bash
# Builds the image of the last commit with buildah, on a machine with no container engine and no registry.
# The first stage's base image cannot be pulled, so its commands run here, with this machine's Go and CA
# certificates, on the files that .dockerignore allows. The last stage is built as it is written.
#
# usage: scripts/image.sh FOLDER    then: MIRRORSTREAM_IMAGE=FOLDER go test ./internal/e2e -run BuiltImage
set -euo pipefail
mkdir "${1:?usage: scripts/image.sh FOLDER}"
dir=$(cd "$1" && pwd)
git clone --quiet "$(dirname "$0")/.." "$dir/clone"
cd "$dir"
build() { buildah --root "$dir/storage" --runroot "$dir/run" --storage-driver vfs bud --quiet --pull-never --isolation chroot --format docker "$@"; }

printf '%s\n' 'FROM scratch' 'COPY . /src' >context.Dockerfile
build --file context.Dockerfile --output type=local,dest=stage clone

# With -trimpath, nothing in the build cache could be used.
sed -n -e '/^FROM scratch/q' -e 's/ -trimpath//' -e 's| /out/| ../out/|' -e 's/^RUN //p' clone/Dockerfile >first-stage.sh
(cd stage/src && GOFLAGS="$(go env GOFLAGS) -buildvcs=true" TARGETARCH=$(go env GOARCH) sh -e ../../first-stage.sh)
install -D -m 644 {,stage}/etc/ssl/certs/ca-certificates.crt
rm -rf stage/src

sed -n '/^FROM scratch/,$p' clone/Dockerfile >last.Dockerfile
build --file last.Dockerfile --build-context build=stage --tag mirrorstream clone
