#!/usr/bin/env bash
# Runs every test, Rust and Python. It keeps a virtual environment in target/venv.
set -euo pipefail
cd "$(dirname "$0")/.."
source tests/environment.sh

# One build of the whole workspace, so that the binding and the tests share every dependency.
cargo build --workspace --lib --bins --tests
cargo test --workspace

# The package is put together by hand, since maturin would compile everything again.
package="$CARGO_TARGET_DIR/python/absindex"
rm -rf "$package"
mkdir -p "$package"
cp tools/python/absindex/*.py "$package"
cp "$CARGO_TARGET_DIR/debug/libabsindex_native.so" "$package/_native.abi3.so"
PYTHONPATH="$CARGO_TARGET_DIR/python" pytest tools/python
pytest format-spec
