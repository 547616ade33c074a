//! Writes arrays for other programs to read.

use std::path::Path;

use zerocopy::IntoBytes;

use super::AtomicFile;
use crate::{Monitor, Result};

const BUFFER_BYTES: usize = 4 << 20;

/// The start of a version 1.0 `.npy` file.
pub(crate) fn npy_header(element: &str, shape: &str) -> Vec<u8> {
    let text = format!("{{'descr': '{element}', 'fortran_order': False, 'shape': ({shape}), }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{text:117}\n").as_bytes()].concat()
}

/// Writes the rows that `row` gives, with their ids, in the order of those. It reads them in the
/// order of their nodes, and so the index from start to end.
pub(crate) fn export_rows<'a>(
    nodes: usize,
    dim: usize,
    row: impl Fn(usize) -> Option<(u32, &'a [f32])>,
    vectors: &Path,
    ids: Option<&Path>,
    monitor: &Monitor,
) -> Result<u64> {
    let mut sorted: Vec<(u32, u32)> =
        (0..nodes).filter_map(|node| Some((row(node)?.0, node as u32))).collect();
    sorted.sort_unstable();
    let file = AtomicFile::create(vectors)?;
    let mut buffer = npy_header("<f4", &format!("{}, {dim}", sorted.len()));
    let mut written = buffer.len();
    file.write_at(&buffer, 0)?;
    // One pass over the index for each piece of the output, which is as large as memory allows.
    let piece = (crate::os::available_memory(true) as usize / 4).clamp(BUFFER_BYTES, 1 << 32)
        / (4 * dim + 8);
    for (at, rows) in sorted.chunks(piece).enumerate() {
        let mut places: Vec<(u32, u32)> = rows.iter().map(|&(_, node)| node).zip(0..).collect();
        places.sort_unstable();
        buffer.resize(rows.len() * 4 * dim, 0);
        for (done, places) in (at * piece..).step_by(4096).zip(places.chunks(4096)) {
            monitor.progress("exporting", done, sorted.len())?;
            for (values, place) in places
                .iter()
                .filter_map(|&(node, place)| Some((row(node as usize)?.1, place as usize)))
            {
                buffer[place * 4 * dim..][..4 * dim].copy_from_slice(values.as_bytes());
            }
        }
        file.write_at(&buffer, written as u64)?;
        written += buffer.len();
    }
    if let Some(path) = ids {
        // A full disk must show before the ids are replaced, or they would not match the vectors.
        file.sync()?;
        let header = npy_header("<i8", &format!("{},", sorted.len()));
        write_file(path, |out| {
            out(&header)
                .and_then(|()| sorted.iter().try_for_each(|&(id, _)| out(i64::from(id).as_bytes())))
        })?;
    }
    file.commit().map(|()| sorted.len() as u64)
}

/// Writes a file atomically from the pieces that `fill` hands over.
pub(crate) fn write_file(
    path: &Path,
    fill: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
) -> Result<()> {
    let file = AtomicFile::create(path)?;
    let (mut buffer, mut written) = (Vec::new(), 0);
    fill(&mut |bytes| {
        buffer.extend_from_slice(bytes);
        if buffer.len() >= BUFFER_BYTES {
            file.write_at(&buffer, written)?;
            written += buffer.len() as u64;
            buffer.clear();
        }
        Ok(())
    })?;
    file.write_at(&buffer, written)?;
    file.commit()
}
