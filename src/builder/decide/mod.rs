//! Makes every decision of a build. The other steps only carry them out.
//!
//! | Decision | File | Trial on a sample |
//! |---|---|---|
//! | Whether 8-bit codes are good enough | `quantizer.rs` | Do they rank true neighbours first? |
//! | Edge, node or no codes; a lean graph | `design.rs` | None |
//! | Whether there is an inverted file (IVF) | `structures.rs` | Can the rows be projected? |
//! | The number of seeds | `structures.rs` | None |
//! | The degree | `degree.rs` | Which degree makes searches cheapest? |
//! | Node codes in place of edge codes | `structures.rs` | Does that trial find the IVF scan faster? |
//!
//! The results are two values. [`Design`] is known once the rows have been read. The estimates of
//! memory and disk come from it, and all partitions share it. [`Structures`] completes it once the
//! rows are in their final order, which the trial of the projection needs to find near rows.

mod degree;
mod design;
mod needs;
mod point_encoder;
mod quantizer;
mod ranges;
mod settings;
mod structures;

pub(super) use degree::Degree;
pub(super) use design::Design;
pub(super) use needs::DiskNeeds;
pub(super) use point_encoder::PointEncoder;
pub(super) use settings::Settings;
pub(super) use structures::{Structures, missing_ivf};

use super::ingest::Dataset;
use super::resources::budget::Budget;
use crate::Index;

/// What a build starts from, once its inputs have been read.
pub(crate) struct Prepared<'a> {
    pub dataset: Dataset<'a>,
    pub design: Design,
    /// The user's tuning queries.
    pub queries: Option<&'a [f32]>,
    /// The index that is updated, if its graph can be reused.
    pub old: Option<Box<Index>>,
}

impl Prepared<'_> {
    /// The memory that the build needs if it is not split into partitions.
    pub fn whole_bytes(&self) -> usize {
        Budget::whole_bytes(self.design.rows, self.design.node_bytes(), self.dataset.heap_bytes())
    }
}
