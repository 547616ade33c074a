//! From the candidates that a strategy has found by their codes to the nearest rows by true distance.

use super::{Hit, QueryContext};
use crate::Fault;
use crate::file::RowReader;
use crate::file::format::Kind;
use crate::vector::{Quantizer, kernels};

/// Under a deadline, rows are measured this many at a time. The best so many are measured even if it has passed.
pub(crate) const ROWS_AT_ONCE: usize = 256;

/// The outcome of one run of a strategy. Its buffer is reused.
#[derive(Default)]
pub(crate) struct Ranking {
    /// Up to k rows, nearest first.
    pub hits: Vec<Hit>,
    /// The visits that it took to find the candidates.
    pub searched: usize,
    /// Those, and the rows that were re-ranked.
    pub visits: usize,
    /// The score of the nearest hit.
    pub nearest_score: f32,
    /// Whether the deadline has ended a part of the run. Its caller clears it.
    pub is_late: bool,
}

impl Ranking {
    /// Turns the candidates in `hits`, which have scores in place of distances, into the answer.
    /// `are_exact` says that the scores lost nothing to quantization, so no row need be read.
    pub fn rerank(
        &mut self,
        context: QueryContext,
        are_exact: bool,
        visits: usize,
    ) -> Result<(), Fault> {
        let QueryContext { view, query, spec, .. } = context;
        let ahead = spec.fetch.depth(view.vectors.stride);
        let fetch = |hit: &Hit| {
            if !are_exact {
                spec.fetch.ahead(view.row(hit.node).bytes)
            }
        };
        if spec.deadline.is_set() && self.hits.len() > ROWS_AT_ONCE {
            self.hits.select_nth_unstable(ROWS_AT_ONCE);
        } else if !are_exact {
            self.hits.iter().for_each(|hit| kernels::touch(view.row(hit.node).bytes));
        }
        self.hits.iter().take(ahead).for_each(fetch);
        let mut reader = None;
        for at in 0..self.hits.len() {
            if at > 0 && at % ROWS_AT_ONCE == 0 && spec.deadline.is_due(at) {
                self.hits.truncate(at);
                self.is_late = true;
                break;
            }
            self.hits.get(at.saturating_add(ahead)).into_iter().for_each(fetch);
            let Hit { distance: score, id, node } = self.hits[at];
            let known = are_exact.then(|| query.distance_at(score)).flatten();
            let read =
                || query.distance(reader.get_or_insert_with(|| RowReader::of(view)).get(node));
            self.hits[at] = Hit::new(known.unwrap_or_else(read), id, node)?;
        }
        (self.searched, self.visits) =
            (visits, visits + if are_exact { 0 } else { self.hits.len() });
        self.add_outliers(context)?;
        self.hits.sort_unstable();
        self.hits.dedup_by_key(|hit| hit.node);
        self.hits.truncate(spec.k);
        self.nearest_score =
            self.hits.first().map_or(0.0, |hit| query.score_at(hit.distance.into()));
        Ok(())
    }

    /// An outlier is a row beyond the range of the 8-bit codes, so its code is clamped. To a query
    /// within that range it looks too near, which re-ranking corrects. To a query beyond it, it may
    /// look too far, so such a query measures every outlier.
    #[inline]
    fn add_outliers(&mut self, context: QueryContext) -> Result<(), Fault> {
        let QueryContext { view, query, rescaled, .. } = context;
        let outliers: &[u32] = view.section(Kind::Outliers);
        if outliers.is_empty() || Quantizer::covers(rescaled) {
            return Ok(());
        }
        for &node in outliers {
            let id = ((node as usize) < view.count).then(|| view.ids.get(node));
            let id = id.ok_or_else(|| Fault::new(Kind::Outliers, "a node is out of range"))?;
            if context.allows(node) {
                self.hits.push(Hit::new(query.distance(view.row(node)), id, node)?);
            }
        }
        self.visits += outliers.len();
        Ok(())
    }
}
