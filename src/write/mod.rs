//! Writes a file section by section, and puts it in place atomically.

mod atomic;
mod writer;

pub(crate) use atomic::AtomicFile;
pub(crate) use writer::Writer;
