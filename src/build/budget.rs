//! The memory and disk that a build needs.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::settings::Settings;
use super::survey::Survey;
use crate::format::edges::Geometry;
use crate::graph::Links;
use crate::os::{available_memory, free_disk};
use crate::{Codes, Error, Result};

/// Buffers, stacks and tuning, whatever the number of rows.
const FIXED_BYTES: usize = 48 << 20;
/// Numberings and marks that the steps of a partitioned build keep for every row.
const BYTES_PER_ROW: usize = 24;
/// Beside its point and its list, a node under construction has a place in several orders.
const BYTES_PER_NODE: usize = 40;
/// A partition has at least this many rows.
const MIN_PARTITION_ROWS: usize = 1024;
/// The mean length of a finished list, for estimates.
const USUAL_DEGREE: usize = 34;

#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub bytes: usize,
}

impl Budget {
    pub fn new(given: Option<u64>) -> Budget {
        Budget { bytes: given.unwrap_or_else(|| available_memory(true) / 4 * 3) as usize }
    }

    /// What one table may take. At most four large ones are alive at a time.
    pub fn allowance(&self, rows: usize) -> usize {
        self.bytes.saturating_sub(FIXED_BYTES + rows * BYTES_PER_ROW) / 4
    }

    /// The memory that the graph takes for each node while it is being built.
    pub fn node_bytes(rows: usize, settings: &Settings, survey: &Survey) -> usize {
        let list =
            size_of::<Links>() + 48 + 2 * size_of::<u32>() * settings.rules().new_links(rows);
        survey.point_kind().stride() + list + BYTES_PER_NODE
    }

    /// The memory for building the graph whole, with `held` bytes taken already.
    pub fn whole_bytes(rows: usize, node_bytes: usize, held: usize) -> usize {
        FIXED_BYTES + held + rows * (node_bytes + BYTES_PER_ROW)
    }

    /// The most rows that a partition may have.
    pub fn partition_rows(&self, rows: usize, node_bytes: usize) -> Result<usize> {
        self.check(rows, node_bytes)?;
        Ok((self.bytes - FIXED_BYTES) / node_bytes)
    }

    /// Refuses a budget that no plan could keep.
    pub fn check(&self, rows: usize, node_bytes: usize) -> Result<()> {
        let needed = FIXED_BYTES + (rows * BYTES_PER_ROW).max(MIN_PARTITION_ROWS * node_bytes);
        match needed > self.bytes {
            true => Err(Error::Limit {
                what: "bytes of memory",
                needed: needed as u64,
                limit: self.bytes as u64,
            }),
            false => Ok(()),
        }
    }
}

/// About how long the finished file is.
pub(super) fn file_bytes(rows: usize, dim: usize, codes: Codes) -> u64 {
    let coded = match codes {
        Codes::Edge => Geometry::new(dim, 5).record_bytes(32),
        Codes::Node => dim.next_multiple_of(16),
        Codes::None => 0,
    };
    rows as u64 * (4 * dim + 16 + 4 * USUAL_DEGREE + coded) as u64
}

/// About how much the temporary tables of a build take, beside the copy of its rows.
pub(super) fn table_bytes(rows: usize, survey: &Survey, codes: Codes) -> u64 {
    let rotated = if codes == Codes::Edge { 4 * survey.space.width } else { 0 };
    let polishing = survey.point_kind().stride() + 6 * USUAL_DEGREE;
    rows as u64 * (4 * USUAL_DEGREE + 8 + rotated.max(polishing)) as u64
}

/// About how much the graphs of the partitions take.
pub(super) fn partition_bytes(rows: usize) -> u64 {
    rows as u64 * 7 * USUAL_DEGREE as u64
}

/// The nearest folder on the way to a path that exists.
fn existing_folder(path: &Path) -> &Path {
    path.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new("."))
}

pub(super) fn is_same_disk(a: &Path, b: &Path) -> bool {
    let device = |path| existing_folder(path).metadata().map(|found| found.dev()).ok();
    device(a) == device(b)
}

pub(super) fn check_disk(path: &Path, needed: u64) -> Result<()> {
    match free_disk(existing_folder(path)) {
        Some(limit) if needed > limit => {
            Err(Error::Limit { what: "bytes of free disk", needed, limit })
        }
        _ => Ok(()),
    }
}

pub(super) fn in_words(bytes: u64) -> String {
    match bytes as f64 / f64::from(1 << 20) {
        mib if mib < 1024.0 => format!("{:.0} MiB", mib.ceil()),
        mib => format!("{:.1} GiB", mib / 1024.0),
    }
}
