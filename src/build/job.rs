//! What a step of a build has to work with. None of it changes the bytes that the step writes.

use super::table::{Plain, Spool};
use super::work_dir::WorkDir;
use crate::Monitor;

#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub work: &'a WorkDir,
    pub monitor: &'a Monitor,
    /// The most memory that any one table may take before it goes to a file.
    pub allowance: usize,
}

impl<'a> Job<'a> {
    pub fn spool<T: Plain>(&self, expected: usize) -> Spool<'a, T> {
        Spool::new(self.work, expected, self.allowance)
    }

    /// For a table that has been counted in the budget already.
    pub fn in_memory(&self) -> Job<'a> {
        Job { allowance: usize::MAX, ..*self }
    }
}
