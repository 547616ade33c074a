//! Which reader a file needs.

use super::file::InputFile;
use super::reader::{Reader, Reading};
use super::{Format, binary, indexes, text};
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
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save it as CSV"),
];

pub(super) fn open(reading: Reading) -> Result<Box<dyn Reader>> {
    let file = InputFile::open(reading)?;
    refuse_known_strangers(&file)?;
    if file.head.is_empty() {
        return Err(file.reading.error("the file is empty"));
    }
    let format = match file.reading.options.format.or_else(|| by_signature(&file)) {
        Some(format) => format,
        None if text::is_text(&file.head) => return text::open(file, None),
        None => binary::guess_format(&file)?,
    };
    match format {
        Format::Npy => binary::npy::open(file),
        Format::Fvecs | Format::Bvecs | Format::Ivecs => binary::vecs::open(file, format),
        Format::Fbin | Format::U8bin | Format::I8bin | Format::Ibin => {
            binary::bin::open(file, format)
        }
        Format::Safetensors => binary::safetensors::open(file),
        Format::Word2vec => binary::word2vec::open(file),
        Format::Words | Format::Csv | Format::Jsonl => text::open(file, Some(format)),
        Format::Faiss => indexes::faiss::open(file),
        Format::Hnswlib => indexes::hnswlib::open(file),
        #[cfg(feature = "hdf5")]
        Format::Hdf5 => super::hdf5::open(file),
        #[cfg(feature = "parquet")]
        Format::Parquet => super::parquet::open(file),
        #[cfg(feature = "npz")]
        Format::Npz => super::npz::open(file),
        #[cfg(feature = "arrow")]
        Format::Arrow => super::arrow::open(file),
        #[cfg(not(all(
            feature = "arrow",
            feature = "hdf5",
            feature = "npz",
            feature = "parquet"
        )))]
        _ => Err(file.reading.error(format!(
            "this build cannot read {format} files; build absindex with `--features {format}`"
        ))),
    }
}

pub(super) fn refuse_known_strangers(file: &InputFile) -> Result<()> {
    // Short signatures are also possible row counts.
    if binary::bin_element_size(&file.head, file.len).is_some() {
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
        None if indexes::is_usearch(file) => Err(file.reading.error(
            "this is a USearch index; save index.get(index.keys) with numpy.save, and pass the keys \
             with --keys",
        )),
        None => Ok(()),
    }
}

fn by_signature(file: &InputFile) -> Option<Format> {
    let head = &file.head;
    let has = |at: usize, mark: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(mark));
    if has(0, binary::npy::MAGIC) {
        Some(Format::Npy)
    } else if has(0, b"PAR1\x15") || has(0, b"PAR1") && !text::is_text(head) {
        Some(Format::Parquet)
    } else if is_hdf5(file) {
        Some(Format::Hdf5)
    } else if has(0, b"PK\x03\x04") && binary::bin_element_size(head, file.len).is_none() {
        Some(Format::Npz)
    } else if has(0, b"ARROW1\0") || is_arrow_stream(head) {
        Some(Format::Arrow)
    } else if indexes::faiss::has_signature(head) {
        Some(Format::Faiss)
    } else if indexes::hnswlib::has_signature(head) {
        Some(Format::Hnswlib)
    } else if has(4, b"\0\0\0\0{") {
        // As .fvecs, that is a zero and then a float whose low byte is the brace.
        let is_json = head[9..].iter().take(8).all(|byte| *byte >= b' ' || *byte == b'\n');
        (is_json && head[9..].trim_ascii_start().first().is_some_and(|byte| b"\"}".contains(byte)))
            .then_some(Format::Safetensors)
    } else {
        binary::word2vec::is_binary(head).then_some(Format::Word2vec)
    }
}

/// A block of the user's own may come first, as in MATLAB's files. Its size is a power of two.
fn is_hdf5(file: &InputFile) -> bool {
    let mut starts = std::iter::once(0).chain((9..u64::BITS).map(|power| 1 << power));
    starts.any(|start| file.has_at(start, b"\x89HDF\r\n\x1a\n"))
}

/// A mark and the length of the schema, which is padded to 8 bytes.
fn is_arrow_stream(head: &[u8]) -> bool {
    let is_length = |length: u64| length > 0 && length < 1 << 31 && length.is_multiple_of(8);
    head.starts_with(&[0xff; 4]) && binary::word_at(head, 4).is_some_and(is_length)
}
