//! A section, or a part of one, as an array whose bytes are mapped or else fetched on demand.

use std::ops::Range;

use zerocopy::{FromBytes, Immutable};

use super::cast;
use super::held::Attempt;
use crate::Fault;

/// A binary search that lacks bytes asks for those of every place that this many steps could try.
const SPECULATIVE_STEPS: usize = 5;

#[cold]
fn each_midpoint(Range { start, end }: Range<usize>, steps: usize, visit: &mut dyn FnMut(usize)) {
    if start < end && steps > 0 {
        let middle = start.midpoint(end);
        each_midpoint(start..middle, steps - 1, visit);
        visit(middle);
        each_midpoint(middle + 1..end, steps - 1, visit);
    }
}

/// In a mapped file this is a slice, and the rest of it is never reached.
pub(crate) struct Array<'a, T> {
    mapped: &'a [T],
    len: u64,
    /// For a remote file: where the array starts in it, and the attempt that reads it.
    offset: u64,
    attempt: Option<&'a Attempt>,
}

impl<T> Clone for Array<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Array<'_, T> {}

impl<'a, T> From<&'a [T]> for Array<'a, T> {
    #[inline(always)]
    fn from(mapped: &'a [T]) -> Self {
        Array { mapped, len: mapped.len() as u64, offset: 0, attempt: None }
    }
}

impl<'a> Array<'a, u8> {
    /// Without an attempt, it can tell only its length.
    pub fn remote(bytes: Range<u64>, attempt: Option<&'a Attempt>) -> Self {
        Array { mapped: &[], len: bytes.end - bytes.start, offset: bytes.start, attempt }
    }

    /// Some of its bytes, which must be within it and aligned, as values of a type.
    #[inline(always)]
    pub fn part<T: FromBytes + Immutable>(self, Range { start, end }: Range<u64>) -> Array<'a, T> {
        let mapped = cast(self.mapped.get(start as usize..end as usize).unwrap_or_default());
        let len = (end - start) / size_of::<T>() as u64;
        Array { mapped, len, offset: self.offset + start, attempt: self.attempt }
    }
}

impl<'a, T: FromBytes + Immutable + Copy> Array<'a, T> {
    #[inline(always)]
    pub fn len(&self) -> u64 {
        self.len
    }

    /// `None` if the range is out of bounds. Values that are still to be fetched read as zeros, and
    /// the attempt is then made again.
    #[inline(always)]
    pub fn get(&self, range: Range<u64>) -> Option<&'a [T]> {
        let (start, end) = (range.start.try_into().ok(), range.end.try_into().ok());
        let mapped = start.zip(end).and_then(|(start, end)| self.mapped.get(start..end));
        mapped.or_else(|| self.fetched(range))
    }

    #[cold]
    #[inline(never)]
    fn fetched(&self, Range { start, end }: Range<u64>) -> Option<&'a [T]> {
        let [from, to] =
            [start, end].map(|at| self.offset + at.min(self.len) * size_of::<T>() as u64);
        let attempt = self.attempt.filter(|_| start <= end && end <= self.len)?;
        attempt.bytes(from..to).map(cast)
    }

    /// The values must be within the array, here and below.
    #[inline(always)]
    pub fn slice(&self, start: u64, count: usize) -> &'a [T] {
        self.get(start..start + count as u64).expect("the caller has checked the bounds")
    }

    #[inline(always)]
    pub fn at(&self, at: impl Into<u64>) -> T {
        self.slice(at.into(), 1)[0]
    }

    pub fn whole(&self) -> &'a [T] {
        self.slice(0, self.len as usize)
    }

    /// How often its attempt has read zeros in place of missing bytes.
    #[inline(always)]
    pub fn misses(&self) -> usize {
        self.attempt.map_or(0, Attempt::misses)
    }

    /// Ends an attempt that has lacked any bytes. Call it before work that would be wasted on
    /// zeros, and before anything is kept for later calls.
    #[inline(always)]
    pub fn check_complete(&self) -> Result<(), Fault> {
        if self.misses() == 0 { Ok(()) } else { Err(Fault::new("", "")) }
    }

    /// The first place in the range for which `is_before` is false. It stops at a step that lacks
    /// bytes, but without an error, so that the caller's other searches can name theirs too.
    pub fn lower_bound(
        &self,
        Range { mut start, mut end }: Range<usize>,
        mut is_before: impl FnMut(usize) -> Result<bool, Fault>,
    ) -> Result<usize, Fault> {
        let misses = self.misses();
        while start < end {
            let middle = start.midpoint(end);
            let outcome = is_before(middle);
            if self.misses() > misses {
                // Naming the bytes of the next steps too saves their round trips.
                each_midpoint(start..end, SPECULATIVE_STEPS, &mut |at| drop(is_before(at)));
                break;
            }
            if outcome? { start = middle + 1 } else { end = middle }
        }
        Ok(start)
    }
}
