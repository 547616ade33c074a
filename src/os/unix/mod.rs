//! The calls of Linux, macOS and other Unix systems.

mod cgroup;
pub(super) mod files;
#[cfg(target_os = "macos")]
mod mach;
pub(super) mod memory;
pub(crate) mod replace;
