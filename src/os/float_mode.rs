//! Runs code in the default floating-point mode, whatever mode its thread is in.
//!
//! Some numeric libraries leave a thread flushing tiny numbers to zero, or rounding another way.
//! That would change distances and codes, and corrupt the queue's keys, which pass through the
//! float64 unit.

use std::hint::black_box;

#[cfg(target_arch = "x86_64")]
mod register {
    use std::arch::asm;

    pub type Mode = u32;

    /// MXCSR with every exception masked, rounding to nearest and no flushing.
    pub const DEFAULT: Mode = 0x1f80;
    const STATUS_FLAGS: Mode = 0x3f;

    #[inline(always)]
    pub fn read() -> Mode {
        let mut mode = 0u32;
        // SAFETY: it stores four bytes in `mode`.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut mode, options(nostack, preserves_flags)) };
        mode & !STATUS_FLAGS
    }

    pub fn write(mode: Mode) {
        // SAFETY: the mode is the one that Rust assumes, or the one that the caller came with.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const mode, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod register {
    use std::arch::asm;

    pub type Mode = u64;

    /// FPCR with no traps, rounding to nearest, no flushing and IEEE half precision.
    pub const DEFAULT: Mode = 0;

    #[inline(always)]
    pub fn read() -> Mode {
        let mode;
        // SAFETY: it only reads a register.
        unsafe { asm!("mrs {}, fpcr", out(reg) mode, options(nostack, preserves_flags)) };
        mode
    }

    pub fn write(mode: Mode) {
        // SAFETY: the mode is the one that Rust assumes, or the one that the caller came with.
        unsafe { asm!("msr fpcr, {}", in(reg) mode, options(nostack)) };
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod register {
    pub const DEFAULT: u32 = 0;

    pub fn read() -> u32 {
        DEFAULT
    }

    pub fn write(_: u32) {}
}

#[inline(always)]
pub(super) fn is_default() -> bool {
    register::read() == register::DEFAULT
}

/// For threads of our own, which start in the mode of the one that made them.
pub(super) fn set_default() {
    register::write(register::DEFAULT);
}

/// Runs `job` in the default mode, and then gives the thread its own back.
#[inline(always)]
pub(crate) fn in_default_float_mode<T>(job: impl FnOnce() -> T) -> T {
    struct OnExit<F: Fn()>(F);
    impl<F: Fn()> Drop for OnExit<F> {
        fn drop(&mut self) {
            (self.0)();
        }
    }
    let mode = register::read();
    let _restore = (mode != register::DEFAULT).then(|| {
        set_default();
        OnExit(move || register::write(mode))
    });
    // The compiler knows nothing of modes, and could otherwise move arithmetic across the switch.
    black_box(black_box(job)())
}

#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64")))]
mod tests;
