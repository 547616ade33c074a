//! Converts values and conditions. `_attributes.py` has already reduced them to plain types.

use absindex::{Condition, Value};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyFloat, PyInt, PyList, PyString};

use crate::errors::exception;
use crate::memory;

/// A parameter's name, whether it is a list, and its values.
pub type Parameter<'py> = (String, bool, Bound<'py, PyAny>);

/// Converts a list of values. The library makes a second copy of them.
pub fn values(cells: &Bound<PyAny>, what: &str) -> PyResult<Vec<Value<'static>>> {
    memory::require_for_copy(cells, 2 * size_of::<Value>(), what)?;
    let mut values = Vec::with_capacity(cells.len()?);
    for cell in cells.try_iter()? {
        values.push(from_python(&cell?)?);
    }
    Ok(values)
}

/// A timestamp arrives as a tuple of its microseconds.
fn from_python(cell: &Bound<PyAny>) -> PyResult<Value<'static>> {
    Ok(if cell.is_none() {
        Value::Null
    } else if cell.is_instance_of::<PyBool>() {
        Value::Boolean(cell.extract()?)
    } else if cell.is_instance_of::<PyInt>() {
        let too_large = |_| PyValueError::new_err(format!("{cell} is beyond 64-bit integers"));
        Value::Integer(cell.extract().map_err(too_large)?)
    } else if cell.is_instance_of::<PyFloat>() {
        Value::Float(cell.extract()?)
    } else if cell.is_instance_of::<PyString>() {
        cell.extract::<String>()?.into()
    } else if let Ok(items) = cell.cast::<PyList>() {
        Value::List(items.iter().map(|item| from_python(&item)).collect::<PyResult<_>>()?)
    } else {
        Value::Timestamp(cell.extract::<(i64,)>()?.0)
    })
}

/// A timestamp leaves as an integer of microseconds.
pub fn to_python<'py>(py: Python<'py>, value: Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Boolean(flag) => flag.into_bound_py_any(py),
        Value::Integer(whole) | Value::Timestamp(whole) => whole.into_bound_py_any(py),
        Value::Float(real) => real.into_bound_py_any(py),
        Value::Text(text) => PyString::from_bytes(py, text.as_bytes()).map(Bound::into_any),
        Value::List(items) => items
            .into_iter()
            .map(|item| to_python(py, item))
            .collect::<PyResult<Vec<_>>>()?
            .into_bound_py_any(py),
        _ => Ok(py.None().into_bound(py)),
    }
}

pub fn condition(text: &str, parameters: Vec<Parameter>) -> PyResult<Condition> {
    let mut condition = Condition::parse(text).map_err(exception)?;
    for (name, is_list, cells) in parameters {
        let mut values = values(&cells, "the parameters")?;
        condition = match is_list {
            true => condition.bind_list(&name, values),
            false => condition.bind(&name, values.pop()),
        }
        .map_err(exception)?;
    }
    Ok(condition)
}
