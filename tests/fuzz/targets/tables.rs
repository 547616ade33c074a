//! Word vectors as text, and CSV.

#![no_main]

mod readers;

use absindex::input::Format;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    readers::read_as(&[Format::Words, Format::Csv], bytes);
});
