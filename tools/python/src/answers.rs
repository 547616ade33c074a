//! Answers as numpy arrays.

use std::collections::TryReserveError;
use std::ops::Range;

use absindex::Answer;
use numpy::{PyArray2, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::memory;

/// The ids and the distances.
pub type Found<'py> = (Bound<'py, PyAny>, Bound<'py, PyAny>);

pub fn arrays<'py>(py: Python<'py>, answer: &Answer) -> PyResult<Found<'py>> {
    arrays_of(py, answer.neighbours.iter().map(|it| (it.id as i64, it.distance)))
}

fn arrays_of(
    py: Python<'_>,
    results: impl ExactSizeIterator<Item = (i64, f32)>,
) -> PyResult<Found<'_>> {
    let ids = memory::empty_array::<i64>(py, results.len())?;
    let distances = memory::empty_array::<f32>(py, results.len())?;
    let (mut id_cells, mut distance_cells) = (ids.try_readwrite()?, distances.try_readwrite()?);
    let cells = id_cells.as_slice_mut()?.iter_mut().zip(distance_cells.as_slice_mut()?);
    for ((id, distance), result) in cells.zip(results) {
        (*id, *distance) = result;
    }
    Ok((ids.into_any(), distances.into_any()))
}

pub struct Cells<'a> {
    ids: &'a mut [i64],
    distances: &'a mut [f32],
    width: usize,
}

impl Cells<'_> {
    pub fn set(&mut self, row: usize, answer: &Answer) {
        for (cell, neighbour) in (row * self.width..).zip(&answer.neighbours).take(self.width) {
            (self.ids[cell], self.distances[cell]) = (neighbour.id as i64, neighbour.distance);
        }
    }
}

/// A row for each query, padded with -1 and infinity.
pub fn tables(
    py: Python<'_>,
    shape: (usize, usize),
    fill: impl FnOnce(&mut Cells) -> PyResult<()>,
) -> PyResult<Found<'_>> {
    // numpy raises MemoryError where Rust would abort.
    let numpy = py.import("numpy")?;
    let ids = numpy.call_method1("full", (shape, -1, "int64"))?;
    let distances = numpy.call_method1("full", (shape, f32::INFINITY, "float32"))?;
    fill(&mut Cells {
        ids: ids.cast::<PyArray2<i64>>()?.try_readwrite()?.as_slice_mut()?,
        distances: distances.cast::<PyArray2<f32>>()?.try_readwrite()?.as_slice_mut()?,
        width: shape.1,
    })?;
    Ok((ids, distances))
}

/// Two lists, with the arrays that `fill` hands over for each query.
pub fn lists<'py>(
    py: Python<'py>,
    fill: impl FnOnce(&mut dyn FnMut(Found<'py>) -> PyResult<()>) -> PyResult<()>,
) -> PyResult<Found<'py>> {
    let (ids, distances) = (PyList::empty(py), PyList::empty(py));
    fill(&mut |found| ids.append(found.0).and_then(|()| distances.append(found.1)))?;
    Ok((ids.into_any(), distances.into_any()))
}

/// Answers of any length, which arrive in any order on a thread that cannot make Python objects.
pub struct Ragged {
    results: Vec<(i64, f32)>,
    /// Where the results of each query are.
    ranges: Vec<Range<usize>>,
}

impl Ragged {
    pub fn new(queries: usize) -> Result<Ragged, TryReserveError> {
        let mut ranges = Vec::new();
        ranges.try_reserve_exact(queries)?;
        ranges.resize(queries, 0..0);
        Ok(Ragged { results: Vec::new(), ranges })
    }

    pub fn set(&mut self, row: usize, answer: &Answer) -> Result<(), TryReserveError> {
        let start = self.results.len();
        self.results.try_reserve(answer.neighbours.len())?;
        self.results.extend(answer.neighbours.iter().map(|it| (it.id as i64, it.distance)));
        self.ranges[row] = start..self.results.len();
        Ok(())
    }

    pub fn into_lists(self, py: Python<'_>) -> PyResult<Found<'_>> {
        lists(py, |take| {
            self.ranges.into_iter().try_for_each(|range| {
                let results = self.results[range].iter();
                take(arrays_of(py, results.copied())?)
            })
        })
    }
}
