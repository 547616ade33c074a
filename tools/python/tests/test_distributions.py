"""What the wheel, the sdist and the crate hold. `tools/package.sh` also compiles and installs them."""

import importlib.metadata
import re
import subprocess
import tarfile
from pathlib import Path

LICENCES = {"LICENSE-APACHE", "LICENSE-MIT"}


def sources(root, *patterns):
    """These Rust files, and those that they pull in by path."""
    files = {file for pattern in patterns for file in root.glob(pattern)}
    named = re.compile(r'(?:include_str!\(|include_bytes!\(|#\[path = )"(.*?)"')
    files |= {(file.parent / name).resolve() for file in files for name in named.findall(file.read_text("utf-8"))}
    return {file.relative_to(root).as_posix() for file in files}


def check(listed, needed):
    assert "docs/library.md" in needed
    assert (needed | LICENCES | {"Cargo.lock"}) - listed == set()
    assert [name for name in listed if name.startswith("fixtures/")] == []


def test_the_wheel_has_the_licences_of_the_project(root):
    files = importlib.metadata.files("absindex")
    installed = {file.name: file.read_text("utf-8") for file in files if "licenses" in file.parts}
    assert installed == {name: (root / name).read_text("utf-8") for name in LICENCES}


def test_the_crate_has_its_sources_and_no_fixtures(root):
    listed = subprocess.check_output(["cargo", "package", "--list", "--allow-dirty"], cwd=root, text=True)
    check(set(listed.split()), sources(root, "src/**/*.rs", "tools/*.rs", "tools/common/**/*.rs"))


def test_the_sdist_has_its_sources_and_no_fixtures(root):
    package = root / "tools/python"
    subprocess.run(["maturin", "sdist", "--manifest-path", package / "Cargo.toml", "--out", "."], check=True)
    with tarfile.open(next(Path().glob("*.tar.gz"))) as archive:
        listed = {name.partition("/")[2] for name in archive.getnames()}
    subprocess.run(["tar", "xzf", archive.name, "--strip-components=1"], check=True)
    # A manifest that names a test is refused without that test's files.
    subprocess.run(["cargo", "metadata", "--no-deps", "--offline", "--format-version=1"], check=True)
    modules = {file.relative_to(package).as_posix() for file in package.glob("absindex/**/*.py")}
    check(listed, modules | sources(root, "src/**/*.rs", "tools/common/**/*.rs", "tools/python/src/**/*.rs"))
