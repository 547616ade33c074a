//! Searches, from an array of queries to arrays of ids and distances.

use std::ffi::CString;

use absindex::{Answer, Method, SearchOptions};
use numpy::{PyArray1, PyArray2, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::exceptions::{PyUserWarning, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::common::describe::caveat;
use crate::common::flags::set;
use crate::errors::exception;
use crate::index::{Filter, Index};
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

/// The ids and the distances.
pub type Found<'py> = (Bound<'py, PyAny>, Bound<'py, PyAny>);

pub fn search<'py>(
    index: &Index,
    queries: &Bound<'py, PyAny>,
    (k, quality, radius, filters, threads): Arguments<'py>,
) -> PyResult<Option<Found<'py>>> {
    let py = queries.py();
    let is_ready = |array: &&Bound<PyArrayDyn<f32>>| {
        array.is_c_contiguous() && array.is_aligned() && matches!(array.ndim(), 1 | 2)
    };
    let Some(array) = queries.cast().ok().filter(is_ready) else { return Ok(None) };
    let borrowed = array.try_readonly()?;
    let values = borrowed.as_slice()?;

    let mut options = options_for(quality)?;
    let count = if let &[count, _] = array.shape() { count } else { 1 };
    let (first, own) = match &filters {
        None => (None, &[][..]),
        Some(Filters::Shared(filter)) => (Some(filter), &[][..]),
        Some(Filters::OneForEach(own)) if own.len() == count => (own.first(), &own[..]),
        Some(Filters::OneForEach(own)) => {
            let reason = format!("allow has {} filters for {count} queries", own.len());
            return Err(PyValueError::new_err(reason));
        }
    };
    let k: Option<usize> = convert("k", &k)?;
    set!(
        options,
        k = k,
        radius = radius,
        filter = first.map(|filter| &filter.get().0),
        threads = Some(thread_count(&threads)?),
    );
    let method = index.inner.method(&options).map_err(exception)?;
    if let Some(text) = caveat(method, index.tuned_on) {
        PyErr::warn(py, &py.get_type::<PyUserWarning>(), &CString::new(for_python(text))?, 2)?;
    }

    let &[_, dim] = array.shape() else {
        let answer = py.detach(|| index.inner.search(values, &options)).map_err(exception)?;
        return Ok(Some(arrays(py, &answer)));
    };
    let filters = own.iter().map(|filter| &filter.get().0).collect();
    let batch = Batch { index: &index.inner, values, count, dim, options, filters, method };
    let width = k.unwrap_or(index.default_k).min(index.inner.len() as usize);
    if radius.is_some() { batch.into_lists(py) } else { batch.into_tables(py, width) }.map(Some)
}

fn options_for<'a>((recall, exact, bsize, delta): Quality) -> PyResult<SearchOptions<'a>> {
    let (options, refuse) = (SearchOptions::new(), |reason| Err(PyValueError::new_err(reason)));
    match (recall, exact, convert("bsize", &bsize)?, delta) {
        (None, false, None, None) => Ok(options),
        (Some(recall), false, None, None) => Ok(options.recall(recall)),
        (None, true, None, None) => Ok(options.exact()),
        (None, false, Some(bsize), Some(delta)) => Ok(options.beam(bsize, delta)),
        (Some(_), true, ..) => refuse("give recall or exact, not both"),
        (None, false, ..) => refuse("give bsize and delta together"),
        _ => refuse("bsize and delta set the search by hand, so give neither recall nor exact"),
    }
}

fn arrays<'py>(py: Python<'py>, answer: &Answer) -> Found<'py> {
    let ids: Vec<_> = answer.neighbours.iter().map(|it| it.id as i64).collect();
    let distances: Vec<_> = answer.neighbours.iter().map(|it| it.distance).collect();
    (PyArray1::from_slice(py, &ids).into_any(), PyArray1::from_slice(py, &distances).into_any())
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

    /// A row for each query, padded with -1 and infinity.
    fn into_tables(self, py: Python<'_>, width: usize) -> PyResult<Found<'_>> {
        // numpy raises MemoryError where Rust would abort.
        let (numpy, shape) = (py.import("numpy")?, (self.count, width));
        let ids = numpy.call_method1("full", (shape, -1, "int64"))?;
        let distances = numpy.call_method1("full", (shape, f32::INFINITY, "float32"))?;
        let mut id_cells = ids.cast::<PyArray2<i64>>()?.try_readwrite()?;
        let mut distance_cells = distances.cast::<PyArray2<f32>>()?.try_readwrite()?;
        let (id_cells, distance_cells) = (id_cells.as_slice_mut()?, distance_cells.as_slice_mut()?);
        let mut start = 0;
        self.for_each(py, |answer| {
            for (cell, neighbour) in (start..start + width).zip(&answer.neighbours) {
                (id_cells[cell], distance_cells[cell]) = (neighbour.id as i64, neighbour.distance);
            }
            start += width;
            Ok(())
        })?;
        Ok((ids, distances))
    }

    fn into_lists(self, py: Python<'_>) -> PyResult<Found<'_>> {
        let (ids, distances) = (PyList::empty(py), PyList::empty(py));
        self.for_each(py, |answer| {
            let found = arrays(py, answer);
            ids.append(found.0).and_then(|()| distances.append(found.1))
        })?;
        Ok((ids.into_any(), distances.into_any()))
    }
}

/// Counts a bad query from the start of the batch rather than of its piece.
fn shift_row(mut error: absindex::Error, first: usize) -> absindex::Error {
    if let absindex::Error::NotFinite { row, .. } = &mut error {
        *row += first as u64;
    }
    error
}
