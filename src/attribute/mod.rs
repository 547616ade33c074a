//! The values that are stored with rows, and their types.

pub(crate) mod list;
pub(crate) mod timestamp;
mod value;

pub use value::Value;

use crate::{Error, Result};

/// The most attributes that an index may have.
pub(crate) const MAX_ATTRIBUTES: usize = 1024;
const MAX_NAME_BYTES: usize = u8::MAX as usize;

/// What an attribute holds, beside nulls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AttributeType {
    /// Nothing so far. The first value that an update adds decides.
    #[default]
    Null,
    /// [`Value::Boolean`].
    Boolean,
    /// [`Value::Integer`].
    Integer,
    /// [`Value::Float`].
    Float,
    /// [`Value::Text`].
    Text,
    /// [`Value::Timestamp`].
    Timestamp,
    /// A [`Value::List`] of integers.
    IntegerList,
    /// A [`Value::List`] of texts.
    TextList,
    /// Lists that have had no item but null so far. The first one that an update adds decides.
    List,
}

named!(
    AttributeType,
    Null = "null",
    Boolean = "boolean",
    Integer = "integer",
    Float = "float",
    Text = "text",
    Timestamp = "timestamp",
    IntegerList = "integer[]",
    TextList = "text[]",
    List = "list"
);

impl AttributeType {
    /// In the order of their numbers in a file.
    pub(crate) const ALL: [AttributeType; 9] = [
        Self::Null,
        Self::Boolean,
        Self::Integer,
        Self::Float,
        Self::Text,
        Self::Timestamp,
        Self::IntegerList,
        Self::TextList,
        Self::List,
    ];

    /// The type of its items, if it is that of a list.
    pub(crate) fn items(self) -> Option<AttributeType> {
        match self {
            Self::IntegerList => Some(Self::Integer),
            Self::TextList => Some(Self::Text),
            Self::List => Some(Self::Null),
            _ => None,
        }
    }

    pub(crate) fn is_list(self) -> bool {
        self.items().is_some()
    }

    /// Whether a file keeps its values in the column's text, and not in 8 bytes each.
    pub(crate) fn is_in_text(self) -> bool {
        self == Self::Text || self.is_list()
    }

    /// The type of a column that has values of both.
    pub(crate) fn unite(self, other: AttributeType) -> Option<AttributeType> {
        match (self, other) {
            (Self::Null, only) | (only, Self::Null) => Some(only),
            (Self::Integer, Self::Float) | (Self::Float, Self::Integer) => Some(Self::Float),
            (Self::List, only) | (only, Self::List) if only.is_list() => Some(only),
            _ => (self == other).then_some(self),
        }
    }

    /// What follows "holds" in a message.
    pub(crate) fn plural(self) -> String {
        match self {
            Self::Text => self.to_string(),
            Self::IntegerList => "lists of integers".into(),
            Self::TextList => "lists of text".into(),
            _ => format!("{self}s"),
        }
    }
}

/// A column of values, one for each row of an index.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attribute {
    /// Its name.
    pub name: String,
    /// Its type.
    pub holds: AttributeType,
}

/// Splits `zip:text` into a name and the type that is asked for.
pub(crate) fn split_type(request: &str) -> (&str, Option<AttributeType>) {
    let typed = request.rsplit_once(':').and_then(|(name, suffix)| {
        let holds = AttributeType::ALL[1..8].iter().find(|holds| holds.to_string() == suffix)?;
        Some((name, Some(*holds)))
    });
    typed.unwrap_or((request, None))
}

pub(crate) fn check_name(name: &str) -> Result<()> {
    match name.len() {
        1..=MAX_NAME_BYTES => Ok(()),
        bytes => Err(Error::invalid(format!(
            "the name of an attribute has 1 to {MAX_NAME_BYTES} bytes, and {} has {bytes}",
            crate::common::text::quote(name)
        ))),
    }
}

/// A value on its way from an input into a build.
#[derive(Clone, Debug)]
pub(crate) struct Cell<'a> {
    pub value: Value<'a>,
    /// If the value is a reading of some text: that text, in case the column turns out to hold text.
    pub written: Option<String>,
    /// Whether it is text that could be either of two numbers, as `1.500` among decimal commas is.
    pub is_ambiguous: bool,
}

impl Cell<'_> {
    /// The key that an input would have made of the same cell. A null is the empty key.
    pub fn as_key(&self) -> std::borrow::Cow<'_, str> {
        match (&self.written, &self.value) {
            (Some(text), _) => text.into(),
            (None, Value::Text(text)) => text.as_ref().into(),
            (None, Value::Null) => "".into(),
            (None, Value::Float(real)) => real.to_string().into(),
            (None, other) => other.to_string().into(),
        }
    }
}

impl<'a> From<Value<'a>> for Cell<'a> {
    fn from(value: Value<'a>) -> Self {
        Cell { value, written: None, is_ambiguous: false }
    }
}
