"""Runs the code blocks of a page of the docs."""

import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parents[3]


def blocks(page, *languages):
    """The page's blocks in those languages, in order. One marked `sh` becomes the Python that runs it."""
    fenced = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    shell = "import subprocess\nsubprocess.run(['bash', '-euo', 'pipefail', '-c', {!r}], check=True)"
    return [shell.format(text) if language == "sh" else text for language, text in fenced if language in languages]


def run(code, **environment):
    """Runs blocks as one script in the current folder, which gets the fixtures of a checkout."""
    assert code
    Path("fixtures").symlink_to(ROOT / "fixtures")
    Path("example.py").write_text("\n".join(code))
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    environment = {**os.environ, "PATH": path, **environment}
    ran = subprocess.run([sys.executable, "example.py"], env=environment, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr
    return ran
