//! The files of an open index, read as the one index that a build of them would make.
//!
//! Each file has its *own ids*. The first file and the patches keep theirs in the index. Any other
//! file was built on its own, so its rows get the next ids. A patch may also *hide* rows of the
//! files before it.

mod binding;
mod ids;
mod kinship;
mod small;
mod user_ids;

use std::ops::Range;
use std::sync::OnceLock;

pub use binding::Patch;
use ids::Hidden;
pub(super) use kinship::united_attributes;
pub(super) use small::{SmallRow, SmallRows};

use crate::file::OpenFile;
use crate::filter::AllowedRows;
use crate::plan::Tuning;
use crate::{Error, MAX_ROWS, Result};

/// Every search asks each file.
const MAX_FILES: usize = 4096;

pub(crate) struct Segment {
    pub file: OpenFile,
    pub tuning: Tuning,
    /// The ids that its rows may have in the index.
    ids: Range<u64>,
    /// Its rows get the ids of that range, in the order of their own.
    is_renumbered: bool,
    /// Its rows are scanned with those of the other small segments, and not searched on their own.
    pub is_small: bool,
    /// Its rows that no patch hides, if any are hidden. The first search that needs them makes them.
    shown: OnceLock<AllowedRows<'static>>,
}

pub(crate) struct Segments {
    /// At least one.
    pub all: Vec<Segment>,
    /// The rows that are not hidden.
    pub rows: u64,
    pub has_keys: bool,
    pub has_user_ids: bool,
    pub identity: u64,
    /// Making these two takes time for each row, so it waits until they are needed.
    hidden: OnceLock<Hidden>,
    small: OnceLock<Option<SmallRows>>,
}

pub(super) fn check_file_count(files: usize) -> Result<()> {
    let (needed, limit) = (files as u64, MAX_FILES as u64);
    if needed > limit { Err(Error::Limit { what: "files", needed, limit }) } else { Ok(()) }
}

impl Segments {
    /// A patch on its own is accepted, so that it can be described, verified and tuned.
    pub fn new(files: Vec<OpenFile>) -> Result<Segments> {
        let (first, later) =
            files.split_first().ok_or_else(|| Error::invalid("there is no index to open"))?;
        if !later.is_empty() {
            refuse_patch(first)?;
            united_attributes(&files)?;
        }
        let mut spans = vec![(0..first.layout.header.next_id, false)];
        let mut binding = binding::Binding::default();
        for (at, file) in (1..).zip(later) {
            let next_id = spans[at - 1].0.end;
            binding.check(file, &files[..at], next_id)?;
            kinship::check_kinship(file, &files[..at])?;
            let end =
                if file.is_patch() { file.layout.header.next_id } else { next_id + file.len() };
            if end > MAX_ROWS {
                return Err(Error::Limit { what: "ids", needed: end, limit: MAX_ROWS });
            }
            spans.push((next_id..end, !file.is_patch()));
        }
        let mix = |all: u64, file: &OpenFile| {
            (all.rotate_left(31) ^ file.identity()).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let identity = if later.is_empty() { first.identity() } else { files.iter().fold(0, mix) };
        let hidden: u64 = later.iter().map(|file| ids::hidden_by(file).len() as u64).sum();
        let rows = files.iter().map(OpenFile::len).sum::<u64>().saturating_sub(hidden);
        let has_keys = (rows > 0 || hidden == 0) && files.iter().any(OpenFile::has_keys);

        let has_user_ids = (rows > 0 || hidden == 0) && files.iter().any(OpenFile::has_user_ids);
        let are_small = small::choose(&files);
        let all = files.into_iter().zip(spans).zip(are_small);
        let all = all.map(|((file, (ids, is_renumbered)), is_small)| {
            let tuning =
                Tuning::from_sections(|kind| &file.storage.bytes()[file.layout.range(kind)]);
            let tuning = if file.is_remote() { tuning.for_remote() } else { tuning };
            Segment { file, tuning, ids, is_renumbered, is_small, shown: OnceLock::new() }
        });
        let (hidden, small) = Default::default();
        Ok(Segments { all: all.collect(), rows, has_keys, has_user_ids, identity, hidden, small })
    }

    /// The id that the next added row gets.
    pub fn next_id(&self) -> u64 {
        self.all.last().map_or(0, |last| last.ids.end)
    }

    /// A patch can be searched only after the files that it follows.
    #[inline]
    pub fn refuse_lone_patch(&self) -> Result<()> {
        refuse_patch(&self.all[0].file)
    }
}

#[inline]
fn refuse_patch(first: &OpenFile) -> Result<()> {
    match first.is_patch() {
        true => {
            Err(first.mismatch("it is a patch, so the files that it follows must come before it"))
        }
        false => Ok(()),
    }
}

/// `OnceLock::get_or_init` for a value whose making may fail.
#[inline]
fn get_or_try<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    cell.get().map_or_else(|| make().map(|value| cell.get_or_init(|| value)), Ok)
}
