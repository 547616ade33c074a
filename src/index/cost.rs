//! Rough CPU cycles for a scan and for a visit of a walk. They only choose between the two, and
//! being off by half moves that choice where it matters little.

use crate::Codes;
use crate::search::FEW_QUERIES;
use crate::view::View;

/// Two multiply-adds of eight lanes a cycle, of which a loop reaches most.
const VALUES_PER_CYCLE: f64 = 14.0;
/// One core reads about six bytes of memory a cycle, so a float32 takes this long.
const READ_CYCLES: f64 = 0.7;
/// A batch first turns each value into its panels, once for all its queries.
const PANEL_CYCLES: f64 = 3.0;
/// Comparing a row's distance with the worst result, and asking a filter about a row.
const COMPARE_CYCLES: f64 = 2.0;
const FILTER_CYCLES: f64 = 5.0;
/// Waiting for a node's own code or row, with a few on their way at once.
const MISS_CYCLES: f64 = 100.0;
/// An edge's share of reading its record and keeping the beam.
const EDGE_CYCLES: f64 = 35.0;

/// For each of `batch` queries, a scan that asks about `listed` rows and measures `allowed`.
pub(super) fn scan_cycles(dim: usize, allowed: usize, listed: usize, batch: usize) -> f64 {
    let loading = if batch < FEW_QUERIES { READ_CYCLES } else { PANEL_CYCLES / batch as f64 };
    let row = COMPARE_CYCLES + dim as f64 * (loading + 1.0 / VALUES_PER_CYCLE);
    allowed as f64 * row + listed as f64 * FILTER_CYCLES
}

pub(super) fn visit_cycles(view: &View) -> f64 {
    let dim = view.space.dim as f64;
    match view.codes {
        Codes::Edge => EDGE_CYCLES + dim / VALUES_PER_CYCLE,
        // Scattered reads take two or three times as long for each byte as those in order.
        Codes::Node => MISS_CYCLES + dim * 0.5,
        Codes::None => MISS_CYCLES + dim * 1.5,
    }
}
