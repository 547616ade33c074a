//! Values that lie in ascending order, so that a comparison picks a range of them.

use std::cmp::Ordering;
use std::ops::Range;

use crate::file::format::Array;
use crate::{Fault, Value};

pub(crate) trait Sorted<'a> {
    fn len(&self) -> usize;

    /// `at` must be below the length.
    fn value_at(&self, at: usize) -> Result<Value<'a>, Fault>;

    /// Any array of the same view, which knows whether bytes are still to be fetched.
    fn witness(&self) -> Array<'a, u8>;

    /// Asks a remote file for all these values at once.
    #[cfg(feature = "sql")]
    fn fetch(&self, places: Range<usize>) -> Result<(), Fault>;

    /// The first place whose value fails a test that only earlier ones pass.
    fn partition_point(&self, is_before: impl Fn(&Value) -> bool) -> Result<usize, Fault> {
        self.witness().lower_bound(0..self.len(), |at| Ok(is_before(&self.value_at(at)?)))
    }

    /// The places of a value, or the empty range where it would be.
    fn equal_range(&self, value: &Value) -> Result<Range<usize>, Fault> {
        let start = self.partition_point(|it| it.compare(value) == Some(Ordering::Less))?;
        let end = self.partition_point(|it| it.compare(value).is_some_and(Ordering::is_le))?;
        Ok(start..end.max(start))
    }
}
