//! Searches, from an array of queries to arrays of ids and distances.

use std::ffi::CString;

use absindex::{Answer, Method, SearchOptions};
use numpy::{PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::{PyUserWarning, PyValueError};
use pyo3::prelude::*;

use crate::answers::{Found, arrays, lists, tables};
use crate::common::describe::caveat;
use crate::common::flags::set;
use crate::errors::exception;
use crate::index::{Filter, Index};
use crate::job;
use crate::options::{convert, thread_count};
use crate::wording::for_python;

/// Ctrl-C is noticed after this many queries.
const WALKS_AT_ONCE: usize = 8192;
const SCANS_AT_ONCE: usize = 256;

#[derive(FromPyObject)]
pub enum Filters<'py> {
    Shared(Bound<'py, Filter>),
    OneForEach(Vec<Bound<'py, Filter>>),
}

/// recall, exact, bsize and delta.
type Quality<'py> = (Option<f64>, bool, Bound<'py, PyAny>, Option<f32>);

/// k, quality, radius, filter and threads.
pub type Arguments<'py> =
    (Bound<'py, PyAny>, Quality<'py>, Option<f32>, Option<Filters<'py>>, Bound<'py, PyAny>);

pub fn search<'py>(
    index: &Index,
    queries: &Bound<'py, PyAny>,
    arguments: Arguments<'py>,
) -> PyResult<Option<Found<'py>>> {
    let py = queries.py();
    let is_ready = |array: &&Bound<PyArrayDyn<f32>>| {
        array.is_c_contiguous() && array.is_aligned() && matches!(array.ndim(), 1 | 2)
    };
    let Some(array) = queries.cast().ok().filter(is_ready) else { return Ok(None) };
    let borrowed = array.try_readonly()?;
    let values = borrowed.as_slice()?;

    let count = if let &[count, _] = array.shape() { count } else { 1 };
    let Request { options, method, own, width } = Request::new(index, &arguments, count)?;
    let &[_, dim] = array.shape() else {
        let answer = py.detach(|| index.inner.search(values, &options)).map_err(exception)?;
        return Ok(Some(arrays(py, &answer)));
    };
    let filters = own.iter().map(|filter| &filter.get().0).collect();
    let batch = Batch { index: &index.inner, values, count, dim, options, filters, method };
    match width {
        Some(width) => tables(py, (count, width), |cells| {
            let mut rows = 0..;
            batch.for_each(py, |answer| {
                cells.set(rows.next().unwrap_or_default(), answer);
                Ok(())
            })
        }),
        None => lists(py, |take| batch.for_each(py, take)),
    }
    .map(Some)
}

pub fn search_all<'py>(
    index: &Index,
    arguments: Arguments<'py>,
    listener: &Bound<'py, PyAny>,
) -> PyResult<Found<'py>> {
    let (py, count) = (listener.py(), index.inner.len() as usize);
    let Request { options, width, .. } = Request::new(index, &arguments, count)?;
    let run = |take: &mut (dyn FnMut(usize, &Answer) + Send)| {
        job::run(listener, |monitor| {
            index.inner.search_all(&options, &monitor, |place, _, answer| {
                take(place as usize, answer);
                Ok(())
            })
        })
    };
    let Some(width) = width else {
        let mut answers = vec![Answer::default(); count];
        run(&mut |place, answer| answers[place] = answer.clone())?;
        return lists(py, |take| answers.into_iter().try_for_each(|answer| take(&answer)));
    };
    tables(py, (count, width), |cells| run(&mut |place, answer| cells.set(place, answer)))
}

/// The arguments, checked.
struct Request<'a, 'py> {
    options: SearchOptions<'a>,
    method: Method,
    /// A filter for each query, or none if they share the one in the options.
    own: &'a [Bound<'py, Filter>],
    /// That of the tables. A radius search gives lists.
    width: Option<usize>,
}

impl<'a, 'py> Request<'a, 'py> {
    fn new(
        index: &Index,
        (k, quality, radius, filters, threads): &'a Arguments<'py>,
        count: usize,
    ) -> PyResult<Self> {
        let (py, mut options) = (k.py(), options_for(quality)?);
        let (first, own) = match filters {
            None => (None, &[][..]),
            Some(Filters::Shared(filter)) => (Some(filter), &[][..]),
            Some(Filters::OneForEach(own)) if own.len() == count => (own.first(), &own[..]),
            Some(Filters::OneForEach(own)) => {
                let reason = format!("allow has {} filters for {count} queries", own.len());
                return Err(PyValueError::new_err(reason));
            }
        };
        let k: Option<usize> = convert("k", k)?;
        set!(
            options,
            k = k,
            radius = *radius,
            filter = first.map(|filter| &filter.get().0),
            threads = Some(thread_count(threads)?),
        );
        let method = index.inner.method(&options).map_err(exception)?;
        if let Some(text) = caveat(method, index.tuned_on) {
            PyErr::warn(py, &py.get_type::<PyUserWarning>(), &CString::new(for_python(text))?, 2)?;
        }
        let width = k.unwrap_or(index.default_k).min(index.inner.len() as usize);
        Ok(Request { options, method, own, width: radius.is_none().then_some(width) })
    }
}

fn options_for<'a>(&(recall, exact, ref bsize, delta): &Quality) -> PyResult<SearchOptions<'a>> {
    let (options, refuse) = (SearchOptions::new(), |reason| Err(PyValueError::new_err(reason)));
    match (recall, exact, convert("bsize", bsize)?, delta) {
        (None, false, None, None) => Ok(options),
        (Some(recall), false, None, None) => Ok(options.recall(recall)),
        (None, true, None, None) => Ok(options.exact()),
        (None, false, Some(bsize), Some(delta)) => Ok(options.beam(bsize, delta)),
        (Some(_), true, ..) => refuse("give recall or exact, not both"),
        (None, false, ..) => refuse("give bsize and delta together"),
        _ => refuse("bsize and delta set the search by hand, so give neither recall nor exact"),
    }
}

struct Batch<'a> {
    index: &'a absindex::Index,
    values: &'a [f32],
    count: usize,
    dim: usize,
    options: SearchOptions<'a>,
    /// One for each query, or none if they share the one in the options.
    filters: Vec<&'a absindex::Filter<'static>>,
    method: Method,
}

impl Batch<'_> {
    fn for_each(&self, py: Python, mut take: impl FnMut(&Answer) -> PyResult<()>) -> PyResult<()> {
        let is_scan = matches!(self.method, Method::Exact | Method::Fallback);
        let at_once = if is_scan { SCANS_AT_ONCE } else { WALKS_AT_ONCE };
        let mut first = 0;
        // Even without queries the library is asked once, to check the dimension.
        loop {
            let (mut end, mut options) = (self.count.min(first + at_once), self.options);
            if let Some(&filter) = self.filters.get(first) {
                let sharing = self.filters[first..end].iter();
                end = first + sharing.take_while(|&&other| std::ptr::eq(other, filter)).count();
                options = options.filter(filter);
            }
            let piece = &self.values[first * self.dim..end * self.dim];
            let answers = py.detach(|| self.index.search_batch(piece, self.dim, &options));
            answers
                .map_err(|error| exception(shift_row(error, first)))?
                .iter()
                .try_for_each(&mut take)?;
            py.check_signals()?;
            if end == self.count {
                return Ok(());
            }
            first = end;
        }
    }
}

/// Counts a bad query from the start of the batch rather than of its piece.
fn shift_row(mut error: absindex::Error, first: usize) -> absindex::Error {
    if let absindex::Error::NotFinite { row, .. } = &mut error {
        *row += first as u64;
    }
    error
}
