//! What a search returns.

use std::time::Duration;

use rustc_hash::FxHashSet;

use crate::Result;
use crate::common::reserve_results;
use crate::scoring::Hit;

/// One row of an answer.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbour {
    /// The row's number in the input, or the id that it [was given](crate::Builder::ids).
    pub id: u64,
    /// Its exact distance from the query, under the index's [`Metric`](crate::Metric). In a
    /// [compact](crate::Builder::compact) file it is an estimate.
    pub distance: f32,
}

/// The answer to one query.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Answer {
    /// Nearest first; ties go to the row that was added first.
    pub neighbours: Vec<Neighbour>,
    /// The number of distances that were computed or estimated. An IVF scan estimates 16 rows
    /// for the work of one distance, so those count as one.
    pub visits: u64,
    /// How long it took. Queries of a batch that were searched together share their time.
    pub elapsed: Duration,
    /// How it was found, which is never [`Strategy::Auto`] after a search. For a chain it is the
    /// strategy of the first file that was not scanned exactly.
    pub strategy: Strategy,
    /// Whether a [deadline](crate::SearchOptions::deadline) or a
    /// [limit of visits](crate::SearchOptions::max_visits) ended the search. It then has the best rows
    /// so far, which may be few, and no recall is promised.
    pub is_cut_short: bool,
}

impl Answer {
    pub(crate) fn clear(&mut self) {
        self.neighbours.clear();
        self.is_cut_short = false;
        (self.visits, self.elapsed, self.strategy) = (0, Duration::ZERO, Strategy::Exact);
    }

    /// Keeps the `k` nearest of its own rows and these, which may repeat them.
    pub(crate) fn add_neighbours(&mut self, hits: &[Hit], k: usize) -> Result<()> {
        if self.neighbours.is_empty() {
            return self.set_neighbours(&hits[..k.min(hits.len())]);
        }
        reserve_results(&mut self.neighbours, hits.len())?;
        let own = FxHashSet::from_iter(self.neighbours.iter().map(|it| it.id));
        let new = hits.iter().map(|hit| Neighbour { id: hit.id.into(), distance: hit.distance });
        self.neighbours.extend(new.filter(|it| !own.contains(&it.id)));
        // This sort takes linear time on two sorted runs.
        self.neighbours.sort_by(|a, b| a.distance.total_cmp(&b.distance).then(a.id.cmp(&b.id)));
        self.neighbours.truncate(k);
        Ok(())
    }

    pub(crate) fn set_neighbours(&mut self, hits: &[Hit]) -> Result<()> {
        self.neighbours.clear();
        reserve_results(&mut self.neighbours, hits.len())?;
        self.neighbours
            .extend(hits.iter().map(|hit| Neighbour { id: hit.id.into(), distance: hit.distance }));
        Ok(())
    }
}

/// A way to search. All of them keep the recall promise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Strategy {
    /// Whichever of the others is expected to be the fastest.
    #[default]
    Auto,
    /// The beam search of Tellez and Ruiz on the neighbour graph.
    Graph,
    /// A scan of the nearest cells of the inverted file.
    Ivf,
    /// A comparison with every row.
    Exact,
}

named_choices!(Strategy, "strategy", Auto = "auto", Graph = "graph", Ivf = "ivf", Exact = "exact");

/// How the searches with some options are served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// By a setting that was measured for this recall or more, at this k or the next larger one; or
    /// by the one that a Pareto goal chose, if no recall is asked for.
    Measured,
    /// By scaling the setting of the largest measured k. The recall was not measured at this k.
    Extrapolated,
    /// By the caller's own setting.
    Manual,
    /// By an exact scan, which was asked for or is cheaper than the other strategies.
    Exact,
    /// By an exact scan, because no setting was confirmed to reach the recall.
    Fallback,
    /// By a cautious rule, because the file was not tuned for this filter or radius. The recall was
    /// not measured for such a search. That is so for every filter on a compact file.
    Estimated,
    /// By the best search that a compact file has, because more was asked for than its
    /// [highest recall](crate::Index::max_recall).
    Capped,
}

named!(
    Method,
    Measured = "measured",
    Extrapolated = "extrapolated",
    Manual = "manual",
    Exact = "exact",
    Fallback = "fallback",
    Estimated = "estimated",
    Capped = "capped"
);
