#!/usr/bin/env python3
"""Run a command as if the machine had only so much memory free, page cache included.

    with_memory.py GIB COMMAND...

It fills the rest of the memory with ballast until the command ends, so it needs a machine
without swap and with nothing else running. Short of memory, the kernel ends this script first.
"""

import mmap
import subprocess
import sys
from pathlib import Path

STEP = 64 << 20


def available() -> int:
    fields = Path("/proc/meminfo").read_text().split()
    return int(fields[fields.index("MemAvailable:") + 1]) * 1024


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    Path("/proc/self/oom_score_adj").write_text("1000")
    ballast = []
    while available() - STEP > float(sys.argv[1]) * 2**30:
        ballast.append(mmap.mmap(-1, STEP, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | mmap.MAP_POPULATE))
    print(f"{available() / 2**30:.2f} GiB left", file=sys.stderr)
    sys.exit(subprocess.run(sys.argv[2:], check=False).returncode)


if __name__ == "__main__":
    main()
