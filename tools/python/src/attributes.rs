//! Values and conditions, as `_attributes.py` shapes them.

use absindex::{Condition, Value};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyFloat, PyInt, PyString};

use crate::errors::exception;

/// A name, whether it has a list, and its values.
pub type Parameter<'py> = (String, bool, Vec<Bound<'py, PyAny>>);

/// A timestamp is a tuple of its microseconds.
pub fn from_python(cell: &Bound<PyAny>) -> PyResult<Value<'static>> {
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
    } else {
        Value::Timestamp(cell.extract::<(i64,)>()?.0)
    })
}

/// A timestamp is its microseconds.
pub fn to_python<'py>(py: Python<'py>, value: Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Boolean(flag) => flag.into_bound_py_any(py),
        Value::Integer(whole) | Value::Timestamp(whole) => whole.into_bound_py_any(py),
        Value::Float(real) => real.into_bound_py_any(py),
        Value::Text(text) => text.into_bound_py_any(py),
        _ => Ok(py.None().into_bound(py)),
    }
}

pub fn condition(text: &str, parameters: Vec<Parameter>) -> PyResult<Condition> {
    let mut condition = Condition::parse(text).map_err(exception)?;
    for (name, is_list, cells) in parameters {
        let mut values = cells.iter().map(from_python).collect::<PyResult<Vec<_>>>()?;
        condition = match is_list {
            true => condition.bind_list(&name, values),
            false => condition.bind(&name, values.pop()),
        }
        .map_err(exception)?;
    }
    Ok(condition)
}
