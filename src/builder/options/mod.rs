//! The options of a build.

mod all_rows;
mod attributes;
mod compact;
mod ids;
mod metadata;
mod metric;
mod prepare;
mod relabel;
mod removal;
mod repair;
mod run;

use std::borrow::Cow;
use std::path::PathBuf;

use super::Tuner;
use crate::{BitOrder, Codes, Goal, Metric, Monitor, Store, Strategy};

#[derive(Clone, Debug)]
enum Input<'a> {
    Rows(&'a [f32], usize),
    File(PathBuf),
}

#[derive(Clone, Debug)]
enum GivenKeys<'a> {
    List(Cow<'a, [String]>),
    #[cfg(feature = "formats")]
    File(PathBuf),
}

/// Builds an index file, or updates one.
///
/// Rows get ids in the order that they are added, from 0, unless you [give them some](Self::ids). If an index is among the inputs, the
/// build is an update of the first such: its rows keep their ids, its graph is reused, its options
/// stand unless they are set here, and the other rows follow its highest id ever given. Its
/// [patches](Self::patch) are folded in if they come after it, in order.
///
/// The same rows and options give the same bytes on any number of threads.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Builder<'a> {
    inputs: Vec<Input<'a>>,
    #[cfg(feature = "formats")]
    read_options: crate::input::ReadOptions,
    keys: Option<GivenKeys<'a>>,
    ids: Option<ids::IdSource<'a>>,
    attributes: attributes::AttributeOptions<'a>,
    removed_ids: Vec<u64>,
    removed_keys: Vec<String>,
    ids_are_certain: bool,
    replace: bool,
    patch: bool,
    metadata: std::collections::BTreeMap<String, String>,
    repair: bool,
    drop_lost: bool,
    metric: Option<Metric>,
    bit_order: Option<BitOrder>,
    store: Option<Store>,
    compact: Option<bool>,
    codes: Option<Codes>,
    log_base: Option<f64>,
    strategy: Option<Strategy>,
    paper: Option<bool>,
    build_goal: Option<Goal>,
    seed: Option<u64>,
    memory: Option<u64>,
    work_dir: Option<PathBuf>,
    is_for_one_search: bool,
    tuner: Tuner<'a>,
}

impl<'a> Builder<'a> {
    /// A builder with no inputs and default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds rows from memory, one after another, `dim` values each. If they are the only input
    /// and are stored as float32, they are not copied.
    pub fn add_rows(mut self, values: &'a [f32], dim: usize) -> Self {
        self.inputs.push(Input::Rows(values, dim));
        self
    }

