//! Runs the beam search for one query, on whichever codes the file has.

use zerocopy::IntoBytes;

use super::edge_walk::{EdgeWalk, EdgeWork};
use super::node_walk::StoredLists;
use crate::beam::{Beam, BeamParams, HashSet, Item, NodeSet, ScoredWalk, ScoredWork};
use crate::file::format::Kind;
use crate::file::view::View;
use crate::scoring::{Hit, QueryContext, Ranking, Task};
use crate::vector::kernels;
use crate::{Codes, Fault};

/// The buffers of a search. Once they have grown, a query allocates nothing.
#[derive(Default)]
pub(crate) struct GraphSearcher {
    pub beam: Beam,
    rescaled: Vec<f32>,
    twins: Vec<u32>,
    nodes: ScoredWork<NodeSet>,
    turn: Turn,
    handles: HashSet,
    edges: EdgeWork,
}

/// Without edge codes, an expansion waits for memory three times. So an interleaved search spreads
/// it over three turns, each of which requests what the next will read.
#[derive(Clone, Copy, Default)]
enum Turn {
    #[default]
    FindList,
    ReadList,
    Score,
}

/// How many runners-up the search keeps beyond its k results, in case re-ranking promotes them.
fn spare_results(view: &View, k: usize) -> usize {
    if view.codes == Codes::None || view.quantizer.lossless { 0 } else { 6 + k / 2 }
}

/// The results that could be among the best `k` by true distance.
#[inline]
pub(crate) fn finalists<'a>(view: &View, results: &'a [Item], k: usize) -> &'a [Item] {
    let Some(last) = results.get(k - 1) else { return results };
    let limit = view.quantizer.doubt_limit(last.score());
    let spares = results[k..].iter().take(spare_results(view, k));
    &results[..k + spares.take_while(|item| item.score() <= limit).count()]
}

fn reset(beam: &mut Beam, view: &View, k: usize) {
    let noise = if view.codes == Codes::None { 0.0 } else { view.quantizer.noise() };
    beam.reset(k, spare_results(view, k), noise);
}

/// A walk that has not begun. `twins` is a buffer.
fn node_walk<'a>(
    context: QueryContext<'a>,
    twins: &'a mut Vec<u32>,
    work: &'a mut ScoredWork<NodeSet>,
) -> Result<ScoredWalk<'a, StoredLists<'a>, NodeSet>, Fault> {
    twins.clear();
    context.each_twin(|node| twins.push(node));
    if twins.iter().any(|&node| node as usize >= context.view.count) {
        return Err(Fault::new(Kind::Fingerprints, "a start is out of range"));
    }
    work.visited.fit(context.view.count);
    Ok(ScoredWalk { lists: StoredLists { context, twins }, work })
}

impl GraphSearcher {
    pub fn search(
        &mut self,
        task: Task,
        params: BeamParams,
        ranking: &mut Ranking,
    ) -> Result<(), Fault> {
        let deadline = task.2.deadline;
        self.walk(task, params, |beam, _| {
            ranking.is_late |= deadline.is_due(beam.results.items().len());
            !ranking.is_late
        })?;
        task.0.check_complete()?;
        self.rerank(task, ranking)
    }

    /// Only runs the beam search, which `observe` may watch and end. The results stay in `beam`, as
    /// handles if the file has edge codes and else as nodes.
    #[inline]
    pub fn walk(
        &mut self,
        task: Task,
        params: BeamParams,
        observe: impl FnMut(&Beam, f32) -> bool,
    ) -> Result<(), Fault> {
        let (view, context) = (task.0, QueryContext::new(task, &mut self.rescaled));
        reset(&mut self.beam, view, context.spec.k);
        if view.codes == Codes::Edge {
            let mut walk = EdgeWalk::new(context, &mut self.handles, &mut self.edges, None);
            self.beam.search(&mut walk, params, observe)
        } else {
            let mut walk = node_walk(context, &mut self.twins, &mut self.nodes)?;
            self.beam.search(&mut walk, params, observe)
        }
    }

