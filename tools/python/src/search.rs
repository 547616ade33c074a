//! Searches, from an array of queries to arrays of ids and distances.

use std::ffi::CString;
use std::time::{Duration, Instant};

use absindex::{Answer, Error, Method, SearchOptions};
use numpy::{PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::{PyUserWarning, PyValueError};
use pyo3::prelude::*;

use crate::answers::{Found, Ragged, arrays, lists, tables};
use crate::batch::{Batch, Chunking, Work};
use crate::common::describe::caveat;
use crate::common::flags::set;
use crate::errors::exception;
use crate::index::{Filter, Index};
use crate::options::{convert, strategy_of, thread_count};
use crate::wording::for_python;
use crate::{exclude, job, memory};

#[derive(FromPyObject)]
pub enum Filters<'py> {
    Shared(Bound<'py, Filter>),
    OneForEach(Vec<Bound<'py, Filter>>),
}

/// recall, exact, bsize, delta, strategy and timeout.
type Quality<'py> =
    (Option<f64>, bool, Bound<'py, PyAny>, Option<f32>, Bound<'py, PyAny>, Option<f64>);

pyo3::import_exception!(absindex._errors, CutShortWarning);

/// Warns if the timeout has ended the queries with these numbers.
fn warn_if_cut_short(py: Python, queries: Vec<usize>) -> PyResult<()> {
    if queries.is_empty() {
        return Ok(());
    }
    let text = format!(
        "the timeout cut {} of the answers short, so no recall is promised for them",
        queries.len()
    );
    let warning = CutShortWarning::new_err((text, queries)).into_value(py);
    py.import("warnings")?.call_method1("warn", (warning, py.None(), 2)).map(drop)
}

/// The filters, exclude and group_by.
type Narrowing<'py> = (Option<Filters<'py>>, Option<Bound<'py, PyAny>>, Option<String>);

/// k, quality, radius, which rows may be returned, and threads.
pub type Arguments<'py> =
    (Bound<'py, PyAny>, Quality<'py>, Option<f32>, Narrowing<'py>, Bound<'py, PyAny>);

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
    let Request { options, chunking, own, width } = Request::new(index, &arguments, count)?;
    let lists_of =
        |given| exclude::lists(&index.inner, given, (array.ndim() == 2).then_some(count));
    let excluded = arguments.3.1.as_ref().map(lists_of).transpose()?;
    let &[_, dim] = array.shape() else {
        let options = excluded.as_ref().map_or(options, |lists| options.exclude(lists));
        let answer = py.detach(|| index.inner.search(values, &options)).map_err(exception)?;
        warn_if_cut_short(py, Vec::from_iter(answer.is_cut_short.then_some(0)))?;
        return arrays(py, &answer).map(Some);
    };
    let filters = own.iter().map(|filter| &filter.get().0).collect();
    let batch =
        Batch { index: &index.inner, values, count, dim, options, filters, excluded, chunking };
    let (mut rows, mut cut_short) = (0.., Vec::new());
    let mut next_row = |answer: &Answer| {
        let row = rows.next().unwrap_or_default();
        cut_short.extend(answer.is_cut_short.then_some(row));
        row
    };
    let found = match width {
        Some(width) => tables(py, (count, width), |cells| {
            batch.for_each(py, |answer| {
                cells.set(next_row(answer), answer);
                Ok(())
            })
        }),
        None => lists(py, |take| {
            batch.for_each(py, |answer| {
                next_row(answer);
                take(arrays(py, answer)?)
            })
        }),
    }?;
    warn_if_cut_short(py, cut_short).map(|()| Some(found))
}

pub fn search_all<'py>(
    index: &Index,
    arguments: Arguments<'py>,
    listener: &Bound<'py, PyAny>,
) -> PyResult<Found<'py>> {
    let (py, count) = (listener.py(), index.inner.len() as usize);
    let Request { options, width, .. } = Request::new(index, &arguments, count)?;
    let run = |take: &mut (dyn FnMut(usize, &Answer) -> absindex::Result<()> + Send)| {
        job::run(listener, |monitor| {
            index.inner.search_all(&options, &monitor, |row, _, answer| take(row as usize, answer))
        })
    };
    let Some(width) = width else {
        let refusal = |_| memory::refusal("the results");
        let (mut answers, mut stored) = (Ragged::new(count).map_err(refusal)?, Ok(()));
        let outcome = run(&mut |row, answer| {
            stored = answers.set(row, answer);
            stored.clone().map_err(|_| Error::Cancelled)
        });
        stored.map_err(refusal).and(outcome)?;
        return answers.into_lists(py);
    };
    tables(py, (count, width), |cells| {
        run(&mut |row, answer| {
            cells.set(row, answer);
            Ok(())
        })
    })
}

