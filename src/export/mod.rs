//! Writes an index's vectors, graph and answers in forms that other programs read.

mod answers;
#[cfg(feature = "formats")]
mod attributes;
mod npy;
mod outputs;
mod salvage;
mod sorter;

use std::path::Path;

use zerocopy::IntoBytes;

use self::npy::{Output, estimate, gather, npy_header, write_ids, write_vectors};
use self::outputs::{check_npy_outputs, check_output};
use crate::file::OpenFile;
use crate::file::write::{warn_of_extension, write_file};
use crate::{Error, Fault, Index, Monitor, Result, VerifyOptions};

impl Index {
    /// Writes every row to a float32 `.npy` file in the order of the ids, and those ids to another
    /// if asked. It checks the checksums first, so it never passes damage on. A name that promises
    /// another format, such as `.parquet`, is refused.
    pub fn export_vectors(
        &self,
        vectors: impl AsRef<Path>,
        ids: Option<&Path>,
        monitor: &Monitor,
    ) -> Result<()> {
        let vectors = vectors.as_ref();
        check_npy_outputs(
            [Some(vectors), ids],
            "the vectors and the ids",
            self.first().storage.path(),
        )?;
        let file = self.exportable(monitor)?;
        let (view, shape) = (file.sequential_view(), (self.store(), self.dim()));
        if view.is_compact() {
            monitor.warn(
                "the index is compact, so these vectors are estimates, and not the original rows",
            );
        }
        let read = |nodes: &[u32], out: Output| match view.is_compact() {
            true => estimate(nodes, &view, out),
            false => gather(nodes, shape, |node| view.row(node).bytes, out, monitor),
        };
        let rows = (0..view.count)
            .map(|rank| Ok((view.public_id_at_rank(rank)?, view.node_at_rank(rank)?)));
        write_vectors(
            file.blamed(rows.collect::<Result<_, Fault>>())?,
            self.dim(),
            read,
            vectors,
            ids,
            monitor,
        )
    }

    /// Writes the ids of all rows, ascending, to an int64 `.npy` file. It checks the checksums first.
    pub fn export_ids(&self, path: impl AsRef<Path>, monitor: &Monitor) -> Result<()> {
        check_npy_outputs([Some(path.as_ref()), None], "the ids", self.first().storage.path())?;
        self.exportable(monitor)?;
        write_ids(path.as_ref(), self.downloaded(monitor)?.ids()?.into_iter())
    }

    /// The one file, once its checksums have been checked.
    fn exportable(&self, monitor: &Monitor) -> Result<OpenFile> {
        let file = self.only_file("an export")?;
        self.verify(&VerifyOptions::new().checksums_only(true).monitor(monitor.clone()))?;
        file.downloaded(false, monitor)
    }

    /// Writes every link as a pair of ids: an int64 array of two columns if the name ends in
    /// `.npy`, and else tab-separated lines. It checks the checksums first.
    pub fn export_graph(&self, path: impl AsRef<Path>, monitor: &Monitor) -> Result<()> {
        if self.is_compact() {
            return Err(Error::invalid("a compact index has no graph to export"));
        }
        check_output(path.as_ref(), self.first().storage.path())?;
        let file = self.exportable(monitor)?;
        let (view, path) = (file.sequential_view(), path.as_ref());
        let is_npy = path.extension().is_some_and(|extension| extension == "npy");
        if !is_npy {
            warn_of_extension(path, "tab-separated text", &["tsv", "txt"], monitor);
        }
        let mut ids = vec![0; view.count];
        for rank in 0..view.count {
            ids[file.blamed(view.node_at_rank(rank))? as usize] =
                file.blamed(view.public_id_at_rank(rank))?;
        }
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
                for &other in self.first().blamed(view.list(node as u32))? {
                    let pair = [ids[node], ids[other as usize]];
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
