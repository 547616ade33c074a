"""The tools that the wheel installs, and the Python examples of the docs."""

import json
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest
from pages import blocks, run

import absindex


def tool(name, *args):
    """Runs a tool as the wheel has installed it."""
    script = Path(sysconfig.get_path("scripts"), name)
    return subprocess.run([script, *args], capture_output=True, text=True, check=False)


def test_the_tools_start_without_numpy():
    check = "import sys, absindex._tools; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


@pytest.mark.parametrize("name", ["absbuild", "abssearch", "abstune", "absdump", "absverify"])
def test_each_tool_has_the_version_of_the_package(name, root):
    assert tool(name, "--version").stdout == f"{name} {absindex.__version__}\n"
    assert tomllib.loads((root / "Cargo.toml").read_text())["workspace"]["package"]["version"] == absindex.__version__


def test_the_tools_agree_with_the_package(index):
    assert json.loads(tool("absdump", index.path, "--json").stdout) == index.info()
    assert tool("abssearch", index.path, "--key", "row5", "-k", "1").stdout == "0\t0\t5\t0.0\trow5\n"
    assert [tool("absverify", *args).returncode for args in ([index.path], ["missing.abs"], [])] == [0, 1, 2]


@pytest.mark.parametrize(
    "page", ["README.md", *(f"docs/{it}.md" for it in ("python", "cluster", "patches", "attributes", "langchain", "metrics"))]
)
def test_the_examples_run(page):
    run(blocks(page, "python"))
