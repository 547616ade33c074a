//! What a search returns.

use std::time::Duration;

use crate::search::Hit;

/// One row of an answer.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Neighbour {
    /// The row's number in the input.
    pub id: u64,
    /// Its exact distance from the query, under the index's [`Metric`](crate::Metric).
    pub distance: f32,
}

/// The answer to one query.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Answer {
    /// Nearest first; ties go to the smaller id.
    pub neighbours: Vec<Neighbour>,
    /// The number of distances that were computed or estimated. A scan of cells estimates 16 at
    /// once, for the work of one, and counts them so.
    pub visits: u64,
    /// How long it took. Queries of a batch that were searched together share their time.
    pub elapsed: Duration,
}

impl Answer {
    pub(super) fn set_neighbours(&mut self, hits: &[Hit]) {
        self.neighbours.clear();
        self.neighbours
            .extend(hits.iter().map(|hit| Neighbour { id: hit.id.into(), distance: hit.distance }));
    }
}
