//! `.npz`, Arrow files and streams, and gzip.

#![no_main]

mod readers;

use std::io::{Cursor, Write};

use absindex::input::Format;
use zip::write::{SimpleFileOptions, ZipWriter};

const NPY: &[u8] = b"\x93NUMPY";

libfuzzer_sys::fuzz_target!(init: pass_other_crates_panics(), |bytes: &[u8]| {
    match bytes.starts_with(NPY) {
        true => readers::read_as(&[Format::Npz], &archive(bytes)),
        false => readers::read_as(&[Format::Npz, Format::Arrow], bytes),
    }
});

/// The library turns these into errors. One that it fails to catch still ends the run.
fn pass_other_crates_panics() {
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|place| place.file().contains("/registry/src/")) {
            abort(panic);
        }
    }));
}

/// Packs one or two `.npy` files that are joined end to end, since a changed byte in an archive
/// would get no further than its checksum.
fn archive(bytes: &[u8]) -> Vec<u8> {
    let second = bytes.windows(NPY.len()).rposition(|mark| mark == NPY).filter(|&at| at > 0);
    let (vectors, keys) = bytes.split_at(second.unwrap_or(bytes.len()));
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, array) in [("v.npy", vectors), ("ids.npy", keys)] {
        if !array.is_empty() {
            let stored =
                SimpleFileOptions::default().compression_method(zip::CompressionMethod::STORE);
            zip.start_file(name, stored).unwrap();
            zip.write_all(array).unwrap();
        }
    }
    zip.finish().unwrap().into_inner()
}
