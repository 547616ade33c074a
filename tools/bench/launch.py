"""launch.py REPORT DATA_LIMIT COMMAND...: run a command and write what it used to REPORT.

A child's peak memory starts from its parent's, so the command is started from this small process.
DATA_LIMIT is `ulimit -d` in bytes, or 0 for none.
"""

import os
import resource
import sys
import time


def main() -> None:
    report, limit, *command = sys.argv[1:]
    if int(limit):
        resource.setrlimit(resource.RLIMIT_DATA, (int(limit), int(limit)))
    start = time.perf_counter()
    _, status, used = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    wall = time.perf_counter() - start
    with open(report, "w") as stream:
        print(wall, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024, used.ru_inblock * 512, file=stream)
    code = os.waitstatus_to_exitcode(status)
    sys.exit(code if code >= 0 else 128 - code)


if __name__ == "__main__":
    main()
