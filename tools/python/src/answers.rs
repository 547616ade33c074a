//! Answers as numpy arrays.

use absindex::Answer;
use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyList;

/// The ids and the distances.
pub type Found<'py> = (Bound<'py, PyAny>, Bound<'py, PyAny>);

pub fn arrays<'py>(py: Python<'py>, answer: &Answer) -> Found<'py> {
    let ids: Vec<_> = answer.neighbours.iter().map(|it| it.id as i64).collect();
    let distances: Vec<_> = answer.neighbours.iter().map(|it| it.distance).collect();
    (PyArray1::from_slice(py, &ids).into_any(), PyArray1::from_slice(py, &distances).into_any())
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

/// An array for each answer that `fill` hands over.
pub fn lists(
    py: Python<'_>,
    fill: impl FnOnce(&mut dyn FnMut(&Answer) -> PyResult<()>) -> PyResult<()>,
) -> PyResult<Found<'_>> {
    let (ids, distances) = (PyList::empty(py), PyList::empty(py));
    fill(&mut |answer| {
        let found = arrays(py, answer);
        ids.append(found.0).and_then(|()| distances.append(found.1))
    })?;
    Ok((ids.into_any(), distances.into_any()))
}
