//! The values of attributes and parameters, in both directions.

use std::ffi::c_char;

use absindex::{AttributeType, Value};

use crate::choices::unnumbered;
use crate::error::{Failure, Result};
use crate::read;

const KIND_NULL: i64 = 0;
const KIND_BOOLEAN: i64 = 1;
const KIND_INTEGER: i64 = 2;
const KIND_FLOAT: i64 = 3;
const KIND_TEXT: i64 = 4;
const KIND_TIMESTAMP: i64 = 5;
const KIND_LIST: i64 = 6;

#[repr(C)]
pub struct absindex_value {
    kind: i64,
    integer: i64,
    real: f64,
    text: *const c_char,
    length: usize,
}

impl absindex_value {
    /// `text` is where the caller will find any text.
    pub fn new(value: &Value, text: *const c_char) -> Result<Self> {
        let null =
            Self { kind: KIND_NULL, integer: 0, real: 0.0, text: std::ptr::null(), length: 0 };
        Ok(match *value {
            Value::Null => null,
            Value::Boolean(flag) => Self { kind: KIND_BOOLEAN, integer: flag.into(), ..null },
            Value::Integer(integer) => Self { kind: KIND_INTEGER, integer, ..null },
            Value::Float(real) => Self { kind: KIND_FLOAT, real, ..null },
            Value::Text(ref own) => Self { kind: KIND_TEXT, text, length: own.len(), ..null },
            Value::Timestamp(integer) => Self { kind: KIND_TIMESTAMP, integer, ..null },
            Value::List(ref items) => Self { kind: KIND_LIST, length: items.len(), ..null },
            _ => return Err(unnumbered(value)),
        })
    }
}

/// # Safety
/// As for [`read::array()`], and likewise for the text or the items of each value.
pub unsafe fn values<'a>(start: *const absindex_value, count: usize) -> Result<Vec<Value<'a>>> {
    // SAFETY: the caller's promise.
    unsafe { converted(start, count, true) }
}

/// # Safety
/// As for [`values`].
unsafe fn converted<'a>(
    start: *const absindex_value,
    count: usize,
    takes_lists: bool,
) -> Result<Vec<Value<'a>>> {
    let convert = |value: &absindex_value| {
        Ok(match value.kind {
            KIND_NULL => Value::Null,
            KIND_BOOLEAN => Value::Boolean(value.integer != 0),
            KIND_INTEGER => Value::Integer(value.integer),
            KIND_FLOAT => Value::Float(value.real),
            // SAFETY: the caller's promise.
            KIND_TEXT => unsafe { read::text("text", value.text, value.length) }?.into(),
            KIND_TIMESTAMP => Value::Timestamp(value.integer),
            KIND_LIST if takes_lists => {
                // SAFETY: the caller's promise.
                Value::List(unsafe { converted(value.text.cast(), value.length, false) }?)
            }
            KIND_LIST => Err(Failure::argument("a list cannot hold lists"))?,
            kind => Err(Failure::argument(format!("kind is {kind}, which is no ABSINDEX_KIND_*")))?,
        })
    };
    // SAFETY: the caller's promise.
    unsafe { read::each("values", start, count, convert) }
}

pub fn kind_of(holds: AttributeType) -> Result<i64> {
    Ok(match holds {
        AttributeType::Null => KIND_NULL,
        AttributeType::Boolean => KIND_BOOLEAN,
        AttributeType::Integer => KIND_INTEGER,
        AttributeType::Float => KIND_FLOAT,
        AttributeType::Text => KIND_TEXT,
        AttributeType::Timestamp => KIND_TIMESTAMP,
        AttributeType::IntegerList | AttributeType::TextList | AttributeType::List => KIND_LIST,
        _ => return Err(unnumbered(holds)),
    })
}
