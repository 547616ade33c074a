//! The values of one column that pass a test, as ranges of their dictionary codes.

use super::places::{Places, complement, merged};
use crate::Fault;
use crate::filter::column::Column;

pub(super) struct CodeSet<'a> {
    pub column: Column<'a>,
    /// The ranges ascend. None is empty, and no two touch.
    ranges: Places,
}

impl<'a> CodeSet<'a> {
    pub fn new(column: Column<'a>, parts: Places) -> Self {
        CodeSet { column, ranges: merged(parts) }
    }

    pub fn complement(&self) -> Self {
        CodeSet::new(
            self.column,
            complement(self.ranges.clone(), self.column.null_code() as usize + 1),
        )
    }

    pub fn union(&self, other: &CodeSet) -> Self {
        CodeSet::new(self.column, [&self.ranges[..], &other.ranges].concat())
    }

    pub fn intersection(&self, other: &CodeSet) -> Self {
        self.complement().union(&other.complement()).complement()
    }

    #[inline]
    pub fn has_node(&self, node: u32) -> bool {
        let code = self.column.codes.at(node) as usize;
        let next = self.ranges.get(self.ranges.partition_point(|range| range.end <= code));
        next.is_some_and(|range| range.start <= code)
    }

    /// The nodes that have the codes of each range. In a damaged file they may be out of bounds.
    pub fn runs(&self) -> impl Iterator<Item = Result<&'a [u32], Fault>> {
        self.ranges.iter().map(|range| self.column.nodes(range.clone()))
    }

    pub fn rows(&self) -> Result<usize, Fault> {
        let start = |code: usize| self.column.starts.at(code as u64);
        let length =
            |it: &std::ops::Range<usize>| u64::from(start(it.end).wrapping_sub(start(it.start)));
        let rows: u64 = self.ranges.iter().map(length).sum();
        let is_sane = rows <= self.column.order.len();
        is_sane
            .then_some(rows as usize)
            .ok_or_else(|| self.column.fault("the rows of values overlap"))
    }
}
