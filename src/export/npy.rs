//! Writes vectors and ids as NumPy arrays.

use std::path::Path;

use rayon::prelude::*;
use zerocopy::IntoBytes;

use crate::file::RowReader;
use crate::file::view::View;
use crate::file::write::{AtomicFile, write_file};
use crate::os::{available_memory, threads};
use crate::vector::gather::gather_rows;
use crate::vector::rows::Row;
use crate::{Monitor, Result, Store};

/// The start of a version 1.0 `.npy` file.
pub(super) fn npy_header(element: &str, shape: &str) -> Vec<u8> {
    let text = format!("{{'descr': '{element}', 'fortran_order': False, 'shape': ({shape}), }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{text:117}\n").as_bytes()].concat()
}

pub(super) fn write_ids(path: &Path, mut ids: impl ExactSizeIterator<Item = u64>) -> Result<()> {
    write_file(path, |out| {
        out(&npy_header("<i8", &format!("{},", ids.len())))?;
        ids.try_for_each(|id| out(id.as_bytes()))
    })
}

/// Takes the values of some rows.
pub(super) type Output<'a> = &'a mut dyn FnMut(&[f32]) -> Result<()>;

/// Reads the stored rows of these nodes.
pub(super) fn gather<'a>(
    nodes: &[u32],
    (store, dim): (Store, usize),
    stored: impl Fn(u32) -> &'a [u8] + Sync,
    out: Output,
    monitor: &Monitor,
) -> Result<()> {
    let (row, allowance) =
        (|node: u32| Row { store, bytes: stored(node) }, available_memory(true) as usize / 4);
    gather_rows(nodes, (store, dim), row, allowance, monitor, |_, rows| {
        rows.batches().try_for_each(|rows| out(&rows.values().floats()))
    })
}

/// Estimates the rows of these nodes of a compact file.
pub(super) fn estimate(nodes: &[u32], view: &View, out: Output) -> Result<()> {
    nodes.chunks(1024).try_for_each(|nodes| {
        let rows = nodes
            .par_iter()
            .map_init(|| RowReader::of(view), |rows, &node| rows.given(node).floats().into_owned());
        out(&rows.collect::<Vec<_>>().concat())
    })
}

/// Writes vectors as float32, and their ids if asked. `rows` has the id
/// and the node of each, and `read` gives the values of a list of nodes.
pub(super) fn write_vectors(
    rows: Vec<(u64, u32)>,
    dim: usize,
    read: impl FnOnce(&[u32], Output) -> Result<()> + Send,
    vectors: &Path,
    ids: Option<&Path>,
    monitor: &Monitor,
) -> Result<()> {
    let (row_ids, nodes): (Vec<u64>, Vec<u32>) = rows.into_iter().unzip();
    let file = AtomicFile::create(vectors)?;
    let header = npy_header("<f4", &format!("{}, {dim}", nodes.len()));
    file.write_at(&header, 0)?;
    monitor.progress("exporting", 0, nodes.len())?;
    let mut done = 0;
    threads::run(0, || {
        read(&nodes, &mut |values| {
            file.write_at(values.as_bytes(), (header.len() + done * 4 * dim) as u64)?;
            done += values.len() / dim;
            monitor.progress("exporting", done, nodes.len())
        })
    })?;
    if let Some(path) = ids {
        // A full disk must show before the ids are replaced, or they would not match the vectors.
        file.sync()?;
        write_ids(path, row_ids.into_iter())?;
    }
    file.commit()
}
