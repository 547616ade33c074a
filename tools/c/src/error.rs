//! Turns errors and panics into codes and messages.

use std::any::Any;
use std::borrow::Cow;
use std::ffi::c_char;
use std::panic::{AssertUnwindSafe, catch_unwind};

use absindex::Error;

const OK: i32 = 0;
const ERROR_ARGUMENT: i32 = 1;
pub const ERROR_BUFFER: i32 = 2;
const ERROR_IO: i32 = 3;
const ERROR_DIMENSION: i32 = 4;
const ERROR_VALUE: i32 = 5;
const ERROR_CONDITION: i32 = 6;
pub const ERROR_NOT_FOUND: i32 = 7;
const ERROR_LIMIT: i32 = 8;
const ERROR_MEMORY: i32 = 9;
const ERROR_DISK: i32 = 10;
const ERROR_NOT_AN_INDEX: i32 = 11;
const ERROR_TRUNCATED: i32 = 12;
const ERROR_TOO_NEW: i32 = 13;
const ERROR_DAMAGED: i32 = 14;
const ERROR_MISMATCH: i32 = 15;
pub const ERROR_INTERNAL: i32 = 16;
const ERROR_OTHER: i32 = 17;

#[repr(C)]
pub struct absindex_error {
    code: i32,
    os_error: i32,
    message: [c_char; 1016],
}

pub type Result<T = ()> = std::result::Result<T, Failure>;

pub struct Failure {
    code: i32,
    os_error: i32,
    message: String,
}

impl Failure {
    pub fn new(code: i32, message: impl Into<String>) -> Failure {
        Failure { code, os_error: 0, message: message.into() }
    }

    pub fn argument(message: impl Into<String>) -> Failure {
        Failure::new(ERROR_ARGUMENT, message)
    }

    /// Names the item of an array that the message is about.
    pub fn within(self, array: &str, at: usize) -> Failure {
        Failure { message: format!("{array}[{at}]: {}", self.message), ..self }
    }

    fn of_panic(payload: Box<dyn Any + Send>) -> Failure {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref().copied()).unwrap_or("a panic");
        Failure::new(ERROR_INTERNAL, format!("a bug in absindex: {text}"))
    }

    fn for_c(&self) -> absindex_error {
        let mut error =
            absindex_error { code: self.code, os_error: self.os_error, message: [0; _] };
        let text = shorten(&self.message, error.message.len() - 1);
        error.message.iter_mut().zip(text.bytes()).for_each(|(to, byte)| *to = byte as c_char);
        error
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        let code = match &error {
            Error::Io { source, .. } => {
                let os_error = source.raw_os_error().unwrap_or(0);
                return Failure { code: ERROR_IO, os_error, message: error.to_string() };
            }
            Error::InvalidArgument(_) => ERROR_ARGUMENT,
            Error::Dimension { .. } => ERROR_DIMENSION,
            Error::NotFinite { .. } | Error::NotStorable { .. } => ERROR_VALUE,
            Error::Condition { .. } => ERROR_CONDITION,
            Error::UnknownId(_) | Error::UnknownKey(_) => ERROR_NOT_FOUND,
            Error::Limit { .. } => ERROR_LIMIT,
            Error::NotEnoughMemory { .. } => ERROR_MEMORY,
            Error::NotEnoughDisk { .. } => ERROR_DISK,
            Error::NotAnIndex { .. } => ERROR_NOT_AN_INDEX,
            Error::Truncated { .. } => ERROR_TRUNCATED,
            Error::TooNew { .. } => ERROR_TOO_NEW,
            Error::Damaged { .. } => ERROR_DAMAGED,
            Error::Mismatch { .. } => ERROR_MISMATCH,
            _ => ERROR_OTHER,
        };
        Failure::new(code, error.to_string())
    }
}

/// Cuts out the middle, since the cause comes after a path that may be long.
fn shorten(text: &str, most: usize) -> Cow<'_, str> {
    if text.len() <= most {
        return text.into();
    }
    let half = (most - "...".len()) / 2;
    let (head, tail) = (text.floor_char_boundary(half), text.ceil_char_boundary(text.len() - half));
    format!("{}...{}", &text[..head], &text[tail..]).into()
}

/// The caller's place for an error. It is null, or comes from C and is writable.
#[repr(transparent)]
pub struct ErrorSlot(*mut absindex_error);

impl ErrorSlot {
    pub const NONE: ErrorSlot = ErrorSlot(std::ptr::null_mut());

    /// Runs the body of an exported function, and returns its code.
    pub fn guard(self, body: impl FnOnce() -> Result) -> i32 {
        // Handles are immutable, so a panic leaves none half changed.
        let outcome = catch_unwind(AssertUnwindSafe(body));
        let outcome = outcome.unwrap_or_else(|payload| Err(Failure::of_panic(payload)));
        let report = outcome.err().unwrap_or_else(|| Failure::new(OK, ""));
        if !self.0.is_null() {
            // SAFETY: a slot that is not null is writable.
            unsafe { self.0.write_unaligned(report.for_c()) };
        }
        report.code
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn guarded(body: impl FnOnce() -> Result) -> (i32, String) {
        let mut error = Failure::new(-1, "stale").for_c();
        assert_eq!(ErrorSlot(&raw mut error).guard(body), error.code);
        let bytes = error.message.map(|it| it as u8);
        let text = std::ffi::CStr::from_bytes_until_nul(&bytes).unwrap();
        (error.code, text.to_str().unwrap().into())
    }

    #[test]
    fn a_panic_becomes_an_error() {
        let bug = |text| (ERROR_INTERNAL, format!("a bug in absindex: {text}"));
        assert_eq!(guarded(|| panic!("fixed")), bug("fixed"));
        assert_eq!(guarded(|| panic!("row {}", std::hint::black_box(7))), bug("row 7"));
        assert_eq!(guarded(|| std::panic::panic_any(7)), bug("a panic"));
    }

    #[test]
    fn a_long_message_keeps_both_ends_and_whole_characters() {
        for start in ["a", "ab", "abc"] {
            let long = format!("{start}{}{start}: the cause", "語".repeat(400));
            let (_, text) = guarded(|| Err(Failure::argument(long)));
            assert!(text.starts_with(start) && text.ends_with(": the cause"));
            assert!(text.contains("語...語"));
        }
    }
}
