//! The Python exception for each error of the library.

use std::io::ErrorKind;

use absindex::Error;
use pyo3::PyErr;
use pyo3::exceptions::{PyKeyError, PyMemoryError, PyOSError, PyValueError};

use crate::wording::for_python;

pyo3::import_exception!(absindex._errors, IndexFileError);

const NO_SPACE_ERRNO: i32 = 28;

pub fn exception(error: Error) -> PyErr {
    let message = for_python(&error.to_string());
    match error {
        // A reader of ranges has raised it.
        Error::Io { source, .. } if source.get_ref().is_some_and(|inner| inner.is::<PyErr>()) => {
            source.into()
        }
        Error::Io { path, source, .. } => match source.raw_os_error() {
            // Python chooses the subclass of OSError by the number, and adds the number to the
            // message. On Windows it reads the number from the fourth argument instead.
            Some(errno) => {
                let reason = source.to_string().replace(&format!(" (os error {errno})"), "");
                PyOSError::new_err((errno, reason, path.into_os_string(), errno))
            }
            None => std::io::Error::new(source.kind(), message).into(),
        },
        Error::UnknownId(_) | Error::UnknownKey(_) => PyKeyError::new_err(message),
        Error::NotEnoughMemory { .. } => PyMemoryError::new_err(message),
        Error::NotEnoughDisk { .. } => PyOSError::new_err((NO_SPACE_ERRNO, message)),
        Error::NotAnIndex { .. }
        | Error::Truncated { .. }
        | Error::TooNew { .. }
        | Error::Mismatch { .. }
        | Error::Damaged { .. } => IndexFileError::new_err(message),
        Error::Cancelled => std::io::Error::new(ErrorKind::Interrupted, message).into(),
        _ => PyValueError::new_err(message),
    }
}
