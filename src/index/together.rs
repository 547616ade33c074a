//! Gives each thread many queries at once.

use std::cell::Cell;
use std::time::Instant;

use rayon::prelude::*;

use super::Index;
use super::query::{Unanswered, with_buffers};
use super::route::{Attempt, Route};
use crate::Result;
use crate::os::in_default_float_mode;
use crate::search::Batch;

/// A batch, and room for its queries' points.
type Buffers = (Batch, Vec<Vec<f32>>);

thread_local! {
    static BUFFERS: Cell<Option<Box<Buffers>>> = const { Cell::new(None) };
}

impl Index {
    /// Makes one attempt for each query, and returns those that need another.
    pub(super) fn search_in_batches<'a>(
        &self,
        route: &Route,
        attempt: &Attempt,
        pending: Unanswered<'a>,
    ) -> Result<Unanswered<'a>> {
        let most = Batch::size(&route.view, attempt.way).unwrap_or(1);
        let batches = pending.len().div_ceil(most).next_multiple_of(rayon::current_num_threads());
        let size = pending.len().div_ceil(batches.max(1)).max(1);
        let left = pending
            .into_par_iter()
            .chunks(size)
            .with_max_len(1)
            .map(|batch| in_default_float_mode(|| self.search_together(route, attempt, batch)));
        Ok(left.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    /// The queries share the time by their visits.
    fn search_together<'a>(
        &self,
        route: &Route,
        attempt: &Attempt,
        mut pending: Unanswered<'a>,
    ) -> Result<Unanswered<'a>> {
        let (start, view, mut outcomes) =
            (Instant::now(), &route.view, vec![(false, 0); pending.len()]);
        self.blamed(with_buffers(&BUFFERS, |(batch, points)| {
            points.resize_with(points.len().max(pending.len()), Vec::new);
            let queries =
                pending.iter().zip(points).map(|(&(row, _), point)| view.space.query(row, point));
            batch.search(
                (view, &Vec::from_iter(queries), &attempt.request),
                attempt.way,
                |at, ranking| {
                    outcomes[at] = (route.accepts(attempt, ranking), ranking.visits as u64);
                    pending[at].1.set_neighbours(if outcomes[at].0 { &ranking.hits } else { &[] });
                },
            )
        }))?;
        let (elapsed, all_visits) =
            (start.elapsed(), outcomes.iter().map(|it| it.1).sum::<u64>().max(1));
        let left =
            pending.into_iter().zip(outcomes).filter_map(|((query, answer), (is_done, visits))| {
                answer.visits += visits;
                answer.elapsed += elapsed.mul_f64(visits as f64 / all_visits as f64);
                (!is_done).then_some((query, answer))
            });
        Ok(left.collect())
    }
}
