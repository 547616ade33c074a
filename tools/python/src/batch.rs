//! Searches a matrix of queries in chunks, and checks for Ctrl-C and for free memory between them.
//!
//! Chunks are sized by their work, which is first estimated from the options and then taken from the
//! answers so far. The clock has no part in it, since the size of a filtered batch may decide how it
//! is searched, and equal calls must give equal answers.

use std::sync::LazyLock;

use absindex::{Answer, SearchOptions};
use pyo3::prelude::*;

use crate::common::flags::set;
use crate::errors::exception;
use crate::memory;

const MOST_QUERIES: usize = 8192;
/// The first chunk is smaller, in case the estimate of its work is too low.
const MOST_FIRST_QUERIES: usize = 1024;
/// A few cheap queries say little about the next ones, so chunks grow by this factor at most.
const MOST_GROWTH: usize = 4;
/// A scan reads each row once for all queries of a chunk, so fewer would wait for memory.
const LEAST_SCANNED_QUERIES: usize = 32;

/// What one thread returns, and compares, in a chunk. Each takes some tenths of a second.
const RESULTS_PER_THREAD: usize = 1 << 17;
const VALUES_PER_THREAD: usize = 1 << 33;
/// A row costs about as much as this many values, on top of its own.
const VALUES_PER_ROW: usize = 16;
/// A visit of a graph search reads at random, and so costs several times what a scanned row does.
const GRAPH_VISIT_COST: usize = 8;
/// The library's candidates and answer, and the arrays that are made of it.
const BYTES_PER_RESULT: usize = 64;
const BYTES_PER_ANSWER: usize = 512;

static CORES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));

/// The work of one query.
#[derive(Clone, Copy)]
pub struct Work {
    pub results: usize,
    pub visits: usize,
}

impl Work {
    fn mean_of(answers: &[Answer]) -> Work {
        let mean =
            |of: fn(&Answer) -> usize| answers.iter().map(of).sum::<usize>() / answers.len().max(1);
        Work { results: mean(|it| it.neighbours.len()), visits: mean(|it| it.visits as usize) }
    }
}

/// What decides the size of a chunk.
#[derive(Clone, Copy)]
pub struct Chunking {
    pub estimate: Work,
    /// A beam that is set by hand costs as much as that many results.
    pub bsize: usize,
    pub is_scan: bool,
    pub is_filtered: bool,
    /// 0 is all cores.
    pub threads: usize,
}

impl Chunking {
    fn queries(&self, work: Work, dim: usize) -> usize {
        let threads = match self.threads {
            // The answers must not depend on the number of threads.
            _ if self.is_filtered && !self.is_scan => 1,
            0 => *CORES,
            threads => threads.min(*CORES),
        };
        let visit = (dim + VALUES_PER_ROW) * if self.is_scan { 1 } else { GRAPH_VISIT_COST };
        let by_visits = VALUES_PER_THREAD / visit / work.visits.max(1) * threads;
        let by_results = RESULTS_PER_THREAD / work.results.max(self.bsize).max(1) * threads;
        by_visits.max(LEAST_SCANNED_QUERIES).min(by_results.max(threads)).min(MOST_QUERIES)
    }
}

pub struct Batch<'a> {
    pub index: &'a absindex::Index,
    pub values: &'a [f32],
    pub count: usize,
    pub dim: usize,
    pub options: SearchOptions<'a>,
    /// One for each query, or none if they share the one in the options.
    pub filters: Vec<&'a absindex::Filter<'static>>,
    /// For each query, the ids that it must not return.
    pub excluded: Option<Vec<Vec<u64>>>,
    pub chunking: Chunking,
}

impl Batch<'_> {
    pub fn for_each(
        &self,
        py: Python,
        mut take: impl FnMut(&Answer) -> PyResult<()>,
    ) -> PyResult<()> {
        let (mut first, mut work, mut most) = (0, self.chunking.estimate, MOST_FIRST_QUERIES);
        // Even without queries the library is asked once, to check the dimension.
        loop {
            let size = self.chunking.queries(work, self.dim).min(most);
            let (end, mut options) = (self.count.min(first + size), self.options);
            set!(
                options,
                filters = self.filters.get(first..end).filter(|_| !self.filters.is_empty()),
                exclude = self.excluded.as_ref().map(|lists| &lists[first..end]),
            );
            // The library checks for itself whether a single large answer fits.
            let bytes = BYTES_PER_ANSWER + BYTES_PER_RESULT * work.results.min(RESULTS_PER_THREAD);
            memory::require(bytes * (end - first), "the results")?;
            let chunk = &self.values[first * self.dim..end * self.dim];
            let answers = py.detach(|| self.index.search_batch(chunk, self.dim, &options));
            let answers = answers.map_err(|error| exception(shift_row(error, first)))?;
            answers.iter().try_for_each(&mut take)?;
            py.check_signals()?;
            if end == self.count {
                return Ok(());
            }
            (first, work, most) = (end, Work::mean_of(&answers), size * MOST_GROWTH);
        }
    }
}

/// Counts a bad query from the start of the batch rather than of its chunk.
fn shift_row(mut error: absindex::Error, first: usize) -> absindex::Error {
    if let absindex::Error::NotFinite { row, .. } = &mut error {
        *row += first as u64;
    }
    error
}
