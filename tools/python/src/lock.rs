//! A lock between processes, which Python has no portable call for. It ends with its process.

use std::fs::{File, TryLockError};
use std::path::PathBuf;

use pyo3::prelude::*;

#[pyclass(frozen, module = "absindex._native")]
pub struct Lock(File);

#[pymethods]
impl Lock {
    #[new]
    fn new(path: PathBuf) -> PyResult<Lock> {
        Ok(Lock(File::options().append(true).create(true).read(true).open(path)?))
    }

    /// False while another holds it.
    fn try_acquire(&self) -> PyResult<bool> {
        match self.0.try_lock() {
            Err(TryLockError::WouldBlock) => Ok(false),
            outcome => Ok(outcome.map(|()| true).map_err(std::io::Error::from)?),
        }
    }

    fn release(&self) -> PyResult<()> {
        Ok(self.0.unlock()?)
    }
}