/// The arguments, checked.
struct Request<'a, 'py> {
    options: SearchOptions<'a>,
    chunking: Chunking,
    /// A filter for each query, or none if they share the one in the options.
    own: &'a [Bound<'py, Filter>],
    /// The number of columns of the result. A radius search gives lists, and has none.
    width: Option<usize>,
}

impl<'a, 'py> Request<'a, 'py> {
    fn new(
        index: &Index,
        (k, quality, radius, (filters, _, group_by), threads): &'a Arguments<'py>,
        count: usize,
    ) -> PyResult<Self> {
        let (py, mut options) = (k.py(), options_for(quality)?);
        let (first, own) = match filters {
            None => (None, &[][..]),
            Some(Filters::Shared(filter)) => (Some(filter), &[][..]),
            Some(Filters::OneForEach(own)) if own.len() == count => (own.first(), &own[..]),
            Some(Filters::OneForEach(own)) => {
                let reason =
                    format!("allow or where has {} filters for {count} queries", own.len());
                return Err(PyValueError::new_err(reason));
            }
        };
        let (k, threads) = (convert::<Option<usize>>("k", k)?, thread_count(threads)?);
        set!(
            options,
            k = k,
            radius = *radius,
            group_by = group_by,
            filter = first.map(|filter| &filter.get().0),
            threads = Some(threads),
        );
        let method = index.inner.method(&options).map_err(exception)?;
        if let Some(text) =
            caveat(&index.inner, method, index.tuned_on, k.unwrap_or(index.default_k))
        {
            PyErr::warn(py, &py.get_type::<PyUserWarning>(), &CString::new(for_python(&text))?, 2)?;
        }
        let rows = index.inner.len() as usize;
        let allowed = first.map_or(rows, |filter| filter.get().0.allowed() as usize);
        let width = k.unwrap_or(if radius.is_some() { rows } else { index.default_k }).min(rows);
        let is_scan = matches!(method, Method::Exact | Method::Fallback | Method::Capped);
        // A filtered search may end in a scan of the allowed rows.
        let visits = if is_scan || first.is_some() { allowed } else { width };
        let chunking = Chunking {
            estimate: Work { results: width.min(allowed), visits },
            bsize: convert::<Option<usize>>("bsize", &quality.2)?.unwrap_or_default(),
            is_scan,
            is_filtered: first.is_some(),
            threads,
        };
        Ok(Request { options, chunking, own, width: radius.is_none().then_some(width) })
    }
}

fn options_for<'a>(quality: &Quality) -> PyResult<SearchOptions<'a>> {
    let &(recall, exact, ref bsize, delta, ref strategy, timeout) = quality;
    let mut options = SearchOptions::new().strategy(strategy_of(strategy)?);
    if let Some(seconds) = timeout.filter(|&seconds| seconds != f64::INFINITY) {
        let timeout = Duration::try_from_secs_f64(seconds);
        let timeout = timeout
            .map_err(|_| PyValueError::new_err(format!("timeout is out of range: {seconds}")))?;
        set!(options, deadline = Instant::now().checked_add(timeout));
    }
    let refuse = |reason| Err(PyValueError::new_err(reason));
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
