"""Programs in C and C++, linked to an installation through pkg-config."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]
C99, CPP11 = ["gcc", "-std=c99"], ["g++", "-xc++", "-std=c++11"]
# Idle threads live to the end, and valgrind calls their stacks possibly lost.
VALGRIND = ["valgrind", "-q", "--error-exitcode=9", "--leak-check=full", "--fair-sched=yes"]
VALGRIND += [f"--{option}-leak-kinds=definite,indirect" for option in ("show", "errors-for")]


@pytest.fixture(autouse=True)
def folder(prefix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PKG_CONFIG_PATH", str(prefix / "lib/pkgconfig"))
    monkeypatch.setenv("LD_LIBRARY_PATH", str(prefix / "lib"))
    Path("fixtures").symlink_to(ROOT / "fixtures")


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def link(compiler, sources, package="absindex"):
    flags = shlex.split(run("pkg-config", "--cflags", "--libs", package))
    run(*compiler, "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-g", *sources, *flags, "-pthread", "-o", "program")
    return "./program"


def passed():
    return f"absindex {run('pkg-config', '--modversion', 'absindex').strip()} passed\n"


def needed(program):
    return re.findall(r"NEEDED.*\[(libabsindex.*)\]", run("readelf", "-d", program))


def test_the_suite_is_clean_under_valgrind_with_the_shared_library():
    program = link(C99, HERE.glob("*.c"))
    assert needed(program) == ["libabsindex.so.0"]
    assert run(*VALGRIND, program) == passed()


def test_the_suite_passes_with_the_static_library_and_builds_the_bytes_of_absbuild(built):
    program = link(C99, HERE.glob("*.c"), "absindex-static")
    assert needed(program) == []
    assert run(program) == passed()
    os.remove(program)

    np.save("rows.npy", ((np.arange(120) ** 2 % 997 - 300) / 4).reshape(40, 3).astype(np.float32))
    tuned = "--metric cosine --store bf16 -k 3 --recall 0.8 --seed 7 --tune-queries rows.npy"
    for name, flags in (("plain.abs", ""), ("tuned.abs", tuned)):
        run(built / "absbuild", "rows.npy", "-o", "tool.abs", *flags.split())
        assert Path(name).read_bytes() == Path("tool.abs").read_bytes(), name


@pytest.mark.parametrize("compiler", [C99, CPP11], ids=["C", "C++"])
def test_the_example_runs(compiler):
    assert run(link(compiler, [HERE.parent / "example.c"])) == "42 is at 0.25\n43 is at 0.75\n32 is at 1.03\n"


def test_the_page_runs():
    page = (ROOT / "docs/c.md").read_text()
    body = "".join(re.findall(r"```c\n(.*?)```", page, re.DOTALL))
    Path("page.c").write_text(f"#include <absindex.h>\n#include <stdio.h>\nint main(void) {{\n{body}}}\n")
    assert run(link(C99, ["page.c"])) == re.findall(r"```text\n(.*?)```", page, re.DOTALL)[0]


def test_the_shared_library_is_never_unloaded(prefix):
    assert "NODELETE" in run("readelf", "-d", prefix / "lib/libabsindex.so")
