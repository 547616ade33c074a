//! Writes a file section by section, and puts it in place atomically.

mod atomic;
mod foreign;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use atomic::AtomicFile;
pub(crate) use foreign::{export_rows, npy_header, write_file};
pub(crate) use writer::Writer;
