"""The header says what the Rust source does. The source is put into C, and the compiler compares the two."""

import re
import subprocess
from pathlib import Path

import pytest

CRATE = Path(__file__).resolve().parents[1]
HEADER = (CRATE / "absindex.h").read_text()
DECLARED = re.sub(r"/\*.*?\*/", "", HEADER, flags=re.DOTALL)
SOURCE = "".join(path.read_text() for path in sorted(CRATE.glob("src/*.rs")))

STRUCTS = dict(re.findall(r"#\[repr\(C\)\]\n(?:pub )?struct (absindex_\w+) \{(.*?)\}", SOURCE, re.DOTALL))
FUNCTIONS = re.findall(r'extern "C" fn (absindex_\w+)\((.*?)\)(?: -> (.*?))? \{', SOURCE, re.DOTALL)
CONSTANTS = dict(re.findall(r"^(?:pub )?const (\w+): [iu]\d+ = (.*);", SOURCE, re.MULTILINE))
CALLBACK = re.findall(r'type OnWarning = unsafe extern "C" fn\((.*)\);', SOURCE)[0]
TYPES = {"i32": "int32_t", "i64": "int64_t", "u32": "uint32_t", "u64": "uint64_t", "usize": "size_t"}
TYPES |= {"f32": "float", "f64": "double", "c_char": "char", "std::ffi::c_char": "char", "c_void": "void", "": "void"}
TYPES |= {"u8": "uint8_t", "ErrorSlot": "absindex_error *", "Option<OnWarning>": "callback"}


def in_c(rust):
    if pointer := re.fullmatch(r"\*(const|mut) (.*)", rust):
        return f"{in_c(pointer[2])} {pointer[1].replace('mut', '')} *"
    if array := re.fullmatch(r"\[(\w+); (\d+)\]", rust):
        return f"__typeof__({in_c(array[1])}[{array[2]}])"
    return TYPES.get(rust, rust)


def members(text):
    """The name and the C type of each field or argument."""
    return [(name, in_c(rust.strip())) for name, rust in re.findall(r"(\w+): ([^,]+)", text)]


def arguments(text):
    return ", ".join(kind for _, kind in members(text)) or "void"


def source_in_c():
    yield f"typedef void (*callback)({arguments(CALLBACK)});"
    for name, text, result in FUNCTIONS:
        yield f"{in_c(result)} {name}({arguments(text)});"
    claims = [f"ABSINDEX_{name} == {value.replace('u64::MAX', 'UINT64_MAX')}" for name, value in CONSTANTS.items()]
    for name, text in STRUCTS.items():
        yield f"struct rust_{name} {{ {' '.join(f'{kind} {field};' for field, kind in members(text))} }};"
        claims.append(f"sizeof({name}) == sizeof(struct rust_{name})")
        for field, kind in members(text):
            claims.append(f"offsetof({name}, {field}) == offsetof(struct rust_{name}, {field})")
            claims.append(f"__builtin_types_compatible_p(__typeof__((({name} *)0)->{field}), {kind})")
    yield from (f'_Static_assert({claim}, "{claim}");' for claim in claims)


def complaints(text, *compiler):
    flags = ["-Wall", "-Wextra", "-Wpedantic", "-Wpadded", "-Wconversion", "-Wshadow", "-Werror", "-fsyntax-only", "-"]
    return subprocess.run([*compiler, *flags], input=text, capture_output=True, text=True, check=False).stderr


def mismatches(header):
    return complaints("\n".join([header, *source_in_c()]), "gcc", "-xc", "-std=c11")


@pytest.mark.parametrize("compiler", ["gcc -xc -std=c99 -Wstrict-prototypes", "g++ -xc++ -std=c++11 -Wold-style-cast"])
def test_it_compiles_without_warnings(compiler):
    assert complaints(HEADER * 2, *compiler.split()) == ""


def test_types_layouts_and_numbers_are_those_of_the_source():
    assert mismatches(HEADER) == ""


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("uint64_t seed;", "double seed;"),
        ("uint64_t rows;\n    uint64_t next_id;", "uint64_t next_id;\n    uint64_t rows;"),
        ("int32_t paging;", "int32_t paging, more;"),
        ("const uint64_t *ids", "const uint32_t *ids"),
        ("ERROR_LIMIT = 8", "ERROR_LIMIT = 18"),
    ],
)
def test_a_slip_in_the_header_is_noticed(right, wrong):
    assert re.search("static assertion failed|conflicting types", mismatches(HEADER.replace(right, wrong)))


def test_it_declares_all_that_is_exported_and_no_more(prefix):
    symbols = subprocess.check_output(["nm", "-D", "--defined-only", "-j", prefix / "lib/libabsindex.so"], text=True)
    assert set(re.findall(r"(absindex_\w+)\(", DECLARED)) == set(symbols.split()) == {it[0] for it in FUNCTIONS}
    assert set(re.findall(r"struct (\w+) \{", DECLARED)) == set(STRUCTS)
    assert set(re.findall(r"ABSINDEX_(\w+)", DECLARED)) - {"H"} == set(CONSTANTS)
