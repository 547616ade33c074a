//! The second half of an IVF search: give the shortlisted rows real scores.

use super::{CellScan, IvfParams, Shortfall};
use crate::file::format::Kind;
use crate::scoring::{Hit, QueryContext, ROWS_AT_ONCE, Ranking};
use crate::vector::cell_blocks::LANES;
use crate::vector::kernels::{self, Item};
use crate::{Codes, Fault};

/// The tuner assumes that re-ranking after a scan loses no neighbour. So the margin for the rounding
/// of node codes is this many times that of a graph search.
const SCAN_DOUBT: f32 = 1.3;

#[derive(Default)]
pub(super) struct Rescorer {
    nodes: Vec<u32>,
    scores: Vec<f32>,
    /// Buffers for the shortlist's items, and for the slots that are scored next.
    waiting: (Vec<Item>, Vec<u32>),
    is_late: bool,
}

impl Rescorer {
    /// Scores a scan's shortlist by node codes, or else by the rows, and re-ranks the best.
    pub fn rank(
        &mut self,
        context: QueryContext,
        scan: &CellScan,
        params: IvfParams,
        ranking: &mut Ranking,
    ) -> Result<Option<Shortfall>, Fault> {
        let QueryContext { view, spec, .. } = context;
        ranking.hits.clear();
        self.nodes.clear();
        self.scores.clear();
        self.is_late = scan.is_late;
        let is_sure = match params.level.is_some() {
            true => self.score_as_needed(context, scan, params)?,
            false => self.score_slots(context, scan.shortlist.slots()).map(|()| true)?,
        };
        let (scored, nodes) = (self.nodes.len(), &mut self.nodes);
        context.each_twin(|start| {
            let node = match view.codes {
                Codes::Edge => view.record(start).ok().map(|record| record.head.node),
                _ => ((start as usize) < view.count).then_some(start),
            };
            nodes.extend(node.filter(|node| !nodes.contains(node) && context.allows(*node)));
        });
        context.score_nodes(&nodes[scored..], &mut self.scores);
        let visits = scan.visits() + nodes.len();
        view.check_complete()?;
        ranking.is_late |= self.is_late;
        if !is_sure && visits < params.max_visits && !self.is_late {
            (ranking.searched, ranking.visits) = (visits, visits);
            return Ok(Some(Shortfall));
        }

        let mut limit = self.kth_score(spec.k);
        if !view.node_codes.is_empty() {
            limit += SCAN_DOUBT * (view.quantizer.doubt_limit(limit) - limit);
        }
        // A NaN passes this test, so that re-ranking reports the damaged row.
        let is_beyond = |score: f32| score > limit;
        let finalists =
            self.nodes.iter().zip(&self.scores).filter(|&(_, &score)| !is_beyond(score));
        ranking.hits.extend(finalists.map(|(&node, &distance)| Hit { distance, id: 0, node }));
        ranking.hits.iter().for_each(|hit| spec.fetch.if_cold(view.ids.stored(hit.node)));
        ranking.hits.iter_mut().for_each(|hit| hit.id = view.ids.get(hit.node));
        ranking.rerank(context, view.quantizer.lossless || view.node_codes.is_empty(), visits)?;
        Ok(None)
    }

    fn score_slots(&mut self, context: QueryContext, slots: &[u32]) -> Result<(), Fault> {
        let deadline = context.spec.deadline;
        for slots in slots.chunks(if deadline.is_set() { ROWS_AT_ONCE } else { usize::MAX }) {
            // Re-ranking the rows takes about as long again as scoring their codes.
            let pending = self.nodes.len() * if context.view.node_codes.is_empty() { 1 } else { 4 };
            if pending > 0 && deadline.is_due(pending) {
                self.is_late = true;
                break;
            }
            self.score_some(context, slots)?;
        }
        Ok(())
    }

    fn score_some(&mut self, context: QueryContext, slots: &[u32]) -> Result<(), Fault> {
        let (QueryContext { view, spec, .. }, before) = (context, self.nodes.len());
        let members = view.array::<u32>(Kind::CellMembers);
        if view.is_compact() {
            self.nodes.extend_from_slice(slots);
        } else {
            if spec.fetch.is_cold() {
                slots.iter().for_each(|&slot| spec.fetch.ahead(members.slice(slot.into(), 1)));
            }
            self.nodes.extend(slots.iter().map(|&slot| members.at(slot)));
        }
        let nodes = &self.nodes[before..];
        if nodes.iter().any(|&node| node as usize >= view.count) {
            return Err(Fault::new(Kind::CellMembers, "a node is out of range"));
        }
        if view.is_remote() {
            // The ids come in the same round trip as the rows.
            nodes.iter().for_each(|&node| _ = view.ids.get(node));
        }
        if !view.is_compact() {
            nodes.iter().for_each(|&node| kernels::touch(view.scored(node)));
        }
        context.score_nodes(nodes, &mut self.scores);
        Ok(())
    }

    /// Scores a shortlist in the order of its estimates, until the best rows all came well before the
    /// last one scored. Returns false if the shortlist ran out first.
    fn score_as_needed(
        &mut self,
        context: QueryContext,
        scan: &CellScan,
        params: IvfParams,
    ) -> Result<bool, Fault> {
        let (mut items, mut slots) = std::mem::take(&mut self.waiting);
        items.clear();
        items.extend(scan.shortlist.items());
        let (k, mut done) = (context.spec.k, 0);
        let mut wanted = params.depth.max(k + 1);
        while done < wanted.min(items.len()) && (done == 0 || !self.is_late) {
            let (count, rest) = (wanted.min(items.len()) - done, &mut items[done..]);
            rest.select_nth_unstable(count - 1);
            rest[..count].sort_unstable();
            slots.clear();
            slots.extend(rest[..count].iter().map(|item| item.node()));
            self.score_slots(context, &slots)?;
            context.view.check_complete()?;
            let limit = self.kth_score(k);
            let mut useful = self
                .scores
                .iter()
                .enumerate()
                .filter(|&(_, &score)| score <= limit)
                .take(k)
                .map(|(at, _)| at);
            let last = useful.nth(k - 1 - params.stragglers(k).min(k - 1)).unwrap_or(done + count);
            (done, wanted) = (done + count, params.depth_after(last + 1));
        }
        self.waiting = (items, slots);
        Ok(!scan.shortlist.is_full() || wanted <= done + done / 2)
    }

    /// Infinite if fewer than k rows were scored.
    fn kth_score(&mut self, k: usize) -> f32 {
        self.scores.resize(self.nodes.len().next_multiple_of(LANES), f32::INFINITY);
        let score = (kernels::best().ivf.kth_least)(&self.scores, k, 0);
        self.scores.truncate(self.nodes.len());
        score
    }
}
