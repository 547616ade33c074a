//! Rough CPU cycles for each strategy, from timing one thread on mapped files. They serve only to
//! choose between strategies, and an error of a third moves that choice only where it matters little.

use super::Effort;
use crate::exact::FEW_QUERIES;
use crate::file::format::Kind;
use crate::file::view::View;
use crate::filter::AllowedRows;
use crate::vector::cell_blocks::{LANES, block_bytes, panel_bytes};
use crate::{Codes, Metric};

/// Two multiply-adds of eight lanes a cycle, of which a loop reaches most.
const VALUES_PER_CYCLE: f64 = 14.0;
/// One core reads about six bytes of memory a cycle, if nothing tells it what comes next.
const BYTES_PER_CYCLE: f64 = 6.0;
/// A batch first turns each value into its panels, once for all its queries.
const PANEL_CYCLES: f64 = 3.0;
/// Estimating one value of a compact file's row from its code.
const DECODING_CYCLES: f64 = 1.0;
/// Counting the set bits of 8 bytes.
const WORD_CYCLES: f64 = 1.5;
/// Comparing a row's distance with the worst result, and asking a filter about a row.
const COMPARE_CYCLES: f64 = 2.0;
const FILTER_CYCLES: f64 = 5.0;
/// Waiting for a node's own code or row, with a few on their way at once.
const MISS_CYCLES: f64 = 100.0;
const SCATTERED_BYTES_PER_CYCLE: f64 = 12.0;
/// From this many rows on, a graph search on node codes waits for memory or for the disk at every
/// score. Such a file gets an inverted file, and the lowest degree to make room for it.
/// The unit tests lower it, so that they can build such a file.
pub(crate) const MANY_ROWS: usize = if cfg!(test) { 20_000 } else { 4_000_000 };
/// Such a file may well outgrow memory. Its IVF codes then stay cached, but each scattered row is
/// a read. So a scattered row counts this many times, which is between a cache miss and a read.
const PAGED_WEIGHT: f64 = 48.0;
const PAGE_BYTES: usize = 4096;
/// An edge's share of reading its record and keeping the beam.
const EDGE_CYCLES: f64 = 19.0;
/// Keeping one result of a graph search in sorted order.
const RESULT_CYCLES: f64 = 300.0;
/// Reading codes in order with prefetching, and reading the centres, which stay in the cache.
const CODE_BYTES_PER_CYCLE: f64 = 10.0;
const MAP_BYTES_PER_CYCLE: f64 = 20.0;
/// Choosing a cell and starting on it.
const CELL_CYCLES: f64 = 200.0;
/// Under a filter an IVF scan covers this many times the cells, divided by the square root of the
/// share that the filter allows. It calls a predicate until about this many rows have passed.
const FILTERED_WIDENING: f64 = 1.5;
const ASKED_ROWS: f64 = 500.0;

/// For each of `batch` queries, an exact scan that asks about `listed` rows and measures `allowed`.
pub(crate) fn exact_cycles(view: &View, allowed: usize, listed: usize, batch: usize) -> f64 {
    let decoding = if view.is_compact() { DECODING_CYCLES / batch.max(1) as f64 } else { 0.0 };
    let loading = decoding
        + match batch < FEW_QUERIES {
            true => view.vectors.store.size() as f64 / BYTES_PER_CYCLE,
            false => PANEL_CYCLES / batch as f64,
        };
    let per_value = match view.space.metric {
        // These have no matrix product, so a query costs the same in a batch.
        Metric::Hamming => WORD_CYCLES / 8.0,
        Metric::Jaccard => 2.0 * WORD_CYCLES / 8.0,
        Metric::L1 => 2.0 / VALUES_PER_CYCLE,
        _ => loading + 1.0 / VALUES_PER_CYCLE,
    };
    let row = COMPARE_CYCLES + view.space.dim as f64 * per_value;
    // Rows that lie together share the reading of their pages, and so do the queries of a batch.
    let rows =
        if view.is_compact() && view.is_remote() { Kind::FurtherBits } else { Kind::Vectors };
    let pages = (view.layout.length(rows) / PAGE_BYTES as u64).min(allowed as u64) as f64;
    let is_scattered = allowed < view.count || view.is_remote();
    let reading = if is_scattered {
        pages * (paged_weight(view) - 1.0) * MISS_CYCLES / batch.max(1) as f64
    } else {
        0.0
    };
    allowed as f64 * row + listed as f64 * FILTER_CYCLES + reading
}

