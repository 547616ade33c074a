#!/usr/bin/env bash
# Runs every test, in Rust, Python and JavaScript. It keeps a virtual environment in target/venv.
set -euo pipefail
cd "$(dirname "$0")/.."
source tests/environment.sh

# With --workspace the dependencies get the binding's features, so the wheel reuses this build.
cargo test --workspace

wheels="$CARGO_TARGET_DIR/test-wheel"
rm -rf "$wheels"
maturin build --manifest-path tools/python/Cargo.toml --profile dev --out "$wheels"
pip install --quiet --disable-pip-version-check --no-deps --force-reinstall "$wheels"/*.whl
# The Python tests mostly use one core, and this fills another.
tools/js/build.sh &
packaging=$!
trap wait EXIT
pytest tools/python
pytest format-spec

wait "$packaging"
node --test tools/js/test/*.test.js
