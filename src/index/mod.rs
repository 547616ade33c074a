//! The public reader. An [`Index`] is a list of *segments*, each an open file: one for a plain index,
//! and more for a chain of files or patches.
//!
//! `segments/` knows which rows the list has, and where. A search asks `plan/` for the answer of
//! each segment, and merges those.

mod all_rows;
mod curve;
mod filters;
mod foldable;
mod info;
mod metadata;
mod options;
mod originals;
mod remote;
mod rows;
mod search;
mod segments;
mod selective;
mod user_ids;

use std::path::Path;
use std::sync::Arc;

pub use curve::CurvePoint;
pub use filters::Filter;
pub use info::{Degrees, Info, Rung, Section};
pub use metadata::AttributeSummary;
pub(crate) use metadata::united_metadata;
pub use options::SearchOptions;
pub use segments::Patch;
pub(crate) use segments::{Segment, Segments};

use crate::file::{OpenFile, Storage};
use crate::plan::Tuning;
use crate::{BitOrder, Error, Metric, Paging, Result, Store};

/// An open index. It is `Send` and `Sync`: share one between threads.
///
/// Opening takes constant time and checks the header and the small sections. It does not read the
/// rest, so call [`Index::verify`] on a file that may have been damaged. Searching a damaged file
/// may give an error or a wrong answer, but never a crash. A clone shares the open files.
#[derive(Clone)]
pub struct Index {
    pub(crate) segments: Arc<Segments>,
    /// Whether it hides any user ids, for the library's own work.
    shows_serials: bool,
}

impl Index {
    /// Maps a file. It must not be changed in place while it is open: replace it by renaming.
    /// A patch opens too, but can be searched only in its [chain](Self::chain).
    ///
    /// With the cargo feature `remote`, the path may be an `https://`, `http://` or `s3://` URL. The file is then
    /// read [by ranges](Self::from_ranges).
    pub fn open(path: impl AsRef<Path>) -> Result<Index> {
        Index::open_with(path, Paging::Auto)
    }

    /// Maps a file, with a choice of how its pages are read.
    pub fn open_with(path: impl AsRef<Path>, paging: Paging) -> Result<Index> {
        Index::of_files(vec![OpenFile::at(path.as_ref(), paging)?])
    }

