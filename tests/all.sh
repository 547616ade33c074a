#!/usr/bin/env bash
# Runs every test, Rust and Python. It keeps a virtual environment in target/venv.
set -euo pipefail
cd "$(dirname "$0")/.."
source tests/environment.sh

# One build of the whole workspace, so that the binding and the tests share every dependency.
cargo build --workspace --all-targets
cargo test --workspace

ln -sf "$(ls "$CARGO_TARGET_DIR"/debug/libabsindex_native.{so,dylib} 2>/dev/null)" tools/python/absindex/_native.abi3.so
PYTHONPATH="$PWD/tools/python" pytest tools/python
pytest format-spec
