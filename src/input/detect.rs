//! Which reader a file needs.

use super::file::InputFile;
use super::reader::{Reader, Request};
use super::{Format, binary, text};
use crate::Result;

/// Beginnings of files that people pass by mistake, and what to tell them.
const NOT_VECTORS: &[(&[u8], &str)] = &[
    (b"\x89ABS\r\n\x1a\n", "an index; export its vectors with absdump --vectors"),
    (b"version https://git-lfs", "a Git LFS pointer, not the data; fetch it with `git lfs pull`"),
    (b"/annex/objects/", "a git-annex pointer, not the data; fetch it with `git annex get`"),
    (b"<!DOCTYPE html", "a web page, not the data; download the raw file"),
    (b"<!doctype html", "a web page, not the data; download the raw file"),
    (b"PK\x03\x04", "a zip archive (.zip, .npz, .pt, .xlsx); unzip it, or save it as .npy or CSV"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; decompress it, or pipe it in as -"),
    (b"\xfd7zXZ\0", "compressed with xz; decompress it, or pipe it in as -"),
    (b"BZh91AY&SY", "compressed with bzip2; decompress it, or pipe it in as -"),
    (b"ARROW1\0", "an Arrow or Feather file; save it as Parquet"),
    (b"\x80\x04\x95", "a Python pickle; save the array with numpy.save"),
    (b"\x80\x05\x95", "a Python pickle; save the array with numpy.save"),
    (b"\xba\x16\x4f\x2f", "a fastText model; use the .vec file that goes with it"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save it as CSV"),
];

pub(super) fn open(request: Request) -> Result<Box<dyn Reader>> {
    let file = InputFile::open(request)?;
    refuse_known_strangers(&file)?;
    if file.head.is_empty() {
        return Err(file.request.error("the file is empty"));
    }
    let format = match file.request.options.format.or_else(|| by_signature(&file)) {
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
        #[cfg(feature = "hdf5")]
        Format::Hdf5 => super::hdf5::open(file),
        #[cfg(feature = "parquet")]
        Format::Parquet => super::parquet::open(file),
        #[cfg(not(all(feature = "hdf5", feature = "parquet")))]
        _ => Err(file.request.error(format!(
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
        Some((_, what)) => Err(file.request.error(format!("this is {what}"))),
        None if is_tar && file.head[..257].contains(&0) => {
            Err(file.request.error("this is a tar archive; unpack it"))
        }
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
    } else if [0, 512, 1024, 2048].iter().any(|&at| has(at, b"\x89HDF\r\n\x1a\n")) {
        // A block of the user's own may come first, as in MATLAB's files.
        Some(Format::Hdf5)
    } else if has(4, b"\0\0\0\0{") {
        // As .fvecs, that is a zero and then a float whose low byte is the brace.
        let is_json = head[9..].iter().take(8).all(|byte| *byte >= b' ' || *byte == b'\n');
        (is_json && head[9..].trim_ascii_start().first().is_some_and(|byte| b"\"}".contains(byte)))
            .then_some(Format::Safetensors)
    } else {
        binary::word2vec::is_binary(head).then_some(Format::Word2vec)
    }
}
