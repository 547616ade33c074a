//! What a build starts from, once its inputs have been read.

use super::budget::Budget;
use super::dataset::Dataset;
use super::settings::Settings;
use super::survey::Survey;
use crate::Index;

pub(super) struct Prepared<'a> {
    pub dataset: Dataset<'a>,
    pub settings: Settings,
    pub survey: Survey,
    /// The user's tuning queries.
    pub queries: Option<&'a [f32]>,
    /// The index that is updated, if its graph can be reused.
    pub old: Option<Box<Index>>,
}

impl Prepared<'_> {
    /// The memory for building the graph whole.
    pub fn whole_bytes(&self) -> usize {
        let rows = self.dataset.len();
        let node_bytes = Budget::node_bytes(rows, &self.settings, &self.survey);
        Budget::whole_bytes(rows, node_bytes, self.dataset.heap_bytes())
    }
}
