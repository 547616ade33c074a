//! Runs both halves of an IVF search, for one query or for many.

use super::rescore::Rescorer;
use super::shared::SharedScan;
use super::{CellScan, IvfParams};
use crate::Fault;
use crate::file::view::View;
use crate::scoring::{QueryContext, Ranking, SearchSpec, Task};
use crate::vector::space::Query;

/// The most queries that share a scan.
const BATCH_QUERIES: usize = 512;
/// Bounds the memory that their shortlists take.
const SHORTLISTED_ROWS: usize = 1 << 18;

/// The true neighbours may lie beyond the end of the shortlist, so the search gives no rows.
#[derive(Clone, Copy)]
pub(crate) struct Shortfall;

/// The buffers of a search. Once they have grown, a single query allocates nothing.
#[derive(Default)]
pub(crate) struct IvfSearcher {
    rescaled: Vec<f32>,
    scan: CellScan,
    shared: SharedScan,
    rescorer: Rescorer,
}

impl IvfSearcher {
    pub fn search(
        &mut self,
        task: Task,
        params: IvfParams,
        ranking: &mut Ranking,
    ) -> Result<Option<Shortfall>, Fault> {
        let context = QueryContext::new(task, &mut self.rescaled);
        self.scan.run(task.0, context.rescaled, context.spec, params)?;
        self.rescorer.rank(context, &self.scan, params, ranking)
    }

    /// The most queries to hand to [`search_many`](Self::search_many) at once.
    pub fn batch_size(params: IvfParams) -> usize {
        (SHORTLISTED_ROWS / params.shortlist_length()).clamp(1, BATCH_QUERIES)
    }

    /// Calls `take` with the place of each query and the outcome that it would get alone, in any order.
    pub fn search_many(
        &mut self,
        (view, queries, spec): (&View, &[Query], &SearchSpec),
        params: IvfParams,
        ranking: &mut Ranking,
        mut take: impl FnMut(usize, &mut Ranking, Option<Shortfall>),
    ) -> Result<(), Fault> {
        for (at, scan) in self.shared.run(view, queries, spec, params)? {
            let context = QueryContext::new((view, &queries[at], spec), &mut self.rescaled);
            let shortfall = self.rescorer.rank(context, scan, params, ranking)?;
            take(at, ranking, shortfall);
        }
        Ok(())
    }
}