    /// Starts a search that is interleaved with others. Returns the bytes that its first step will read.
    pub(super) fn begin<'a>(
        &mut self,
        view: &View<'a>,
        task: Task,
        params: BeamParams,
    ) -> Result<&'a [u8], Fault> {
        let context = QueryContext::new(task, &mut self.rescaled);
        reset(&mut self.beam, view, context.spec.k);
        if view.codes != Codes::Edge {
            self.turn = Turn::FindList;
            let mut walk = node_walk(context, &mut self.twins, &mut self.nodes)?;
            return self.beam.begin(&mut walk, params).map(|()| &[][..]);
        }
        let mut walk = EdgeWalk::new(context, &mut self.handles, &mut self.edges, Some(&[]));
        self.beam.begin(&mut walk, params)?;
        Ok(view.hinted(walk.next_handle(&mut self.beam)))
    }

    /// Takes one step of that search, and meanwhile prefetches another search's bytes. Returns those
    /// that its next step will read, or `None` once it has ended.
    #[inline]
    pub(super) fn step<'a>(
        &mut self,
        view: &View<'a>,
        task: Task,
        params: BeamParams,
        loading: &[u8],
    ) -> Result<Option<&'a [u8]>, Fault> {
        if view.codes != Codes::Edge {
            kernels::prefetch(loading);
            return self.take_turn(view, task, params);
        }
        let context = QueryContext::resumed(task, &self.rescaled);
        let mut walk = EdgeWalk::new(context, &mut self.handles, &mut self.edges, Some(loading));
        if self.beam.step(&mut walk, params, |_, _| true)? {
            return Ok(Some(view.hinted(walk.next_handle(&mut self.beam))));
        }
        kernels::prefetch(loading);
        Ok(None)
    }

    #[inline(never)]
    fn take_turn<'a>(
        &mut self,
        view: &View<'a>,
        task: Task,
        params: BeamParams,
    ) -> Result<Option<&'a [u8]>, Fault> {
        let Some(next) = self.beam.frontier.items().first().map(|item| item.node()) else {
            return Ok(None);
        };
        match self.turn {
            Turn::FindList => {
                self.turn = Turn::ReadList;
                Ok(Some(view.unchecked_list(next)?.as_bytes()))
            }
            Turn::ReadList => {
                self.turn = Turn::Score;
                self.nodes
                    .prepare(view.list(next)?)
                    .iter()
                    .for_each(|&node| kernels::touch(view.scored(node)));
                Ok(Some(&[]))
            }
            Turn::Score => {
                self.turn = Turn::FindList;
                let lists = StoredLists {
                    context: QueryContext::resumed(task, &self.rescaled),
                    twins: &[],
                };
                let mut walk = ScoredWalk { lists, work: &mut self.nodes };
                Ok(self.beam.step(&mut walk, params, |_, _| true)?.then_some(&[]))
            }
        }
    }

    /// Ranks the results of a search that has ended by their true distances.
    pub(super) fn rerank(&self, task: Task, ranking: &mut Ranking) -> Result<(), Fault> {
        let (view, context) = (task.0, QueryContext::resumed(task, &self.rescaled));
        let finalists = finalists(view, self.beam.results.items(), context.spec.k);
        if view.codes != Codes::Edge {
            let id = |item: &Item| view.ids.stored(item.node());
            finalists.iter().for_each(|item| context.spec.fetch.if_cold(id(item)));
        }
        ranking.hits.clear();
        for item in finalists {
            let (node, id) = match view.codes {
                Codes::Edge => {
                    view.record(item.node()).map(|record| (record.head.node, record.head.id))?
                }
                _ => (item.node(), view.ids.get(item.node())),
            };
            ranking.hits.push(Hit { distance: item.score(), id, node });
        }
        ranking.rerank(context, view.quantizer.lossless, self.beam.visits)
    }
}
