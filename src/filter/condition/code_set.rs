//! The values of one column that pass a test, as ranges of their dictionary codes.

use std::cmp::Ordering;
use std::ops::Range;

use super::syntax::Accepts;
use crate::filter::column::Column;
use crate::{Fault, Value};

pub(super) struct CodeSet<'a> {
    pub column: Column<'a>,
    /// The ranges ascend. None is empty, and no two touch.
    ranges: Vec<Range<usize>>,
}

/// The code of a value, or the empty range where it would be.
fn place(column: &Column, value: &Value) -> Result<Range<usize>, Fault> {
    let order = |code: usize| Ok(column.decode(code as u32)?.compare(value));
    let start = column.values.lower_bound(0..column.null_code() as usize, |code| {
        Ok(order(code)? == Some(Ordering::Less))
    })?;
    Ok(start..start + usize::from(order(start)? == Some(Ordering::Equal)))
}

impl<'a> CodeSet<'a> {
    fn new(column: Column<'a>, mut parts: Vec<Range<usize>>) -> Self {
        parts.retain(|part| !part.is_empty());
        parts.sort_by_key(|part| part.start);
        parts.dedup_by(|next, last| {
            let touches = next.start <= last.end;
            last.end = if touches { last.end.max(next.end) } else { last.end };
            touches
        });
        CodeSet { column, ranges: parts }
    }

    pub fn null(column: Column<'a>) -> Self {
        let code = column.null_code() as usize;
        CodeSet::new(column, std::iter::once(code..code + 1).collect())
    }

    pub fn compared(column: Column<'a>, accepts: Accepts, value: &Value) -> Result<Self, Fault> {
        let equal = place(&column, value)?;
        let parts = [0..equal.start, equal.clone(), equal.end..column.null_code() as usize];
        let parts = parts.into_iter().zip(accepts.0).filter(|(_, is_accepted)| *is_accepted);
        Ok(CodeSet::new(column, parts.map(|(part, _)| part).collect()))
    }

    pub fn listed(column: Column<'a>, values: &[Value]) -> Result<Self, Fault> {
        let places = values.iter().map(|value| place(&column, value));
        Ok(CodeSet::new(column, places.collect::<Result<_, _>>()?))
    }

    pub fn complement(&self) -> Self {
        let starts = [0].into_iter().chain(self.ranges.iter().map(|range| range.end));
        let ends = self
            .ranges
            .iter()
            .map(|range| range.start)
            .chain([self.column.null_code() as usize + 1]);
        CodeSet::new(self.column, starts.zip(ends).map(|(start, end)| start..end).collect())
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
        let length = |it: &Range<usize>| u64::from(start(it.end).wrapping_sub(start(it.start)));
        let rows: u64 = self.ranges.iter().map(length).sum();
        let is_sane = rows <= self.column.order.len();
        is_sane
            .then_some(rows as usize)
            .ok_or_else(|| self.column.fault("the rows of values overlap"))
    }
}
