//! One value of an attribute.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;

use super::{AttributeType, timestamp};
use crate::common::text::quote;

/// The value of an attribute in one row, or of a parameter in a condition.
///
/// It is displayed as it would be written in a table, so text comes without quotes or escapes.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// No value.
    #[default]
    Null,
    /// True or false.
    Boolean(bool),
    /// A whole number.
    Integer(i64),
    /// Any other number. NaN is taken as null, and -0.0 as 0.0.
    Float(f64),
    /// Any text. It is compared by its bytes.
    Text(Cow<'a, str>),
    /// Microseconds since the start of 1970 in UTC, within the years 1 to 9999.
    Timestamp(i64),
    /// Integers or texts, and any nulls among them. It is displayed in brackets, with its texts quoted.
    List(Vec<Value<'a>>),
}

impl Value<'_> {
    /// The same value, with its own copy of any text.
    pub fn into_owned(self) -> Value<'static> {
        match self {
            Value::Null => Value::Null,
            Value::Boolean(flag) => Value::Boolean(flag),
            Value::Integer(whole) => Value::Integer(whole),
            Value::Float(real) => Value::Float(real),
            Value::Text(text) => Value::Text(text.into_owned().into()),
            Value::Timestamp(micros) => Value::Timestamp(micros),
            Value::List(items) => Value::List(items.into_iter().map(Value::into_owned).collect()),
        }
    }

    pub(crate) fn borrowed(&self) -> Value<'_> {
        if let Value::Text(text) = self { Value::Text(Cow::Borrowed(text)) } else { self.clone() }
    }

    pub(crate) fn normalized(self) -> Self {
        match self {
            Value::Float(real) if real.is_nan() => Value::Null,
            Value::Float(real) if real.to_bits() << 1 == 0 => Value::Float(0.0),
            Value::List(items) => Value::List(items.into_iter().map(Value::normalized).collect()),
            other => other,
        }
    }

    pub(crate) fn own_type(&self) -> AttributeType {
        match self {
            Value::Null => AttributeType::Null,
            Value::Boolean(_) => AttributeType::Boolean,
            Value::Integer(_) => AttributeType::Integer,
            Value::Float(_) => AttributeType::Float,
            Value::Text(_) => AttributeType::Text,
            Value::Timestamp(_) => AttributeType::Timestamp,
            Value::List(items) => match items.iter().find(|item| **item != Value::Null) {
                None => AttributeType::List,
                Some(Value::Text(_)) => AttributeType::TextList,
                Some(_) => AttributeType::IntegerList,
            },
        }
    }

    /// The value of another type that means exactly the same, if there is one.
    pub(crate) fn exactly_as(&self, holds: AttributeType) -> Option<Value<'static>> {
        let number = match (self, holds) {
            (&Value::Integer(whole), AttributeType::Float) => Value::Float(whole as f64),
            (&Value::Float(real), AttributeType::Integer) => Value::Integer(real as i64),
            (&Value::Integer(bit @ 0..=1), AttributeType::Boolean) => {
                return Some((bit == 1).into());
            }
            (Value::Text(text), AttributeType::Timestamp) => {
                return timestamp::parse(text).map(Value::Timestamp);
            }
            _ => return None,
        };
        (self.compare(&number) == Some(Ordering::Equal)).then_some(number)
    }

    /// None if either is null, or their types have no common order.
    pub(crate) fn compare(&self, other: &Value) -> Option<Ordering> {
        match (self, other) {
            (Value::Boolean(a), Value::Boolean(b)) => Some(a.cmp(b)),
            (Value::Integer(a), Value::Integer(b)) => Some(a.cmp(b)),
            (Value::Timestamp(a), Value::Timestamp(b)) => Some(a.cmp(b)),
            (Value::Float(a), Value::Float(b)) => a.partial_cmp(b),
            (Value::Text(a), Value::Text(b)) => Some(a.cmp(b)),
            // The order in which a file stores them.
            (Value::List(a), Value::List(b)) => {
                Some(super::list::encode(a).cmp(&super::list::encode(b)))
            }
            // Rounding keeps an order, so only a tie needs a closer look.
            (&Value::Integer(a), &Value::Float(b)) => {
                Some((a as f64).partial_cmp(&b)?.then(i128::from(a).cmp(&(b as i128))))
            }
            (Value::Float(_), Value::Integer(_)) => other.compare(self).map(Ordering::reverse),
            _ => None,
        }
    }

    /// For a message.
    pub(crate) fn quoted(&self) -> String {
        if let Value::Text(text) = self { quote(text) } else { self.to_string() }
    }
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Null => f.write_str("null"),
            Value::Boolean(flag) => flag.fmt(f),
            Value::Integer(whole) => whole.fmt(f),
            Value::Float(real) => write!(f, "{real:?}"),
            Value::Text(text) => text.fmt(f),
            Value::Timestamp(micros) => timestamp::format(*micros).fmt(f),
            Value::List(items) => {
                write!(f, "[{}]", Vec::from_iter(items.iter().map(Value::quoted)).join(", "))
            }
        }
    }
}

macro_rules! conversions {
    ($($type:ty => $variant:ident),+) => {$(
        impl<'a> From<$type> for Value<'a> {
            fn from(value: $type) -> Self {
                Value::$variant(value.into())
            }
        }
    )+};
}

conversions!(
    bool => Boolean, i8 => Integer, u8 => Integer, i16 => Integer, u16 => Integer, i32 => Integer, u32 => Integer, i64 => Integer, f32 => Float, f64 => Float,
    &'a str => Text, &'a String => Text, String => Text
);

macro_rules! wide_conversions {
    ($($type:ty),+) => {$(
        /// A number beyond `i64` becomes a float, which is still beyond every stored integer.
        impl From<$type> for Value<'_> {
            fn from(value: $type) -> Self {
                // The nearest float to a number just below `i64::MIN` is that very integer.
                let beyond = (value as f64).abs().max(-(i64::MIN as f64).next_down());
                i64::try_from(value).map_or(Value::Float(beyond.copysign(value as f64)), Value::Integer)
            }
        }
    )+};
}

wide_conversions!(u64, usize, isize, i128, u128);

impl<'a, T: Into<Value<'a>>> From<Option<T>> for Value<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Value::Null, Into::into)
    }
}

impl<'a, T: Into<Value<'a>>> From<Vec<T>> for Value<'a> {
    fn from(items: Vec<T>) -> Self {
        Value::List(items.into_iter().map(Into::into).collect())
    }
}
