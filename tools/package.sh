#!/usr/bin/env bash
# Makes the crate, the sdist and a manylinux wheel in a new folder, and tries each way to install
# outside the checkout. It runs on Linux, wants every change committed, and publishes nothing.
set -euo pipefail
if [[ $# != 1 || $1 == -* || -e $1 ]]; then
    echo "usage: $0 NEW_FOLDER" >&2
    exit 2
fi
out=$(realpath -m "$1")
cd "$(dirname "$0")/.."
root=$PWD
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export CARGO_TARGET_DIR
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

kit=$CARGO_TARGET_DIR/packaging-venv
python3 -m venv "$kit"
"$kit/bin/pip" install --quiet --disable-pip-version-check --no-compile \
    "$(grep ^maturin tests/requirements.txt)" auditwheel==6.8.2 twine==7.0.0 ziglang==0.15.2

mkdir -p "$out"
cargo package --locked -p absindex
id=$(cargo pkgid -p absindex)
cp "$CARGO_TARGET_DIR/package/absindex-${id##*[#@]}.crate" "$out"

# zig links against an old glibc, whichever this machine has.
"$kit/bin/maturin" sdist --manifest-path tools/python/Cargo.toml --out "$out"
PATH="$kit/bin:$PATH" maturin build --manifest-path tools/python/Cargo.toml --out "$out" \
    --release --locked --zig --compatibility manylinux2014
"$kit/bin/twine" check --strict "$out"/*.whl "$out"/*.tar.gz
"$kit/bin/auditwheel" show "$out"/*.whl | tee "$scratch/audit"
tr '\n' ' ' < "$scratch/audit" | grep -Eq 'following +platform +tag: +"manylinux_2_17_'

cd "$scratch"
head -n 300 "$root/fixtures/glove-sample.txt" > words.txt

try_tools() {
    "$1/bin/absbuild" words.txt -o "$1/words.abs" --metric cosine
    "$1/bin/abssearch" "$1/words.abs" --key two -k 2 | grep -w three
}

# Outside a checkout and without the cache, pip has nothing but the file.
try_package() {
    python3 -m venv "$1"
    "$1/bin/pip" install --quiet --disable-pip-version-check --no-compile --no-cache-dir "$2"
    try_tools "$1"
    "$1/bin/python" - <<'END'
from importlib.metadata import files

import absindex
import numpy as np

assert {"LICENSE-APACHE", "LICENSE-MIT"} <= {file.name for file in files("absindex")}
rows = np.random.default_rng(0).normal(size=(300, 8))
absindex.build(rows, "rows.abs")
assert absindex.open("rows.abs").search(rows[7], k=1)[0] == [7]
END
}

# The dependencies stay. Cargo would take an earlier build of the checkout for one of these copies.
forget_own_builds() {
    cargo clean --quiet --release --manifest-path "$root/Cargo.toml" -p absindex -p absindex-python
}

try_package wheel "$out"/*.whl
forget_own_builds
try_package sdist "$out"/*.tar.gz
forget_own_builds
cargo install --locked --git "file://$root" --rev "$(git -C "$root" rev-parse HEAD)" --root git
try_tools git
forget_own_builds
ls -l "$out"
