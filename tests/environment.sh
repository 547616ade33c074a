# Sourced from the root of the checkout: the Python packages and the settings that the checks need.
export CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$PWD/target}"
venv="$CARGO_TARGET_DIR/venv"
if ! cmp -s tests/requirements.txt "$venv/requirements.txt"; then
    python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check --no-compile -r tests/requirements.txt
    cp tests/requirements.txt "$venv"
fi
s3="$CARGO_TARGET_DIR/s3"
if [[ ! -x $s3/bin/weed ]] && ! command -v weed >/dev/null; then
    micromamba create --quiet --yes --prefix "$s3" --channel conda-forge seaweedfs ||
        echo "The S3 tests need SeaweedFS: put its weed on the PATH, or install micromamba." >&2
fi
export PATH="$CARGO_TARGET_DIR/debug:$venv/bin:$PATH:$s3/bin"
export PYO3_PYTHON="$venv/bin/python" PYO3_BUILD_EXTENSION_MODULE=1