    /// Opens an index that is already in memory. The bytes are copied only if they are not
    /// aligned to 8.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Index> {
        Index::of_files(vec![OpenFile::new(Storage::own(bytes))?])
    }

    pub(crate) fn of_files(files: Vec<OpenFile>) -> Result<Index> {
        Ok(Index { segments: Arc::new(Segments::new(files)?), shows_serials: false })
    }

    /// Reads several open files as one index: the one that a [`Builder`](crate::Builder) would make
    /// of them in this order, with the same ids, keys and attributes.
    ///
    /// A [patch](crate::Builder::patch) must come right after the files that it was made from. Any
    /// other index needs the dimension and the metric of the first, and its rows get the next ids.
    /// The attributes of all the files must fit into one index. Otherwise the error is
    /// [`Error::Mismatch`]. There may be up to 4,096 files.
    ///
    /// The first file gives the default k and recall. [`info`](Self::info) describes it, apart from
    /// the rows, the next id and the bytes, and so does [`degrees`](Self::degrees). Exports and tuning
    /// take one file, and refuse a chain.
    pub fn chain(indexes: impl IntoIterator<Item = Index>) -> Result<Index> {
        let mut files = Vec::new();
        for index in indexes {
            files.extend(index.files().cloned());
            segments::check_file_count(files.len())?;
        }
        let index = Index::of_files(files)?;
        index.segments.refuse_lone_patch()?;
        index.check_foldable().map(|()| index)
    }

    /// Whether the path that it was opened from, or any path of a [chain](Self::chain), now leads
    /// to another file or to none. It keeps its answers all the same. This is also true if the file
    /// has been copied over in place, and then it must be reloaded before the next search.
    pub fn is_replaced(&self) -> bool {
        self.files().any(|file| file.storage.is_replaced())
    }

    /// Opens the same paths again if any [has been replaced](Self::is_replaced), and says whether it
    /// did. Filters then have to be made again. After an error the index is as it was.
    pub fn reload(&mut self) -> Result<bool> {
        if !self.is_replaced() {
            return Ok(false);
        }
        let reopen = |file: &OpenFile| {
            let again = file.storage.is_replaced().then(|| file.reopened()).flatten();
            again.unwrap_or_else(|| Ok(file.clone()))
        };
        let reloaded = Index::of_files(self.files().map(reopen).collect::<Result<_>>()?)?;
        reloaded.check_foldable()?;
        *self = reloaded;
        Ok(true)
    }

    /// The absolute path that it was opened from, or that of the first file of its chain. A URL comes
    /// [without its secrets](crate::without_secrets). An index in memory has none.
    pub fn path(&self) -> Option<&Path> {
        self.first().location()
    }

    /// The number of rows.
    pub fn len(&self) -> u64 {
        self.segments.rows
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of values in a row. Under a metric of bits each is a byte.
    pub fn dim(&self) -> usize {
        self.first().layout.header.dim as usize
    }

    /// How distance is measured.
    pub fn metric(&self) -> Metric {
        self.first().layout.header.metric()
    }

    /// Under a metric of bits, the order in which booleans must be [packed](BitOrder::pack) to be a query.
    pub fn bit_order(&self) -> Option<BitOrder> {
        self.metric().is_of_bits().then(|| self.first().layout.header.bit_order())
    }

    /// What a query has to fit.
    pub(crate) fn shape(&self) -> (usize, Metric) {
        (self.dim(), self.metric())
    }

    /// Whether the index, or the first file of its chain, is [compact](crate::Builder::compact). Its
    /// distances and vectors are then estimates.
    pub fn is_compact(&self) -> bool {
        self.first().layout.header.is_compact()
    }

    /// For a compact index, the highest recall that it can promise for `k` results, against the
    /// original rows. A search that asks for more is [capped](crate::Method::Capped).
    pub fn max_recall(&self, k: usize) -> Option<f64> {
        self.tuning().max_recall(k.min(self.first().len() as usize))
    }

    /// The type that the rows are stored in. The estimates of a compact index are float32.
    pub fn store(&self) -> Store {
        self.first().layout.header.store()
    }

    /// Whether rows have keys.
    pub fn has_keys(&self) -> bool {
        self.segments.has_keys
    }

    /// A number made from the checksums, which differs between files whose content differs.
    pub fn identity(&self) -> u64 {
        self.segments.identity
    }

    /// The id that the next added row gets.
    pub(crate) fn next_id(&self) -> u64 {
        self.segments.next_id()
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &OpenFile> {
        self.segments.all.iter().map(|segment| &segment.file)
    }

    /// The file that gives the index its dimension, its metric and its options.
    #[inline]
    pub(crate) fn first(&self) -> &OpenFile {
        &self.segments.all[0].file
    }

    /// The tuning of the first file, which gives the default k and recall.
    #[inline]
    pub(crate) fn tuning(&self) -> &Tuning {
        &self.segments.all[0].tuning
    }

    /// The file of an index that must have only one, for a job that works on a single file.
    pub(crate) fn only_file(&self, job: &str) -> Result<&OpenFile> {
        match &self.segments.all[..] {
            [only] => Ok(&only.file),
            _ => Err(Error::invalid(format!(
                "{job} takes one file: open each on its own, or build them into one first"
            ))),
        }
    }
}

impl std::fmt::Debug for Index {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Index");
        fields.field("len", &self.len()).field("dim", &self.dim()).field("metric", &self.metric());
        fields.finish_non_exhaustive()
    }
}
