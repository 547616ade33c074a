//! Runs several searches on one thread, a step of each at a time, so that one computes while the
//! data of the others loads. Each query gets the answer that it would get alone.

use super::GraphSearcher;
use crate::Fault;
use crate::beam::BeamParams;
use crate::file::view::View;
use crate::scoring::{Ranking, SearchSpec};
use crate::vector::kernels;
use crate::vector::space::Query;

/// The searches form two teams of up to this size. The records of one arrive during the other's steps.
const TEAM: usize = 4;
/// The queries of a team have at most this many dimensions together, unless there is only one.
/// With more, their tables and their records would push each other out of the L1 cache.
const TEAM_DIMENSIONS: usize = 512;

#[derive(Default)]
pub(crate) struct Interleaved {
    searchers: [[GraphSearcher; TEAM]; 2],
}

impl Interleaved {
    /// This many queries keep both teams busy for most of the time.
    pub const BATCH_QUERIES: usize = 128;

    /// Calls `take` with the place of each query and its ranking, in any order.
    pub fn search(
        &mut self,
        (view, queries, spec): (&View, &[Query], &SearchSpec),
        params: BeamParams,
        ranking: &mut Ranking,
        mut take: impl FnMut(usize, &mut Ranking),
    ) -> Result<(), Fault> {
        let (mut waiting, mut running) = (0..queries.len(), [[None; TEAM]; 2]);
        let size = (TEAM_DIMENSIONS / view.space.dim).clamp(1, TEAM);
        let mut needed: [&[u8]; TEAM] = [&[]; _];
        while !waiting.is_empty() || running != [[None; TEAM]; 2] {
            for (team, places) in self.searchers.iter_mut().zip(&mut running) {
                for ((searcher, place), needed) in
                    team[..size].iter_mut().zip(places).zip(&mut needed)
                {
                    let (task, loading) = (|at| (view, &queries[at], spec), std::mem::take(needed));
                    if let Some(at) = *place {
                        match searcher.step(view, task(at), params, loading)? {
                            Some(record) => *needed = record,
                            None => {
                                searcher.rerank(task(at), ranking)?;
                                take(at, ranking);
                                *place = None;
                            }
                        }
                    } else {
                        kernels::prefetch(loading);
                        *place = waiting.next();
                        if let Some(at) = *place {
                            *needed = searcher.begin(view, task(at), params)?;
                        }
                    }
                }
                needed.into_iter().for_each(kernels::touch);
            }
        }
        Ok(())
    }
}
