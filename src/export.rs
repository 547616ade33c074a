//! Writes an index's vectors and graph in forms that other programs read.

use std::path::Path;

use zerocopy::IntoBytes;

use crate::write::AtomicFile;
use crate::{Index, Monitor, Result, VerifyOptions};

const BUFFER_BYTES: usize = 4 << 20;

/// The start of a version 1.0 `.npy` file.
fn npy_header(element: &str, shape: &str) -> Vec<u8> {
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
fn write_file(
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

impl Index {
    /// Writes every row to a float32 `.npy` file in the order of the ids, and those ids to another
    /// if asked. It checks the checksums first, so it never passes damage on.
    pub fn export_vectors(
        &self,
        vectors: impl AsRef<Path>,
        ids: Option<&Path>,
        monitor: &Monitor,
    ) -> Result<()> {
        self.verify(&VerifyOptions::new().checksums_only(true).monitor(monitor.clone()))?;
        let view = self.sequential_view();
        let row = |node: usize| Some((view.ids[node], view.row(node as u32)));
        export_rows(view.count, self.dim(), row, vectors.as_ref(), ids, monitor).map(drop)
    }

    /// Writes every link as a pair of ids: an int64 array of two columns if the name ends in
    /// `.npy`, and else tab-separated lines. It checks the checksums first.
    pub fn export_graph(&self, path: impl AsRef<Path>, monitor: &Monitor) -> Result<()> {
        self.verify(&VerifyOptions::new().checksums_only(true).monitor(monitor.clone()))?;
        let (view, path) = (self.sequential_view(), path.as_ref());
        let is_npy = path.extension().is_some_and(|extension| extension == "npy");
        write_file(path, |out| {
            if is_npy {
                out(&npy_header(
                    "<i8",
                    &format!("{}, 2", view.offsets[view.count].saturating_sub(view.offsets[0])),
                ))?;
            }
            for node in 0..view.count {
                if node % 4096 == 0 {
                    monitor.progress("exporting", node, view.count)?;
                }
                for &other in view.list(node as u32)? {
                    let pair = [view.ids[node], view.ids[other as usize]].map(i64::from);
                    if is_npy {
                        out(pair.as_bytes())?
                    } else {
                        out(format!("{}\t{}\n", pair[0], pair[1]).as_bytes())?
                    }
                }
            }
            Ok(())
        })
    }
}
