"""The entry points of the command-line tools."""

import signal
import sys
from functools import partial

from ._native import run_tool


def _run(name: str) -> int:
    # Python's handler would hold Ctrl-C back until the tool has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return run_tool(name, [name, *sys.argv[1:]])


absbuild = partial(_run, "absbuild")
absdump = partial(_run, "absdump")
abssearch = partial(_run, "abssearch")
abstune = partial(_run, "abstune")
absverify = partial(_run, "absverify")
