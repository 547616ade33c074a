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
    /// The number of distances that were computed or estimated.
    pub visits: u64,
    /// How long it took. Queries that shared an exact scan share its time equally.
    pub elapsed: Duration,
}

impl Answer {
    pub(super) fn set_neighbours(&mut self, hits: &[Hit]) {
        self.neighbours.clear();
        self.neighbours
            .extend(hits.iter().map(|hit| Neighbour { id: hit.id.into(), distance: hit.distance }));
    }
}
