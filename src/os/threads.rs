//! Thread pools. Each call gets a pool to itself, so that no call waits for another. They keep
//! working in a child of `fork`.

use std::cell::Cell;
use std::sync::{Arc, Mutex, MutexGuard};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::float_mode;
use crate::{Error, Result};

const MAX_THREADS: usize = 1024;
/// A few threads for each core help while some wait for the disk. More only spin, looking for work.
const MAX_THREADS_PER_CORE: usize = 4;
/// Beyond this many calls at once, more threads for each would only crowd the cores.
const CROWD: usize = 4;
/// Idle pools are kept for reuse, up to this many times the threads of the largest one.
const SPARE_POOLS: usize = 2 * CROWD;
const LEAST_SPARE_THREADS: usize = 64;

/// Rayon's global pool would hang in a child of `fork`, which has none of its threads.
static SHELF: Mutex<Option<Shelf>> = Mutex::new(None);

thread_local! {
    /// On a thread of one of our pools, the size that the pool was asked to have.
    static OWN_POOL: Cell<Option<usize>> = const { Cell::new(None) };
}

struct Shelf {
    process: u32,
    /// The idle pools with their requested sizes. The most recently used one is last.
    idle: Vec<(usize, ThreadPool)>,
    /// Every running call holds a clone.
    calls: Arc<()>,
}

/// Runs `job` with rayon using this many threads, in the default floating-point mode. 0 means the
/// caller's pool, or else all cores.
pub(crate) fn run<T: Send>(threads: usize, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    if threads > MAX_THREADS {
        return Err(Error::invalid(format!("{threads} threads are more than {MAX_THREADS}")));
    }
    let size = match threads {
        0 if is_in_pool() && float_mode::is_default() => return job(),
        // We may not change the floating-point mode of the caller's threads, so we use our own.
        0 if is_in_pool() => rayon::current_num_threads(),
        _ if OWN_POOL.get() == Some(threads) => return job(),
        _ => threads,
    };
    let (_call, idle) = with_shelf(|shelf| (shelf.calls.clone(), shelf.take(size))).unzip();
    let pool = idle.flatten().map_or_else(|| start(size), Ok)?;
    let outcome = pool.install(job);
    with_shelf(|shelf| shelf.put_back(size, pool));
    outcome
}

/// As `run`, for a short job that a server may start from hundreds of threads at once.
pub(crate) fn run_brief<T: Send>(
    threads: usize,
    job: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let is_crowded = || with_shelf(|shelf| Arc::strong_count(&shelf.calls) > CROWD) == Some(true);
    run(if threads == 0 && !is_in_pool() && is_crowded() { 1 } else { threads }, job)
}

pub(crate) fn is_in_pool() -> bool {
    rayon::current_thread_index().is_some()
}

fn start(size: usize) -> Result<ThreadPool> {
    let cores = std::thread::available_parallelism().map_or(MAX_THREADS, usize::from);
    let threads = size.min(MAX_THREADS_PER_CORE * cores);
    let pool = ThreadPoolBuilder::new().num_threads(threads).start_handler(move |_| {
        float_mode::set_default();
        OWN_POOL.set(Some(size));
    });
    pool.build().map_err(|error| Error::invalid(format!("cannot start threads: {error}")))
}

/// Gives up after a while: the lock may have been held when the process forked.
pub(crate) fn lock_unless_forked<T>(mutex: &Mutex<T>) -> Option<MutexGuard<'_, T>> {
    (0..100).find_map(|_| mutex.try_lock().inspect_err(|_| std::thread::yield_now()).ok())
}

fn with_shelf<T>(call: impl FnOnce(&mut Shelf) -> T) -> Option<T> {
    let (process, mut shelf) = (std::process::id(), lock_unless_forked(&SHELF)?);
    // Dropping a parent's pools would take locks that nobody here will release.
    std::mem::forget(shelf.take_if(|shelf| shelf.process != process));
    Some(call(shelf.get_or_insert_with(|| Shelf { process, idle: vec![], calls: Arc::default() })))
}

impl Shelf {
    fn take(&mut self, size: usize) -> Option<ThreadPool> {
        let at = self.idle.iter().rposition(|(asked, _)| *asked == size)?;
        Some(self.idle.remove(at).1)
    }

    fn put_back(&mut self, size: usize, pool: ThreadPool) {
        self.idle.push((size, pool));
        let sizes = self.idle.iter().map(|(_, pool)| pool.current_num_threads());
        let most = (SPARE_POOLS * sizes.clone().max().unwrap_or(0)).max(LEAST_SPARE_THREADS);
        if sizes.sum::<usize>() > most {
            self.idle.remove(0);
        }
    }
}

/// A thread's own buffers, which it keeps from one search to the next.
pub(crate) type BufferSlot<B> = Cell<Option<Box<B>>>;

/// Runs a job with the thread's buffers. If those are in use, as when a filter's predicate searches
/// too, the job gets new ones.
#[inline]
pub(crate) fn with_buffers<B: Default, T>(
    slot: &'static std::thread::LocalKey<BufferSlot<B>>,
    job: impl FnOnce(&mut B) -> T,
) -> T {
    let mut buffers = slot.try_with(Cell::take).ok().flatten().unwrap_or_default();
    let outcome = job(&mut buffers);
    // This fails only while the thread is ending, when the buffers are of no more use.
    let _ = slot.try_with(|slot| slot.set(Some(buffers)));
    outcome
}

#[test]
fn a_pool_has_only_a_few_threads_for_each_core() {
    let most = MAX_THREADS_PER_CORE * std::thread::available_parallelism().unwrap().get();
    let started = |threads| run(threads, || Ok(rayon::current_num_threads())).unwrap();
    assert_eq!((started(3), started(MAX_THREADS)), (3, most.min(MAX_THREADS)));
}
