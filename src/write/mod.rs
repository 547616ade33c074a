//! Writes a file section by section, and puts it in place atomically.

mod atomic;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use atomic::AtomicFile;
pub(crate) use writer::Writer;
