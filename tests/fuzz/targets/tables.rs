//! Word vectors as text, and CSV as vectors and as attributes.

#![no_main]

mod attributes;
mod readers;

use absindex::input::Format;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    readers::read_as(&[Format::Words, Format::Csv, Format::Fps], bytes);
    attributes::build_with(bytes);
});
