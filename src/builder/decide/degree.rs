//! Decides the degree, which is the length that the graph's lists are pruned to.

use std::borrow::Cow;

use super::Design;
use crate::file::format::edges::Geometry;
use crate::graph::construction::{
    DEGREES, Points, Role, TRIED_K, USUAL_DEGREE, WorkModel, choose_degree,
};
use crate::vector::cell_blocks::{LANES, block_bytes};
use crate::vector::edge_blocks::BLOCK_EDGES;
use crate::{Codes, Monitor, Result};

/// One wait for memory costs as much as reading this many bytes.
const LATENCY_BYTES: usize = 640;
/// A graph search that reads this share of the bytes of all IVF codes takes as long as a scan of a
/// tenth of them. Such a scan is enough on all but the hardest data, where the graph is no better.
const OUTRUN_SHARE: f64 = 0.013;

#[derive(Clone, Copy)]
pub(crate) enum Degree {
    /// The paper keeps every link.
    Unlimited,
    Fixed(usize),
    /// The degree at which searches for held-out rows do the least work, by this model.
    Cheapest(WorkModel),
    /// The smallest, because that trial expects the IVF scan to serve the file's own searches.
    Outrun,
}

impl Degree {
    pub(super) fn new(design: &Design, codes: Codes, has_ivf: bool) -> Degree {
        if design.settings.is_paper() {
            Degree::Unlimited
        } else if design.construction.is_lean {
            Degree::Fixed(DEGREES[0])
        } else {
            Degree::Cheapest(work_model(design, codes, has_ivf))
        }
    }

    /// Settles the degree. A trial searches the unpruned graph.
    pub fn resolve<'a>(
        self,
        points: Points<'a>,
        roles: &'a [Role],
        unpruned: impl Fn(u32) -> Cow<'a, [u32]> + Copy + Sync,
        seeds: &'a [u32],
        holdouts: &[u32],
        monitor: &Monitor,
    ) -> Result<Degree> {
        monitor.progress("choosing the degree", 0, 1)?;
        let Degree::Cheapest(model) = self else { return Ok(self) };
        let is_no_copy = |&node: &u32| roles[node as usize] == Role::Holdout;
        let queries = Vec::from_iter(holdouts.iter().copied().filter(is_no_copy));
        let chosen = choose_degree(points, roles, unpruned, seeds, &queries, model, monitor)?;
        Ok(chosen.map_or(Degree::Outrun, Degree::Fixed))
    }

    /// The length that a settled degree prunes lists to.
    pub fn limit(self) -> Option<usize> {
        match self {
            Degree::Fixed(degree) => Some(degree),
            Degree::Outrun => Some(DEGREES[0]),
            Degree::Unlimited | Degree::Cheapest(_) => None,
        }
    }
}

fn work_model(design: &Design, codes: Codes, has_ivf: bool) -> WorkModel {
    let width = design.encoder.space.width;
    // Only the graph of rows that suit edge codes is cut in favour of the inverted file.
    // Its work grows faster with k than that of a scan does.
    let growth = (design.settings.target.k as f64 / TRIED_K as f64).max(1.0).sqrt();
    let outrun_at = match has_ivf && design.codes_without_ivf == Codes::Edge {
        true => (design.rows * block_bytes(width) / LANES) as f64 * OUTRUN_SHARE / growth,
        false => f64::INFINITY,
    };
    // Rows of bits are so short that the lists are most of their file.
    let max_degree = if design.settings.metric.is_of_bits() { USUAL_DEGREE } else { usize::MAX };
    let scoring_nodes = |bytes: usize| WorkModel {
        per_step: LATENCY_BYTES,
        per_link: 16,
        per_visit: bytes + 128,
        outrun_at,
        max_degree,
    };
    match codes {
        Codes::Edge => {
            let geometry = Geometry::new(width, 0);
            WorkModel {
                per_step: LATENCY_BYTES + geometry.blocks_at,
                per_link: geometry.block_bytes / BLOCK_EDGES + 16,
                per_visit: 0,
                outrun_at,
                max_degree,
            }
        }
        Codes::Node => scoring_nodes(width),
        Codes::None => scoring_nodes(design.settings.store.size() * width),
    }
}
