"""These tests use what `cargo test --workspace` has made, with gcc, g++, pkg-config and valgrind."""

import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]


@pytest.fixture(scope="session")
def built():
    return Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"), "debug").resolve()


@pytest.fixture(scope="session")
def prefix(built, tmp_path_factory):
    """An installation that has been moved, as a staged one is."""
    folder = tmp_path_factory.mktemp("installed")
    subprocess.run([ROOT / "tools/c/install.sh", folder / "staged", built / "deps"], check=True)
    moved = (folder / "staged").rename(folder / "with space")
    yield moved
    # It is large, and pytest keeps its folders.
    (moved / "lib/libabsindex.a").unlink()
