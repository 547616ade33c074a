//! What a search is asked for.

use std::time::Instant;

use crate::common::text::quote;
use crate::os::Deadline;
use crate::plan::{Quality, check_recall};
use crate::{Error, Filter, Index, Result, Strategy};

/// The options of a search. By default it is for the k and the recall that the file was tuned for.
///
/// Of [`recall`](Self::recall), [`beam`](Self::beam) and [`exact`](Self::exact), the last one
/// called counts.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct SearchOptions<'a> {
    pub(super) k: Option<usize>,
    pub(super) quality: Quality,
    pub(super) strategy: Strategy,
    pub(super) max_visits: Option<usize>,
    pub(super) deadline: Deadline,
    pub(super) radius: Option<f32>,
    pub(super) filter: Option<&'a Filter<'a>>,
    /// One for each query, here and in `exclude`.
    pub(super) filters: Option<&'a [&'a Filter<'a>]>,
    pub(super) exclude: Option<&'a [Vec<u64>]>,
    pub(super) group_by: Option<&'a str>,
    pub(super) threads: usize,
    /// Nodes of the first file that stand in for unseen queries, and so are left out, ascending.
    pub(super) held_out: &'a [u32],
}

impl<'a> SearchOptions<'a> {
    /// The file's defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of results, at least 1. There are fewer only if fewer rows qualify.
    pub fn k(self, k: usize) -> Self {
        Self { k: Some(k), ..self }
    }

    /// The mean recall to reach, above 0 and at most 1.
    pub fn recall(self, recall: f64) -> Self {
        Self { quality: Quality::Recall(recall), ..self }
    }

    /// Sets the beam's size and its expansion factor Δ by hand. No recall is promised.
    pub fn beam(self, bsize: usize, delta: f32) -> Self {
        Self { quality: Quality::Manual { bsize, delta }, ..self }
    }

    /// Scans every row.
    pub fn exact(self) -> Self {
        Self { quality: Quality::Exact, ..self }
    }

    /// Searches by this strategy, and not by the one that is expected to be the fastest. It is an
    /// error if the file has no setting of it for the k and the recall.
    ///
    /// An exact scan still takes over where that is cheaper or the only way to a full answer, as
    /// under a filter that allows few rows. [`Answer::strategy`](crate::Answer::strategy) says so.
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// Ends a search after about this many visits, whatever that costs in recall or
    /// in the number of results. The limit is for each file of a chain. Only a search that asks to be
    /// [`exact`](Self::exact) ignores it.
    pub fn max_visits(self, max_visits: usize) -> Self {
        Self { max_visits: Some(max_visits), ..self }
    }

    /// Ends any search at about this time, with the best rows so far. Its answer then
    /// [says so](crate::Answer::is_cut_short). The deadline is that of a whole batch, whose last
    /// queries may get no rows. It does not interrupt a wait for the disk or the network.
    pub fn deadline(self, deadline: Instant) -> Self {
        Self { deadline: Deadline(Some(deadline)), ..self }
    }

    /// Returns the rows at this distance or nearer: all of them, unless [`k`](Self::k) is set too.
    pub fn radius(self, radius: f32) -> Self {
        Self { radius: Some(radius), ..self }
    }

    /// Returns only rows that pass the filter.
    ///
    /// A search has one filter: **a second call replaces the first**, and does not narrow it. To
    /// require two things, such as a tenant and a year, [intersect](crate::Index::intersect) their filters.
    pub fn filter(self, filter: &'a Filter<'a>) -> Self {
        Self { filter: Some(filter), filters: None, ..self }
    }

    /// Gives each query of a batch its own filter, in place of [one for all](Self::filter).
    pub fn filters(self, filters: &'a [&'a Filter<'a>]) -> Self {
        Self { filter: None, filters: Some(filters), ..self }
    }

    /// For each query, the ids of the rows that it must not return. Those that no row has are ignored.
    /// This combines with any filter, and takes memory only for the lists.
    pub fn exclude(self, lists: &'a [Vec<u64>]) -> Self {
        Self { exclude: Some(lists), ..self }
    }

    /// Returns only the nearest row for each value of this attribute, so that k and the recall count
    /// those values. The rows where it is null are one group.
    pub fn group_by(self, attribute: &'a str) -> Self {
        Self { group_by: Some(attribute), ..self }
    }

    /// Whether the rows that may be returned differ from query to query.
    #[inline]
    pub(super) fn is_selective(&self) -> bool {
        self.filters.is_some() || self.exclude.is_some() || self.group_by.is_some()
    }

    /// The threads that a batch runs on. 0, the default, is the current rayon pool or all cores.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Searches as if the first file had been built without these nodes, which must be ascending.
    pub(crate) fn without(self, held_out: &'a [u32]) -> Self {
        Self { held_out, ..self }
    }

    /// Those of the options that a curve of recall against speed keeps for all its points.
    pub(super) fn for_curve(self) -> Self {
        let SearchOptions { k, strategy, filter, threads, .. } = self;
        SearchOptions { k, strategy, filter, threads, ..Default::default() }
    }

    /// The most results that an answer has.
    #[inline]
    pub(super) fn k_for(&self, index: &Index) -> usize {
        let tuned = index.tuning().head.default_k as usize;
        self.k.unwrap_or(if self.radius.is_some() { usize::MAX } else { tuned })
    }

    pub(super) fn check(&self, index: &Index) -> Result<()> {
        let (bsize, delta) = match self.quality {
            Quality::Recall(recall) => check_recall(recall).map(|()| (1, 1.0))?,
            Quality::Manual { bsize, delta } => (bsize, delta),
            Quality::AsTuned | Quality::Exact => (1, 1.0),
        };
        let fits_strategy = !matches!(
            (self.quality, self.strategy),
            (Quality::Exact, Strategy::Graph | Strategy::Ivf)
                | (Quality::Manual { .. }, Strategy::Ivf | Strategy::Exact)
        );
        let rules = [
            (self.k != Some(0), "k must be at least 1"),
            (fits_strategy, "the strategy contradicts an exact search or a beam set by hand"),
            (bsize > 0, "bsize must be at least 1"),
            (delta.is_finite() && delta > 0.0, "delta must be a number above 0"),
            (self.max_visits != Some(0), "max visits must be at least 1"),
            (!self.radius.is_some_and(f32::is_nan), "the radius must be a number"),
        ];
        if let Some(name) = self.group_by
            && index.attribute_type(name)?.is_list()
        {
            return Err(Error::invalid(format!(
                "{} holds lists, which cannot be groups",
                quote(name)
            )));
        }
        match rules.iter().find(|(holds, _)| !holds) {
            Some(&(_, broken)) => Err(Error::invalid(broken)),
            None => self.filter.map_or(Ok(()), |filter| filter.check(index)),
        }
    }
}
