//! Reads what it can of a file that may be damaged.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::checksums::{describe, find_damage};
use crate::file::Storage;
use crate::file::format::{FRONT_BYTES, Kind, Layout, cast};
use crate::os::threads;
use crate::{Fault, Metric, Monitor, Paging, Result, Section, Store};

/// Downloads and crashes leave holes of at least a page.
const LEAST_HOLE_BYTES: usize = 4096;

/// Reads a damaged index. Only its header and its section table have to be intact.
///
/// The checksums are at the end of the file. If they are cut off or damaged, no row can be checked,
/// and [`is_checked`](Self::is_checked) is false. Every row that is there is then rescued, unless
/// its id is impossible or it touches a long run of zeros, as an unfinished download leaves.
pub struct Salvage {
    pub(super) storage: Arc<Storage>,
    pub(super) layout: Layout,
    pub(super) damage: Vec<Range<usize>>,
    checked: bool,
}

impl Salvage {
    /// Opens the file and checks all its checksums.
    pub fn open(path: impl AsRef<Path>) -> Result<Salvage> {
        let storage = Storage::map(path.as_ref(), Paging::Plain)?;
        let layout = Layout::parse_front(storage.bytes()).map_err(|error| storage.blame(error))?;
        let (found, expected) = (storage.bytes().len(), layout.header.file_bytes as usize);
        let damage = match found < expected {
            true => std::iter::once(found..expected).collect(),
            false => threads::run(0, || find_damage(&storage, &layout, &Monitor::default()))?,
        };
        let checked = damage.iter().all(|range| range.end <= layout.range(Kind::Checksums).start);
        Ok(Salvage { storage: Arc::new(storage), layout, damage, checked })
    }

    /// The number of rows that the file was written with.
    pub fn rows(&self) -> u64 {
        self.layout.header.count
    }

    /// The number of values in a row.
    pub fn dim(&self) -> usize {
        self.layout.header.dim as usize
    }

    /// How distance is measured.
    pub fn metric(&self) -> Metric {
        self.layout.header.metric()
    }

    /// The sections that the file was written with.
    pub fn sections(&self) -> Vec<Section> {
        self.layout.entries().iter().map(Section::of).collect()
    }

    /// The parts that are missing, or do not match their checksums.
    pub fn faults(&self) -> Vec<Fault> {
        let mut faults = describe(&self.damage, &self.storage, &self.layout);
        if (self.storage.bytes().len() as u64) < self.layout.header.file_bytes {
            faults.iter_mut().for_each(|fault| fault.reason = "cut off".into());
        }
        faults
    }

    /// Whether the checksums were there to tell good rows from bad.
    pub fn is_checked(&self) -> bool {
        self.checked
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.storage.path()
    }

    pub(crate) fn is_compact(&self) -> bool {
        self.layout.header.is_compact()
    }

    pub(crate) fn store(&self) -> Store {
        self.layout.header.store()
    }

    fn row_bytes(&self) -> usize {
        self.store().size() * self.dim()
    }

    /// Where a node's entry lies in a section.
    fn entry(&self, kind: Kind, stride: usize, node: u32) -> Range<usize> {
        let start = self.layout.range(kind).start + node as usize * stride;
        start..start + stride
    }

    /// The stored values of a node that `intact_rows` lists.
    pub(crate) fn stored_row(&self, node: u32) -> &[u8] {
        &self.storage.bytes()[self.entry(Kind::Vectors, self.row_bytes(), node)]
    }

    /// The id and the node of each row that can be rescued, in the order in which they were added.
    pub(crate) fn intact_rows(&self) -> Vec<(u64, u32)> {
        let bytes = self.storage.bytes();
        let holes = if self.checked { Vec::new() } else { self.holes() };
        let intact = |entry: Range<usize>| {
            let is_lost = overlaps(&self.damage, &entry) || overlaps(&holes, &entry);
            bytes.get(entry).filter(|_| !is_lost)
        };
        let row = |node: u32| {
            intact(self.entry(Kind::Vectors, self.row_bytes(), node))?;
            let id = *cast::<u32>(intact(self.entry(Kind::Ids, 4, node))?).first()?;
            (u64::from(id) < self.layout.header.next_id).then_some((id, node))
        };
        let present = (self.rows() as usize).min(bytes.len() / 4);
        let mut rows = Vec::from_iter((0..present as u32).filter_map(row));
        rows.sort_unstable();
        // Nothing tells which of two rows with one id is its owner.
        let rows =
            rows.chunk_by(|a, b| a.0 == b.0).filter(|alike| alike.len() == 1).map(|it| it[0]);
        if !self.layout.has(Kind::UserIds) {
            return rows.map(|(id, node)| (id.into(), node)).collect();
        }
        // User ids are stored by rank, so they need the order of the ids too.
        let nodes = rustc_hash::FxHashSet::from_iter(rows.map(|(_, node)| node));
        let row = |rank: u32| {
            let node = *cast::<u32>(intact(self.entry(Kind::IdOrder, 4, rank))?).first()?;
            let id = *cast::<u64>(intact(self.entry(Kind::UserIds, 8, rank))?).first()?;
            nodes.contains(&node).then_some((id, node))
        };
        (0..present as u32).filter(|_| self.layout.has(Kind::IdOrder)).filter_map(row).collect()
    }

    /// The runs of zeros that were probably never written. A sparse vector has shorter ones.
    fn holes(&self) -> Vec<Range<usize>> {
        let (bytes, mut holes) = (self.storage.sequential_bytes(), Vec::new());
        let least = LEAST_HOLE_BYTES.max(2 * self.row_bytes());
        let ends =
            [Kind::Ids, Kind::Vectors, Kind::UserIds].map(|kind| self.layout.range(kind).end);
        let last_needed = ends.into_iter().fold(0, usize::max);
        let next = |from: usize, is_zero: bool| {
            let found = bytes[from..].iter().position(|&byte| (byte == 0) == is_zero);
            found.map_or(bytes.len(), |distance| from + distance)
        };
        let mut end = FRONT_BYTES;
        while end < last_needed.min(bytes.len()) {
            let start = next(end, true);
            end = next(start, false);
            if end - start >= least || end as u64 >= self.layout.header.file_bytes {
                holes.push(start..end);
            }
        }
        holes
    }
}

/// `ranges` ascend and do not overlap each other.
pub(super) fn overlaps(ranges: &[Range<usize>], entry: &Range<usize>) -> bool {
    let next = ranges.get(ranges.partition_point(|range| range.end <= entry.start));
    next.is_some_and(|range| range.start < entry.end)
}

impl std::fmt::Debug for Salvage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Salvage").field("damage", &self.damage).finish_non_exhaustive()
    }
}