    /// Adds the rows of an index file. With the `formats` feature it may also be a file of vectors
    /// in any supported format, a folder of such files, or `-` for standard input. A large file may
    /// be read more than once, and the build fails if it changes or goes in between.
    pub fn add_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.inputs.push(Input::File(path.into()));
        self
    }

    /// How files of vectors are read.
    #[cfg(feature = "formats")]
    pub fn read_options(self, read_options: crate::input::ReadOptions) -> Self {
        Self { read_options, ..self }
    }

    /// One key for each added row, in place of any that the inputs have. Keys may repeat.
    pub fn keys(self, keys: impl Into<Cow<'a, [String]>>) -> Self {
        Self { keys: Some(GivenKeys::List(keys.into())), ..self }
    }

    /// As [`keys`](Self::keys), from the lines of a file.
    #[cfg(feature = "formats")]
    pub fn keys_file(self, path: impl Into<PathBuf>) -> Self {
        Self { keys: Some(GivenKeys::File(path.into())), ..self }
    }

    /// Removes rows from the index that is updated. An id that it does not have is an error.
    ///
    /// If one of the numbers is also the key of another row, a warning comes before anything changes.
    pub fn remove_ids(mut self, ids: impl IntoIterator<Item = u64>) -> Self {
        self.removed_ids.extend(ids);
        self
    }

    /// Whether to warn when an [id to remove](Self::remove_ids) is also the key of another row. This
    /// is on by default. Turn it off where the numbers are known to be ids.
    pub fn warn_of_ambiguous_ids(self, warn: bool) -> Self {
        Self { ids_are_certain: !warn, ..self }
    }

    /// Removes every row that has one of these keys. An empty key, or one that no row has, is an error.
    pub fn remove_keys(mut self, keys: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.removed_keys.extend(keys.into_iter().map(Into::into));
        self
    }

    /// Makes an added row replace the rows that have its key or its [given id](Self::ids), in the index that is updated and in
    /// earlier inputs. Without a given id it gets a new one. The rows of one input do not replace each other.
    /// An added row with an empty key is an error.
    pub fn replace(self, replace: bool) -> Self {
        Self { replace, ..self }
    }

    /// Leaves the indexes among the inputs alone, and writes a patch that follows them all: a small
    /// index of the added rows, with the ids of the removed and the replaced ones.
    /// [`Index::chain`](crate::Index::chain) searches them together, and a build of them folds it in.
    pub fn patch(self, patch: bool) -> Self {
        Self { patch, ..self }
    }

    /// The metric. The default is the one that the inputs name, or else L2.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric: Some(metric), ..self }
    }

    /// The type that the rows are stored in: float32 unless set, or that of an updated index.
    ///
    /// An integer type refuses a value that it cannot hold. A half type rounds, with a warning, and
    /// refuses a value beyond its range. Distances and recall are those of the stored rows.
    pub fn store(self, store: Store) -> Self {
        Self { store: Some(store), ..self }
    }

    /// Writes a compact file, which holds a code in place of each row, and no graph. The codes get
    /// as few bits as deliver the [recall](Self::recall) at [k](Self::k), against the original rows.
    /// Its distances and vectors are estimates, and it has a [highest recall](crate::Index::max_recall).
    ///
    /// An update of a compact index is compact too. Rows may have up to 4,096 dimensions.
    pub fn compact(self, compact: bool) -> Self {
        Self { compact: Some(compact), ..self }
    }

    /// The default recall of searches: 0.95 unless set.
    pub fn recall(self, recall: f64) -> Self {
        Self { tuner: self.tuner.recall(recall), ..self }
    }

    /// The default number of results, up to 10,000: 10 unless set.
    pub fn k(self, k: usize) -> Self {
        Self { tuner: self.tuner.k(k), ..self }
    }

    /// What the default setting aims for.
    pub fn goal(self, goal: Goal) -> Self {
        Self { tuner: self.tuner.goal(goal), ..self }
    }

    /// Tunes on these queries, `dim` values each, rather than on held-out rows.
    pub fn tune_queries(self, queries: &'a [f32], dim: usize) -> Self {
        Self { tuner: self.tuner.tune_queries(queries, dim), ..self }
    }

    /// Whether to store the tuning queries in the file: see [`Tuner::keep_queries`].
    pub fn keep_queries(self, keep: bool) -> Self {
        Self { tuner: self.tuner.keep_queries(keep), ..self }
    }

    /// What the search walks on. Small or awkward data falls back to something simpler. Unless this
    /// is set, a file gets edge codes only if its graph is expected to be faster than its inverted file.
    pub fn codes(self, codes: Codes) -> Self {
        Self { codes: Some(codes), ..self }
    }

    /// [`Strategy::Graph`] writes a file for the beam search alone: it has no inverted file, and its
    /// graph gets the degree that suits it and a full ladder. The default is [`Strategy::Auto`], and
    /// the others are refused.
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy: Some(strategy), ..self }
    }

    /// A new row considers its log n nearest rows, to this base: from 1.01 to 16, and 1.35 (1.2 for the paper) unless
    /// set. A larger base builds faster and searches slower.
    pub fn log_base(self, log_base: f64) -> Self {
        Self { log_base: Some(log_base), ..self }
    }

    /// Builds and tunes as the paper does, which does not keep the recall promise.
    pub fn paper(self, paper: bool) -> Self {
        Self { paper: Some(paper), ..self }
    }

    /// What the [paper's](Self::paper) construction tunes its own searches for as the graph grows:
    /// Pareto-recall unless set. Min-recall aims for 0.9, as in the paper.
    pub fn build_goal(self, goal: Goal) -> Self {
        Self { build_goal: Some(goal), ..self }
    }

    /// The seed of every random choice: 0 unless set.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// The most memory to allocate, in bytes: three quarters of what is free unless set. A graph
    /// that needs more is built in partitions.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// The folder for temporary files and partitions: the target's name plus `.parts` unless set.
    pub fn work_dir(self, path: impl Into<PathBuf>) -> Self {
        Self { work_dir: Some(path.into()), ..self }
    }

    /// The number of threads. 0, the default, is the current rayon pool or all cores.
    pub fn threads(self, threads: usize) -> Self {
        Self { tuner: self.tuner.threads(threads), ..self }
    }

    /// Reports progress to this monitor, and stops when it is cancelled.
    pub fn monitor(self, monitor: Monitor) -> Self {
        Self { tuner: self.tuner.monitor(monitor), ..self }
    }
}
