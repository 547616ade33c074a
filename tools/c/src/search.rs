//! Searches, from an array of queries to arrays of ids and distances.

use std::ffi::c_char;
use std::iter::repeat;
use std::time::{Duration, Instant};

use absindex::{Answer, SearchOptions, Strategy};

use crate::choices::Choice;
use crate::error::{ErrorSlot, Failure, Result};
use crate::growing::{self, Growing};
use crate::handle::{Handle, absindex_filter, absindex_index};
use crate::read;
use crate::write::Buffer;

const NO_ID: u64 = u64::MAX;

#[repr(C)]
struct absindex_ids {
    ids: *const u64,
    count: usize,
}

#[repr(C)]
struct absindex_search_options {
    size: u32,
    threads: u32,
    recall: f64,
    filter: *const absindex_filter,
    exact: i32,
    has_radius: i32,
    radius: f64,
    strategy: i32,
    reserved: i32,
    timeout: f64,
    cut_short: *mut u8,
    filters: *const *const absindex_filter,
    exclude: *const absindex_ids,
    group_by: *const c_char,
}

// SAFETY: numbers and pointers without padding, the size first.
unsafe impl Growing for absindex_search_options {
    const FIRST_SIZE: usize = 40;
}

/// # Safety
/// `given` follows the header's rules for pointers, and its filter lives for `'a`.
unsafe fn convert<'a>(
    given: *const absindex_search_options,
    k: usize,
) -> Result<SearchOptions<'a>> {
    // SAFETY: the caller's promise.
    let given = unsafe { growing::options(given) }?;
    if given.reserved != 0 {
        return Err(Failure::argument("options.reserved must be 0"));
    }
    let strategy = Strategy::from_number(given.strategy)?;
    let options = SearchOptions::new().k(k).strategy(strategy).threads(given.threads as usize);
    let mut options = match (given.recall != 0.0, given.exact != 0) {
        (false, false) => options,
        (true, false) => options.recall(given.recall),
        (false, true) => options.exact(),
        (true, true) => return Err(Failure::argument("options sets both recall and exact")),
    };
    if given.has_radius != 0 {
        options = options.radius(given.radius as f32);
    } else if given.radius != 0.0 {
        return Err(Failure::argument("options sets radius, but not has_radius"));
    }
    if given.timeout != 0.0 {
        let timeout = Duration::try_from_secs_f64(given.timeout);
        let timeout = timeout
            .map_err(|_| Failure::argument("options.timeout must be a number of seconds"))?;
        options = Instant::now().checked_add(timeout).map_or(options, |end| options.deadline(end));
    }
    if !given.filter.is_null() {
        // SAFETY: the caller's promise.
        options = options.filter(unsafe { Handle::get(given.filter) }?);
    }
    Ok(options)
}

/// Runs `search` with the options for `count` queries.
///
/// # Safety
/// `given` follows the header's rules for pointers.
unsafe fn with_options<T>(
    given: *const absindex_search_options,
    (k, count): (usize, usize),
    search: impl FnOnce(&SearchOptions) -> absindex::Result<T>,
) -> Result<T> {
    // SAFETY: the caller's promise.
    unsafe {
        let (own, filters, lists);
        own = growing::options(given)?;
        let mut options = convert(given, k)?;
        if !own.filters.is_null() {
            if !own.filter.is_null() {
                return Err(Failure::argument("options sets both filter and filters"));
            }
            filters = read::each("options.filters", own.filters, count, |&it| Handle::get(it))?;
            options = options.filters(&filters);
        }
        if !own.exclude.is_null() {
            lists = read::each("options.exclude", own.exclude, count, |it| {
                Ok(read::array("ids", it.ids, it.count)?.to_vec())
            })?;
            options = options.exclude(&lists);
        }
        if !own.group_by.is_null() {
            options = options.group_by(read::string("options.group_by", own.group_by)?);
        }
        Ok(search(&options)?)
    }
}

/// The caller's arrays, with k places for each query.
struct Results {
    ids: Buffer<u64>,
    distances: Buffer<f32>,
    found: Buffer<usize>,
    cut_short: Buffer<u8>,
    k: usize,
}

impl Results {
    /// # Safety
    /// Each pointer is null, or has room for the results of `count` queries.
    unsafe fn new(
        ids: *mut u64,
        distances: *mut f32,
        (found, options): (*mut usize, *const absindex_search_options),
        count: usize,
        k: usize,
    ) -> Result<Results> {
        let cells = read::cells("ids", count, k)?;
        // SAFETY: the caller's promise.
        unsafe {
            let flags = growing::options(options)?.cut_short;
            Ok(Results {
                cut_short: Buffer::new(
                    "options.cut_short",
                    flags,
                    if flags.is_null() { 0 } else { count },
                )?,
                ids: Buffer::new("ids", ids, cells)?,
                distances: Buffer::new("distances", distances, cells)?,
                found: Buffer::new("found", found, if found.is_null() { 0 } else { count })?,
                k,
            })
        }
    }

    fn write(&self, answers: &[Answer]) {
        let cells = answers.iter().flat_map(|answer| {
            let found = answer.neighbours.iter().map(|it| (it.id, it.distance));
            found.chain(repeat((NO_ID, f32::INFINITY))).take(self.k)
        });
        self.ids.fill(cells.clone().map(|(id, _)| id));
        self.distances.fill(cells.map(|(_, distance)| distance));
        self.cut_short.fill(answers.iter().map(|answer| answer.is_cut_short.into()));
        self.found.fill(answers.iter().map(|answer| answer.neighbours.len()));
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_search(
    index: *const absindex_index,
    query: *const f32,
    dim: usize,
    k: usize,
    options: *const absindex_search_options,
    ids: *mut u64,
    distances: *mut f32,
    found: *mut usize,
    error: ErrorSlot,
) -> i32 {
    // SAFETY: the header's rules for pointers.
    error.guard(|| unsafe {
        let (index, query) = (Handle::get(index)?, read::array("query", query, dim)?);
        let results = Results::new(ids, distances, (found, options), 1, k)?;
        results.write(&[with_options(options, (k, 1), |options| index.search(query, options))?]);
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_search_batch(
    index: *const absindex_index,
    queries: *const f32,
    count: usize,
    dim: usize,
    k: usize,
    options: *const absindex_search_options,
    ids: *mut u64,
    distances: *mut f32,
    found: *mut usize,
    error: ErrorSlot,
) -> i32 {
    // SAFETY: the header's rules for pointers.
    error.guard(|| unsafe {
        let (index, queries) = (Handle::get(index)?, read::rows("queries", queries, count, dim)?);
        let results = Results::new(ids, distances, (found, options), count, k)?;
        results.write(&with_options(options, (k, count), |options| {
            index.search_batch(queries, dim, options)
        })?);
        Ok(())
    })
}
