//! Runs code that reads a file. For a remote file it fetches what that code lacked and runs it again,
//! as `format/held.rs` describes. For any other it is a plain call.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::Remote;
use crate::file::OpenFile;
use crate::file::format::held::{Attempt, Extent, Held};
use crate::file::view::View;
use crate::os::threads::{self, lock_unless_forked};
use crate::{Error, Result};

/// A call holds all that it has fetched until it ends, whatever the cache drops. So many jobs run
/// in groups of this size.
const JOBS_AT_ONCE: usize = 64;

impl Remote {
    fn held(&self) -> Arc<Held> {
        lock_unless_forked(&self.cache).map(|held| held.clone()).unwrap_or_default()
    }

    pub(super) fn keep(&self, extents: &[Extent]) {
        let held = Arc::new(self.held().with(extents).within(self.cache_limit.load(Relaxed)));
        // If another thread has just kept something too, that is lost, which costs only a fetch.
        let replaced =
            lock_unless_forked(&self.cache).map(|mut it| std::mem::replace(&mut *it, held));
        drop(replaced);
    }
}

impl OpenFile {
    /// The result of a job on the file's view. The job must not keep anything but its result.
    #[inline]
    pub fn read<T, E: Into<Error>>(&self, mut job: impl FnMut(&View) -> Result<T, E>) -> Result<T> {
        if !self.is_remote() {
            return self.blamed(job(&self.view()));
        }
        let mut outcome = None;
        self.drive(|attempt| {
            let attempt = attempt();
            outcome = Some(job(&self.attempted(&attempt)));
            Ok(attempt.into_missing())
        })?;
        self.blamed(outcome.expect("the job has run"))
    }

    /// The same, for a job that reads whole sections in order.
    pub fn read_in_order<T, E: Into<Error>>(
        &self,
        mut job: impl FnMut(&View) -> Result<T, E>,
    ) -> Result<T> {
        if self.is_remote() { self.read(job) } else { self.blamed(job(&self.sequential_view())) }
    }

    /// The results of `count` jobs on a remote file, which share their round trips. They run on this
    /// many threads, or else on the calling one, which is also the one that fetches.
    pub fn read_each<T: Send>(
        &self,
        count: usize,
        threads: Option<usize>,
        job: impl Fn(&View, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut results = Vec::from_iter((0..count).map(|_| None));
        for (group, first) in results.chunks_mut(JOBS_AT_ONCE).zip((0..).step_by(JOBS_AT_ONCE)) {
            self.drive(|attempt| {
                let run = |(at, result): (usize, &mut Option<T>)| {
                    let attempt = attempt();
                    let outcome =
                        result.is_none().then(|| job(&self.attempted(&attempt), first + at));
                    let missing = attempt.into_missing();
                    if let Some(outcome) = outcome.filter(|_| missing.is_empty()) {
                        *result = Some(self.blamed(outcome)?);
                    }
                    Ok(missing)
                };
                let missing: Result<Vec<_>> = match threads {
                    Some(count) => threads::run_brief(count, || {
                        group.par_iter_mut().enumerate().map(run).collect()
                    }),
                    None => group.iter_mut().enumerate().map(run).collect(),
                };
                Ok(missing?.concat())
            })?;
        }
        Ok(results.into_iter().flatten().collect())
    }

    fn attempted<'a>(&'a self, attempt: &'a Attempt) -> View<'a> {
        View::attempted(self.storage.bytes(), &self.layout, Some(attempt))
    }

    /// Repeats a round of attempts until it names no missing range. Each round holds more than the
    /// one before, so this ends.
    fn drive(
        &self,
        mut round: impl FnMut(&(dyn Fn() -> Attempt + Sync)) -> Result<Vec<std::ops::Range<u64>>>,
    ) -> Result<()> {
        let remote = self.storage.remote().expect("only a remote file is driven");
        let (mut held, time) = (remote.held(), remote.clock.fetch_add(1, Relaxed));
        loop {
            let missing = round(&|| Attempt::new(held.clone(), time))?;
            if missing.is_empty() {
                return Ok(());
            }
            let extents = self.blamed(remote.fetch(&missing, time))?;
            held = Arc::new(held.with(&extents));
            remote.keep(&extents);
        }
    }
}
