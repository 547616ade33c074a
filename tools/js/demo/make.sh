#!/usr/bin/env bash
# Makes the demo page: static files that search a compact index of some word vectors.
#
#   tools/js/demo/make.sh VECTORS FOLDER    VECTORS is any file with keys that absbuild reads
set -euo pipefail
if (($# != 2)); then
    sed -n '2,4s/^# \?//p' "$0" >&2
    exit 2
fi
here=$(dirname "$0")
[[ -e $here/../dist/absindex.wasm ]] || "$here/../build.sh"
mkdir -p "$2/absindex"
absbuild "$1" --metric cosine --compact -o "$2/index.abs"
cp "$here"/{index.html,demo.js} "$2"
cp "$here"/../dist/{*.js,*.wasm,LICENSE-*} "$2/absindex"
