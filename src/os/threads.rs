//! Thread pools that survive `fork`.

use std::sync::{Arc, Mutex};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::{Error, Result};

const MAX_THREADS: usize = 1024;

/// The last pool, with its process and requested size. Rayon's global pool would hang in a child
/// of `fork`, which has none of its threads.
static LAST: Mutex<Option<(u32, usize, Arc<ThreadPool>)>> = Mutex::new(None);

/// Runs `job` with rayon using this many threads. 0 means the caller's pool, or else all cores.
pub(crate) fn run<T: Send>(threads: usize, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    if threads == 0 && rayon::current_thread_index().is_some() {
        return job();
    }
    pool(threads)?.install(job)
}

fn pool(threads: usize) -> Result<Arc<ThreadPool>> {
    if threads > MAX_THREADS {
        return Err(Error::invalid(format!("{threads} threads are more than {MAX_THREADS}")));
    }
    let process = std::process::id();
    // Never waits: the lock may have been held when the process forked.
    let mut last = LAST.try_lock().ok();
    if let Some(Some((owner, size, pool))) = last.as_deref()
        && (*owner, *size) == (process, threads)
    {
        return Ok(pool.clone());
    }
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    let pool =
        Arc::new(pool.map_err(|error| Error::invalid(format!("cannot start threads: {error}")))?);
    if let Some(old) = last.as_mut().and_then(|last| last.replace((process, threads, pool.clone())))
        && old.0 != process
    {
        // Dropping a parent's pool would take locks that nobody here will release.
        std::mem::forget(old);
    }
    Ok(pool)
}
