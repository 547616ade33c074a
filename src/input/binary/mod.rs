//! Binary formats that are simple enough to read without another crate.

pub(super) mod bin;
mod guess;
mod matrix;
pub(super) mod npy;
pub(super) mod safetensors;
pub(super) mod vecs;
pub(super) mod word2vec;

pub(super) use guess::{bin_element_size, guess_format};

use super::Format;
use super::element::Element;

/// The element type of a format of the `.fvecs` or `.fbin` family.
fn element_of(format: Format) -> Element {
    match format {
        Format::Bvecs | Format::U8bin => Element::U8,
        Format::I8bin => Element::I8,
        Format::Ivecs | Format::Ibin => Element::I32,
        _ => Element::F32,
    }
}

/// The little-endian u32 at a byte offset, if the bytes reach that far.
pub(super) fn word_at(bytes: &[u8], offset: u64) -> Option<u64> {
    let word = bytes.get(usize::try_from(offset).ok()?..)?.first_chunk()?;
    Some(u32::from_le_bytes(*word).into())
}
