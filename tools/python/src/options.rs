//! Python's arguments as the library's options.

use std::str::FromStr;

use absindex::Strategy;
use absindex::input::ReadOptions;
use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::conversion::FromPyObjectOwned;
use pyo3::exceptions::{PyOverflowError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::PyDict;

use crate::common::flags::set;
use crate::errors::exception;
use crate::memory;

/// The values of a contiguous matrix, and the number of its columns.
pub fn rows<'a>(array: &'a PyReadonlyArray2<f32>) -> PyResult<(&'a [f32], usize)> {
    Ok((array.as_slice()?, array.shape()[1]))
}

/// Converts an argument, naming it in any error.
pub fn convert<'py, T: FromPyObjectOwned<'py>>(
    name: &str,
    value: &Bound<'py, PyAny>,
) -> PyResult<T> {
    value.extract().map_err(Into::into).map_err(|error: PyErr| {
        match error.is_instance_of::<PyOverflowError>(value.py()) {
            true => PyValueError::new_err(format!("{name} is out of range: {value}")),
            false => PyTypeError::new_err(format!("{name}: {}", error.value(value.py()))),
        }
    })
}

/// Converts `threads=`. As in scikit-learn, -1 means all cores, which the library writes as 0.
pub fn thread_count(value: &Bound<PyAny>) -> PyResult<usize> {
    match convert::<Option<i64>>("threads", value)? {
        None | Some(-1) => Ok(0),
        Some(_) => convert("threads", value),
    }
}

/// Converts `strategy=`, where `None` is the default.
pub fn strategy_of(value: &Bound<PyAny>) -> PyResult<Strategy> {
    let name = convert::<Option<PyBackedStr>>("strategy", value)?;
    name.map_or(Ok(Strategy::Auto), |name| name.parse().map_err(exception))
}

/// Keyword arguments, where `None` means not given. Each is taken out as it is read.
pub struct Options<'py>(Bound<'py, PyDict>);

impl<'py> Options<'py> {
    pub fn new(dict: &Bound<'py, PyDict>) -> PyResult<Self> {
        dict.copy().map(Options)
    }

    pub fn take<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<T>> {
        let Some(value) = self.0.get_item(name)? else { return Ok(None) };
        self.0.del_item(name)?;
        convert(name, &value)
    }

    /// As [`take`](Self::take), for a list that may be too long for memory.
    pub fn take_list<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<Vec<T>>> {
        let Some(list) = self.take::<Bound<PyAny>>(name)? else { return Ok(None) };
        // The library may copy the list once more.
        memory::require_for_copy(&list, 2 * size_of::<T>(), name)?;
        convert(name, &list)
    }

    pub fn choice<T: FromStr<Err = absindex::Error>>(&self, name: &str) -> PyResult<Option<T>> {
        self.take::<String>(name)?.map(|text| text.parse().map_err(exception)).transpose()
    }

    pub fn threads(&self) -> PyResult<Option<usize>> {
        self.take::<Bound<PyAny>>("threads")?.as_ref().map(thread_count).transpose()
    }

    /// Fails if an option has not been read, since it is then unknown.
    pub fn finish(self) -> PyResult<()> {
        let Some(name) = self.0.keys().iter().next() else { return Ok(()) };
        Err(PyTypeError::new_err(format!("unknown option {}", name.repr()?)))
    }

    pub fn into_read_options(self) -> PyResult<ReadOptions> {
        let mut options = ReadOptions::new();
        set!(
            options,
            format = self.choice("format")?,
            column = self.take::<String>("column")?,
            key_column = self.take::<String>("key_column")?,
            header = self.take("header")?,
            delimiter = self.take("delimiter")?,
            decimal_comma = self.take("decimal_comma")?,
            encoding = self.take::<String>("encoding")?,
            limit = self.take("limit")?,
        );
        if self.take("no_keys")? == Some(true) {
            options = options.no_keys();
        }
        self.finish().map(|()| options)
    }
}
