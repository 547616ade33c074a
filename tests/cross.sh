#!/usr/bin/env bash
# Builds for another platform on x86-64 Debian, and runs the tests under emulation.
#
#   tests/cross.sh install                 installs its tools and those of the C and browser tests, as root
#   tests/cross.sh PLATFORM [quick|all]    runs a share of the tests, or all of them
#   tests/cross.sh PLATFORM COMMAND ...    runs any cargo command, such as `clippy --all-targets`
set -euo pipefail
cd "$(dirname "$0")/.."

PACKAGES=(rustc-web cargo-web rust-web-src rust-web-clippy
    qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
    gcc-mingw-w64-x86-64-win32 wine wine64
    g++ pkg-config valgrind chromium)

install_missing() {
    local installed
    installed=$(dpkg-query -Wf '${db:Status-Status}\n' "${PACKAGES[@]}" 2>/dev/null | grep -cx installed) || true
    ((installed < ${#PACKAGES[@]})) || return 0
    local apt=(apt-get -qq -o DPkg::Lock::Timeout=300)
    "${apt[@]}" update
    DEBIAN_FRONTEND=noninteractive "${apt[@]}" install --no-install-recommends "${PACKAGES[@]}"
}

# Debian's Rust comes with the source of its standard library, so it needs no download for a target.
cross_cargo() {
    PATH="/usr/bin:$PATH" RUSTC=/usr/bin/rustc RUSTDOC=/usr/bin/rustdoc RUSTC_BOOTSTRAP=1 \
        CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$PWD/target}/cross" CARGO_INCREMENTAL=0 \
        /usr/bin/cargo "$1" -Zbuild-std --target "$target" "${@:2}"
}

# Optimising the library would take minutes, so these leave out the tests that build a sizable index.
quick_tests() {
    cross_cargo test --config profile.dev.opt-level=0 --no-default-features "$@" --skip builds_give_the_same_bytes
}

# Each platform has a function that sets it up, and one for each share.

arm_setup() {
    target=aarch64-unknown-linux-gnu
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=qemu-aarch64 ABSINDEX_EMULATOR=qemu-aarch64
    export QEMU_LD_PREFIX=/usr/aarch64-linux-gnu QEMU_CPU="${QEMU_CPU:-neoverse-n1}"
}

arm_quick() {
    quick_tests --lib -- kernels:: float_mode
}

arm_all() {
    cross_cargo test --no-default-features --features formats,sql --tests --no-fail-fast
}

windows_setup() {
    target=x86_64-pc-windows-gnu
    export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=wine
    export WINEPREFIX="$(realpath -m "${CARGO_TARGET_DIR:-target}")/cross/wine" WINEDEBUG=-all
    # Wine names files in the encoding of the locale.
    export LC_ALL=C.UTF-8 WINEDLLOVERRIDES='mscoree,mshtml,winemenubuilder.exe='
    local random="$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll"
    trap 'wineserver -k || true' EXIT
    mkdir -p "$WINEPREFIX"
    # A server that stays saves each program a second, and its helpers then hold no test's pipes.
    wineserver -p || true
    wine wineboot </dev/null &>/dev/null
    [[ -e $random ]] || x86_64-w64-mingw32-gcc -shared -o "$random" tests/wine_random.c -ladvapi32
}

windows_quick() {
    quick_tests --lib --test platform -- os:: write:: replacing::
}

windows_all() {
    cross_cargo test --tests --no-fail-fast
}

case "${1:-}" in
install) install_missing ;;
arm | windows)
    "$1_setup"
    case "${2:-quick}" in
    quick | all) "$1_${2:-quick}" ;;
    *) cross_cargo "${@:2}" ;;
    esac
    ;;
*)
    sed -n '2,6s/^# \?//p' "$0" >&2
    exit 2
    ;;
esac
