//! The beam search over the CSR lists, which scores each neighbour by its node code or its row.

use crate::Fault;
use crate::beam::{Item, Lists, Scorer};
use crate::scoring::QueryContext;

/// The lists at the front of the beam to request from storage at once.
const COLD_LISTS: usize = 4;

pub(super) struct StoredLists<'a> {
    pub context: QueryContext<'a>,
    /// The nodes that may equal the query.
    pub twins: &'a [u32],
}

impl Scorer for StoredLists<'_> {
    #[inline(always)]
    fn notice(&self, node: u32) {
        if let Some(offset) = self.context.view.offsets.get(node as usize) {
            crate::vector::kernels::prefetch_start(offset);
        }
    }

    #[inline(always)]
    fn score(&self, nodes: &[u32], scores: &mut Vec<f32>) {
        self.context.score_nodes(nodes, scores);
    }

    /// Under the other metrics, different rows tie all the time.
    #[inline(always)]
    fn are_copies(&self, a: u32, b: u32) -> bool {
        let view = self.context.view;
        view.space.metric.is_euclidean() || view.row(a) == view.row(b)
    }

    fn is_filtered(&self) -> bool {
        self.context.spec.filter.is_some()
    }

    #[inline(always)]
    fn admits(&self, node: u32) -> bool {
        self.context
            .spec
            .filter
            .is_none_or(|filter| filter.admits(node, || self.context.view.ids.get(node)))
    }
}

impl Lists for StoredLists<'_> {
    fn seeds(&self) -> &[u32] {
        self.context.view.seeds
    }

    #[inline(always)]
    fn neighbours(&self, node: u32) -> Result<&[u32], Fault> {
        self.context.view.check_complete()?;
        self.context.view.list(node)
    }

    #[inline(always)]
    fn expect(&self, waiting: &[Item]) {
        let QueryContext { view, spec, .. } = self.context;
        if view.is_remote() {
            return;
        }
        let lists = if spec.fetch.is_cold() { COLD_LISTS } else { 1 };
        // Finding a list waits for its offsets, so those are requested further ahead.
        for item in waiting.iter().take(2 * lists) {
            spec.fetch.if_cold(&view.offsets[item.node() as usize..][..2]);
        }
        for item in waiting.iter().take(lists) {
            spec.fetch.ahead(view.unchecked_list(item.node()).unwrap_or_default());
        }
    }

    fn hidden(&self) -> &[u32] {
        self.context.spec.absent
    }

    fn own_starts(&self) -> &[u32] {
        self.twins
    }
}
