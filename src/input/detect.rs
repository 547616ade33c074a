//! Which reader a file needs.

use super::formats::Format;
use super::guess::guess_format;
use super::indexes::usearch::is_usearch;
use super::reader::file::InputFile;
use super::reader::interface::{Reader, empty_reader};
use super::reader::reading::Reading;
use super::reader::words::bin_element_size;
use super::text::encoding::is_text;
use super::text_formats;
use crate::Result;

/// Beginnings of files that people pass by mistake, and what to tell them.
const NOT_VECTORS: &[(&[u8], &str)] = &[
    (b"\x89ABS\r\n\x1a\n", "an index; export its vectors with absdump --vectors"),
    (b"version https://git-lfs", "a Git LFS pointer, not the data; fetch it with `git lfs pull`"),
    (b"/annex/objects/", "a git-annex pointer, not the data; fetch it with `git annex get`"),
    (b"<!DOCTYPE html", "a web page, not the data; download the raw file"),
    (b"<!doctype html", "a web page, not the data; download the raw file"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; decompress it, or pipe it in as -"),
    (b"\xfd7zXZ\0", "compressed with xz; decompress it, or pipe it in as -"),
    (b"BZh91AY&SY", "compressed with bzip2; decompress it, or pipe it in as -"),
    (b"FEA1\0", "a Feather file of version 1; save it as version 2"),
    (b"\x80\x04\x95", "a Python pickle; save the array with numpy.save"),
    (b"\x80\x05\x95", "a Python pickle; save the array with numpy.save"),
    (b"\xba\x16\x4f\x2f", "a fastText model; use the .vec file that goes with it"),
    (
        b"SQLite format 3\0",
        "an SQLite database; export its vectors, as with Chroma's collection.get",
    ),
    (b"PARE\x15", "an encrypted Parquet file; decrypt it"),
    (b"Obj\x01", "an Avro file; save it as Parquet"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save it as CSV"),
];

pub(super) fn open(reading: Reading) -> Result<Box<dyn Reader>> {
    let file = InputFile::open(reading)?;
    refuse_known_strangers(&file)?;
    if file.head.is_empty() {
        return Ok(empty_reader("the file is empty"));
    }
    let named = file.reading.options.format.and_then(|name| name.parse().ok());
    match named.or_else(|| Format::by_signature(&file)) {
        Some(format) => format.open(file),
        None if is_text(&file.head) => text_formats::open(file, None),
        None => guess_format(&file)?.open(file),
    }
}

pub(super) fn refuse_known_strangers(file: &InputFile) -> Result<()> {
    // A short signature is also a possible number of rows at the start of an `.fbin` file.
    if bin_element_size(&file.head, file.len).is_some() {
        return Ok(());
    }
    let start = file.head.trim_ascii_start();
    let known = NOT_VECTORS.iter().find(|(signature, _)| start.starts_with(signature));
    let is_tar =
        file.head.get(257..263).is_some_and(|mark| mark == b"ustar\0" || mark == b"ustar ");
    match known {
        Some((_, what)) => Err(file.reading.error(format!("this is {what}"))),
        None if is_tar && file.head[..257].contains(&0) => {
            Err(file.reading.error("this is a tar archive; unpack it"))
        }
        None if is_usearch(file) => Err(file.reading.error(
            "this is a USearch index; save index.get(index.keys) with numpy.save, and pass the keys \
             with --ids or --keys",
        )),
        None => Ok(()),
    }
}