/// One visit of a graph search, to weigh against an exact scan.
fn visit_cycles(view: &View) -> f64 {
    match view.codes {
        Codes::Edge => EDGE_CYCLES + view.space.dim as f64 / VALUES_PER_CYCLE,
        _ => scattered_cycles(view),
    }
}

/// A graph search for `k` results, with its re-ranking, to weigh against an IVF scan. Without edge
/// codes, a visit reads what a row of the scan's shortlist does, so the two have the same price.
pub(crate) fn walk_cycles(view: &View, k: usize, visits: f64) -> f64 {
    let (visit, reranking) = match view.codes {
        Codes::Edge if view.quantizer.lossless => (visit_cycles(view), 0.0),
        Codes::Edge => (visit_cycles(view), score_cycles(view)),
        _ => (score_cycles(view), 0.0),
    };
    visits * visit + k as f64 * (RESULT_CYCLES + reranking)
}

/// Scoring a row of a shortlist.
pub(crate) fn score_cycles(view: &View) -> f64 {
    let decoding = if view.is_compact() { DECODING_CYCLES * view.space.dim as f64 } else { 0.0 };
    2.0 * scattered_cycles(view) + decoding
}

fn scattered_cycles(view: &View) -> f64 {
    let bytes = if view.node_codes.is_empty() { view.vectors.stride } else { view.space.width };
    paged_weight(view) * (MISS_CYCLES + bytes as f64 / SCATTERED_BYTES_PER_CYCLE)
}

fn paged_weight(view: &View) -> f64 {
    let is_lean = view.count >= MANY_ROWS && view.codes == Codes::Node && view.has(Kind::CellShape);
    if is_lean || view.is_remote() { PAGED_WEIGHT } else { 1.0 }
}

/// One visit of an approximate search. For an IVF scan that is a block of codes.
pub(super) fn cycles_per_visit(view: &View, effort: Effort) -> f64 {
    match (effort, view.cells()) {
        (Effort::Ivf(_), Some(cells)) => block_bytes(cells.map.width) as f64 / CODE_BYTES_PER_CYCLE,
        _ => visit_cycles(view),
    }
}

/// An IVF scan until it has its shortlist. `width` is the number of dimensions of its codes.
pub(crate) fn cell_cycles(view: &View, width: usize, [panels, cells, blocks]: [f64; 3]) -> f64 {
    let map = (width * view.space.width) as f64 + panels * panel_bytes(width) as f64;
    let codes = blocks * block_bytes(width) as f64;
    map / MAP_BYTES_PER_CYCLE + cells * CELL_CYCLES + codes / CODE_BYTES_PER_CYCLE
}

/// The same for a thorough scan, given the visits of a plain one.
pub(crate) fn thorough_ivf_cycles(view: &View, visits: f64, filter: Option<&AllowedRows>) -> f64 {
    let Some(cells) = view.cells() else { return f64::INFINITY };
    let share = filter.map_or(view.count, |it| it.count).max(1) as f64 / view.count as f64;
    let all = cells.block_count() as f64;
    let passed = (FILTERED_WIDENING * visits / share.sqrt()).min(all);
    let (read, asked) = match filter.map(AllowedRows::nodes) {
        None | Some(Some(_)) => (passed * (share * LANES as f64).min(1.0), 0.0),
        Some(None) => (passed, FILTER_CYCLES * (ASKED_ROWS / share).min(view.count as f64)),
    };
    let taken = passed / all * cells.map.cells.len() as f64;
    asked + cell_cycles(view, cells.map.width, [taken / 4.0, taken, read])
}
