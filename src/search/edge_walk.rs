//! The walk on edge codes. Estimates feed the beam, and a node gets a real score only when it
//! leaves the beam, so each step reads one record and nothing else. A node may wait in the beam
//! under several estimates, which gives it several chances.

use super::walker::Context;
use crate::Fault;
use crate::beam::{Beam, Graph, HashSet, Item, Visited, retain};
use crate::codes::fill_sign_table;
use crate::format::{Kind, NONE};
use crate::kernels::{self, Kernels, SignTable, Trickle};

/// Records at the front of the beam to request from storage at once.
const COLD_DEPTH: usize = 4;

#[derive(Default)]
pub(super) struct EdgeWork {
    rotated: Vec<f32>,
    table: SignTable,
    candidates: Vec<Item>,
}

pub(super) struct EdgeWalk<'a> {
    context: Context<'a>,
    visited: &'a mut HashSet,
    work: &'a mut EdgeWork,
    kernels: &'static Kernels,
    /// The query's score against the centre of the data.
    centre_score: f32,
    /// Recently fetched handles, by hash, so that a record is seldom fetched twice.
    fetched: [u32; 64],
    ready: Option<Item>,
    step: usize,
    defer: usize,
}

impl<'a> EdgeWalk<'a> {
    pub fn new(context: Context<'a>, visited: &'a mut HashSet, work: &'a mut EdgeWork) -> Self {
        EdgeWalk {
            context,
            visited,
            work,
            kernels: kernels::best(),
            centre_score: 0.0,
            fetched: [NONE; 64],
            ready: None,
            defer: *crate::knobs::DEFER as usize,
            step: (((context.view.geometry.blocks_at + 2 * context.view.geometry.block_bytes)
                as f32
                * *crate::knobs::STEP) as usize)
                .next_multiple_of(64),
        }
    }

    #[inline(always)]
    fn is_new(&mut self, handle: u32) -> bool {
        std::mem::replace(
            &mut self.fetched[handle.wrapping_mul(0x9e37_79b1) as usize >> 26],
            handle,
        ) != handle
    }

    #[inline(always)]
    fn fetch(&mut self, handle: u32) {
        if self.is_new(handle) {
            let view = self.context.view;
            self.context.request.fetch.ahead(view.geometry.hinted(view.edge_codes, handle));
        }
    }

    /// The best of the beam, once the estimates of visited nodes are out of the way.
    #[inline(always)]
    fn front(&self, beam: &mut Beam) -> Option<Item> {
        loop {
            let first = *beam.frontier.items().first()?;
            if !self.visited.contains(first.node()) {
                return Some(first);
            }
            beam.frontier.pop();
        }
    }
}

impl Graph for EdgeWalk<'_> {
    type Error = Fault;

    fn seed(&mut self, beam: &mut Beam) -> Result<(), Fault> {
        let Context { view, rescaled, request, .. } = self.context;
        let entry = view.geometry.record(view.edge_codes, 0);
        let entry =
            entry.ok_or_else(|| Fault::new(Kind::EdgeCodes, "the first record is cut short"))?;
        if request.fetch.is_cold() {
            request.fetch.ahead(entry.blocks);
        }
        self.visited.clear();
        let EdgeWork { rotated, table, candidates } = &mut *self.work;
        rotated.resize(view.rotation.rotated_width(), 0.0);
        view.rotation.apply(rescaled, rotated);
        fill_sign_table(rotated, table);
        self.centre_score = (self.kernels.dot)(rotated, rotated);

        let bsize = beam
            .frontier
            .replace_capacity(beam.frontier.capacity().min(*crate::knobs::SEED_KEEP as usize));
        for blocks in entry.blocks.chunks(2 * view.geometry.block_bytes) {
            candidates.clear();
            (self.kernels.scan_edges)(blocks, table, self.centre_score, beam.cutoff(), candidates);
            beam.enqueue(candidates);
        }
        beam.frontier.replace_capacity(bsize);
        beam.visits += entry.head.degree as usize;
        Ok(())
    }

    #[inline(always)]
    fn next(&mut self, beam: &mut Beam) -> Option<Item> {
        let item = match self.ready.take().filter(|ready| ready.score() <= beam.limit()) {
            Some(ready) => ready,
            None => self.front(beam).and_then(|_| beam.frontier.pop())?,
        };
        self.visited.insert(item.node());
        Some(item)
    }

    #[inline(always)]
    fn expand(&mut self, item: Item, beam: &mut Beam) -> Result<(), Fault> {
        let (Context { view, request, .. }, handle) = (self.context, item.node());
        self.fetch(handle);
        let mut upcoming = Trickle::default();
        if let Some(front) = self.front(beam).filter(|front| front.score() <= beam.limit()) {
            if request.fetch.is_cold() {
                beam.frontier
                    .items()
                    .iter()
                    .take(COLD_DEPTH)
                    .for_each(|next| self.fetch(next.node()));
            } else if self.is_new(front.node()) {
                upcoming = Trickle::new(view.geometry.hinted(view.edge_codes, front.node()));
            }
            if beam.visits > self.defer {
                self.ready = beam.frontier.pop();
            }
        }
        let step = self.step;
        upcoming.advance(step);
        let record = view.record(handle)?;
        let head = record.head;
        if head.node == request.masked {
            return Ok(());
        }
        let score = self.context.score_code(head.node, record.code);
        beam.visits += 1 + head.degree as usize;
        if score <= beam.results.bound()
            && request.filter.is_none_or(|filter| filter.admits(head.node, || head.id))
        {
            beam.accept(&[Item::new(score, handle)]);
        }

        let base = head.anchor_share * score + (1.0 - head.anchor_share) * self.centre_score;
        let (EdgeWork { table, candidates, .. }, cutoff) = (&mut *self.work, beam.cutoff());
        candidates.clear();
        let mut rest = record.blocks;
        while let Some((block, later)) = rest.split_at_checked(view.geometry.block_bytes) {
            upcoming.advance(step);
            (self.kernels.scan_edges)(block, table, base, cutoff, candidates);
            rest = later;
        }
        upcoming.advance(step);
        let tie = beam.useless_tie(score);
        retain(candidates, |item| !self.visited.contains(item.node()) & (item.score() != tie));
        upcoming.finish();
        if self.ready.is_none()
            && let Some(&best) = candidates.iter().min()
            && beam.frontier.items().first().is_none_or(|&first| best < first)
        {
            self.fetch(best.node());
        }
        beam.enqueue(&self.work.candidates);
        Ok(())
    }
}
