//! Exports what is left of a damaged file.

use std::path::Path;

use super::npy::{Output, gather, write_vectors};
use super::outputs::check_npy_outputs;
use crate::{Error, Monitor, Result, Salvage};

impl Salvage {
    /// Writes the rows whose values and id are intact to `vectors` as float32, and their ids to
    /// `ids`. Both are `.npy` files in the order of the ids. Returns the number of rows.
    pub fn export_vectors(
        &self,
        vectors: impl AsRef<Path>,
        ids: impl AsRef<Path>,
        monitor: &Monitor,
    ) -> Result<u64> {
        let (vectors, ids) = (vectors.as_ref(), Some(ids.as_ref()));
        check_npy_outputs([Some(vectors), ids], "the vectors and the ids", self.path())?;
        if self.is_compact() {
            return Err(Error::invalid(
                "a compact index has no original rows to rescue; build it again from them",
            ));
        }
        let (rows, shape) = (self.intact_rows(), (self.store(), self.dim()));
        let count = rows.len() as u64;
        let read = |nodes: &[u32], out: Output| {
            gather(nodes, shape, |node| self.stored_row(node), out, monitor)
        };
        write_vectors(rows, self.dim(), read, vectors, ids, monitor)?;
        Ok(count)
    }
}
