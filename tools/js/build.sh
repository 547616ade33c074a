#!/usr/bin/env bash
# Builds the package into dist/. Without Rust's wasm32 target, it takes a toolchain from conda-forge.
set -euo pipefail
cd "$(dirname "$0")"
target=wasm32-unknown-unknown
out="${CARGO_TARGET_DIR:-$PWD/../../target}"

if [[ ! -d $(rustc --print target-libdir --target $target) ]]; then
    if [[ ! -x $out/wasm-toolchain/bin/cargo ]]; then
        micromamba create --quiet --yes --prefix "$out/wasm-toolchain" --channel conda-forge rust=1.96 "rust-std-$target=1.96" >&2 ||
            { echo "Run 'rustup target add $target', or install micromamba." >&2 && exit 1; }
    fi
    export PATH="$out/wasm-toolchain/bin:$PATH"
fi
[[ -d node_modules ]] || npm ci --silent --no-audit --no-fund >&2

#  The paths of this machine stay out of the module.
flags="-Ctarget-feature=+simd128 --remap-path-prefix=${CARGO_HOME:-$HOME/.cargo}=cargo"
CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_RUSTFLAGS=$flags \
    cargo build --quiet --locked --package absindex-js --profile wasm --target $target --target-dir "$out/js"
rm -rf dist
node_modules/.bin/tsc
cp "$out/js/$target/wasm/absindex_js.wasm" dist/absindex.wasm
cp ../../LICENSE-* dist
