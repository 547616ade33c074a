//! The walk on edge codes. Estimates feed the beam, and a node gets a real score only when it
//! leaves the beam, so each step reads one record and nothing else. A node may wait in the beam
//! under several estimates, which gives it several chances.

use super::walker::Context;
use crate::Fault;
use crate::beam::{Beam, Graph, HashSet, Item, Visited};
use crate::codes::fill_sign_table;
use crate::format::{Kind, NONE};
use crate::kernels::{self, Kernels, SignTable};

/// Records at the front of the beam to request from storage at once.
const COLD_DEPTH: usize = 4;

#[derive(Default)]
pub(super) struct EdgeWork {
    rotated: Vec<f32>,
    table: SignTable,
    candidates: Vec<u64>,
}

pub(super) struct EdgeWalk<'a> {
    context: Context<'a>,
    visited: &'a mut HashSet,
    work: &'a mut EdgeWork,
    kernels: &'static Kernels,
    /// Recently fetched handles, by hash, so that a record is seldom fetched twice.
    fetched: [u32; 64],
    /// The length of a record with two blocks, which most are.
    usual_bytes: usize,
}

impl<'a> EdgeWalk<'a> {
    pub fn new(context: Context<'a>, visited: &'a mut HashSet, work: &'a mut EdgeWork) -> Self {
        let geometry = context.view.geometry;
        let usual_bytes = geometry.blocks_at + 2 * geometry.block_bytes;
        EdgeWalk {
            context,
            visited,
            work,
            kernels: kernels::best(),
            fetched: [NONE; 64],
            usual_bytes,
        }
    }

    #[inline(always)]
    fn fetch(&mut self, handle: u32) {
        let slot = &mut self.fetched[handle.wrapping_mul(0x9e37_79b1) as usize >> 26];
        if std::mem::replace(slot, handle) != handle {
            let view = self.context.view;
            let rest = view.edge_codes.get(view.geometry.start(handle)..).unwrap_or_default();
            self.context.request.fetch.ahead(&rest[..self.usual_bytes.min(rest.len())]);
        }
    }

    #[inline(always)]
    fn offer_edges(&mut self, blocks: &[u8], base: f32, beam: &mut Beam) {
        let EdgeWork { table, candidates, .. } = &mut *self.work;
        candidates.clear();
        (self.kernels.scan_edges)(blocks, table, base, beam.cutoff(), candidates);
        let (mut kept, mut best) = (0, u64::MAX);
        for at in 0..candidates.len() {
            let candidate = candidates[at];
            let seen = self.visited.contains(Item(candidate).node());
            candidates[kept] = candidate;
            kept += usize::from(!seen);
            best = best.min(candidate | 0u64.wrapping_sub(seen.into()));
        }
        // The next record loads while the queue is put in order.
        if best < beam.frontier.items().first().map_or(u64::MAX, |first| first.0) {
            self.fetch(Item(best).node());
        }
        for &candidate in &self.work.candidates[..kept] {
            beam.enqueue(Item(candidate), base);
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
        let base = (self.kernels.dot)(rotated, rotated);

        let bsize = beam
            .frontier
            .replace_capacity(beam.frontier.capacity().min(*crate::knobs::SEED_KEEP as usize));
        for blocks in entry.blocks.chunks(2 * view.geometry.block_bytes) {
            candidates.clear();
            (self.kernels.scan_edges)(blocks, table, base, beam.cutoff(), candidates);
            candidates.iter().for_each(|&candidate| beam.enqueue(Item(candidate), f32::NAN));
        }
        beam.frontier.replace_capacity(bsize);
        beam.visits += entry.head.degree as usize;
        Ok(())
    }

    #[inline(always)]
    fn expand(&mut self, item: Item, beam: &mut Beam) -> Result<(), Fault> {
        let (Context { view, request, .. }, handle) = (self.context, item.node());
        if !self.visited.insert(handle) {
            return Ok(());
        }
        self.fetch(handle);
        let depth =
            if request.fetch.is_cold() { COLD_DEPTH } else { *crate::knobs::DEPTH as usize };
        for next in beam.frontier.items().iter().take(depth) {
            self.fetch(next.node());
        }
        let record = view.record(handle)?;
        let head = record.head;
        if head.node == request.masked {
            return Ok(());
        }
        if let Some(unusual) = record.blocks.get(2 * view.geometry.block_bytes + 1..) {
            request.fetch.ahead(unusual);
        }
        let score = self.context.score_code(head.node, record.code);
        beam.visits += 1 + head.degree as usize;
        if request.filter.is_none_or(|filter| filter.admits(head.node, || head.id)) {
            beam.accept(Item::new(score, handle));
        }
        self.offer_edges(record.blocks, score, beam);
        Ok(())
    }
}
