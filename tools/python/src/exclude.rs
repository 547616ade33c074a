//! Converts `exclude=`. There may be a list for each of many queries, so this is not left to Python.

use numpy::{PyArray1, PyArrayMethods};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyString};

use crate::errors::exception;

/// The ids that each query must not return. `queries` is `None` for a single vector, which takes one flat list.
pub fn lists(
    index: &absindex::Index,
    given: &Bound<PyAny>,
    queries: Option<usize>,
) -> PyResult<Vec<Vec<u64>>> {
    let Some(count) = queries else { return Ok(vec![ids_of(index, given)?]) };
    let lists: Vec<_> = items(given)?.map(|rows| ids_of(index, &rows?)).collect::<PyResult<_>>()?;
    match lists.len() {
        found if found == count => Ok(lists),
        found => {
            Err(PyValueError::new_err(format!("exclude has {found} lists for {count} queries")))
        }
    }
}

fn refusal(found: &Bound<PyAny>) -> PyErr {
    let kind = found.get_type().name().map(|name| name.to_string()).unwrap_or_default();
    PyTypeError::new_err(format!(
        "exclude takes a list of ids or keys for each query, and found a {kind}"
    ))
}

/// Arrow's cells are no Python values, so its arrays are converted first.
fn items<'py>(list: &Bound<'py, PyAny>) -> PyResult<Bound<'py, pyo3::types::PyIterator>> {
    let list = if list.hasattr("to_pylist")? { &list.call_method0("to_pylist")? } else { list };
    list.try_iter().ok().filter(|_| !list.is_instance_of::<PyString>()).ok_or_else(|| refusal(list))
}

fn ids_of(index: &absindex::Index, rows: &Bound<PyAny>) -> PyResult<Vec<u64>> {
    // The padding of an earlier answer is no row.
    let id_of = |id: i64| match id {
        -1 => None,
        _ => Some(
            u64::try_from(id)
                .map_err(|_| PyValueError::new_err(format!("exclude has the negative id {id}"))),
        ),
    };
    if let Ok(array) = rows.cast::<PyArray1<i64>>() {
        return array.try_readonly()?.as_array().iter().filter_map(|&id| id_of(id)).collect();
    }
    let mut ids = Vec::new();
    for row in items(rows)? {
        let row = row?;
        match row.cast::<PyString>() {
            Ok(key) if index.has_keys() || index.is_empty() => {
                let key = key.to_cow()?;
                ids.extend(rows.py().detach(|| index.ids_of(&key)).map_err(exception)?)
            }
            Ok(_) => {
                return Err(PyValueError::new_err(
                    "exclude has strings, but the index has no keys",
                ));
            }
            Err(_) => {
                let id = row.extract().ok().filter(|_| !row.is_instance_of::<PyBool>());
                ids.extend(id_of(id.ok_or_else(|| refusal(&row))?).transpose()?)
            }
        }
    }
    Ok(ids)
}
