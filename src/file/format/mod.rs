//! The bytes of an `.abs` file, as format-spec/ defines them. Nothing here knows of files or graphs.

mod array;
pub(crate) mod attributes;
pub(crate) mod checksums;
pub(crate) mod compact;
pub(crate) mod edges;
pub(crate) mod fingerprints;
mod header;
pub(crate) mod held;
mod ids;
pub(crate) mod ivf;
mod layout;
pub(crate) mod metadata;
mod open;
mod patch;
mod records;
mod section;
pub(crate) mod workloads;

pub(crate) use array::Array;
pub(crate) use header::{FRONT_BYTES, Header, MAGIC, VERSION};
pub(crate) use ids::Ids;
pub(crate) use layout::Layout;
pub(crate) use patch::PatchHead;
pub(crate) use records::{
    QuantizerHead, RISES, RampRecord, RampsHead, Recipe, RungRecord, TuningHead,
};
pub(crate) use section::{Entry, Kind};

#[cfg(not(target_endian = "little"))]
compile_error!("absindex reads its little-endian files in place");
#[cfg(not(any(target_pointer_width = "64", target_family = "wasm")))]
compile_error!("absindex maps whole files, which takes 64-bit addresses");

/// Stands for "no node" and "no handle".
pub(crate) const NONE: u32 = u32::MAX;

/// The bytes between two node codes.
pub(crate) fn code_stride(width: usize) -> usize {
    width.next_multiple_of(16)
}

/// Empty unless the bytes are aligned and whole.
#[inline]
pub(crate) fn cast<T: zerocopy::FromBytes + zerocopy::Immutable>(bytes: &[u8]) -> &[T] {
    <[T] as zerocopy::FromBytes>::ref_from_bytes(bytes).unwrap_or_default()
}
