//! NumPy arrays as vectors, truth and lists.

#![no_main]

mod readers;

use absindex::input::{Format, read_list};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    readers::read_as(&[Format::Npy], bytes);
    let _ = read_list(readers::as_file(bytes));
});
