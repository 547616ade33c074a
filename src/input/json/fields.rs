//! The fields of a JSON object, and what each holds.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde_json::value::RawValue;

use crate::attribute::Cell;
use crate::common::text::quote;
use crate::input::columns::column::Content;
use crate::input::reader::reading::Reading;
use crate::input::text::attribute_cells::{boolean_cell, number_cell, string_cell};
use crate::input::text::number::{Decimal, is_bracketed_list, is_number};
use crate::input::text::vector::{Notation, is_meant_as_vector};
use crate::{Result, Value};

/// How deep in nested objects a field may lie.
const MAX_DEPTH: usize = 4;
/// Each nested field repeats the names around it, so they can take more than the row itself.
const MAX_NAME_BYTES: usize = 16 << 20;

/// Fields by name, with their values as written, so that large integers stay exact.
pub(crate) type Object<'a> = BTreeMap<String, &'a RawValue>;

/// Nested objects are flattened: `{"a": {"b": 1}}` has the field `a.b`.
pub(crate) fn parse_object(text: &str) -> Result<Object<'_>, String> {
    let (mut flat, mut name_bytes) = (Object::new(), 0);
    let mut pending = vec![(String::new(), text, 0)];
    while let Some((prefix, text, depth)) = pending.pop() {
        let object: Object = serde_json::from_str(text).map_err(|error| {
            format!("expected a JSON object: {} of this row", error.to_string().escape_debug())
        })?;
        for (name, value) in object {
            name_bytes += prefix.len() + name.len();
            if name_bytes > MAX_NAME_BYTES {
                return Err(
                    "the full names of this row's nested fields take more than 16 MiB".into()
                );
            }
            if value.get().starts_with('{') && depth < MAX_DEPTH && prefix.len() + name.len() < 255
            {
                pending.push((format!("{prefix}{name}."), value.get(), depth + 1));
            } else {
                flat.insert(format!("{prefix}{name}"), value);
            }
        }
    }
    Ok(flat)
}

/// A value without its quotes, since databases export numbers and whole vectors as strings.
pub(crate) fn unquoted(value: &str) -> Cow<'_, str> {
    // Some writers escape the slashes and pluses of base64.
    let is_escaped = value.starts_with('"') && value.contains('\\');
    let unescaped = is_escaped.then(|| serde_json::from_str(value).ok()).flatten();
    unescaped.map_or(Cow::Borrowed(value.trim_matches('"')), Cow::Owned)
}

/// How a vector is written, once its quotes are gone.
pub(crate) fn notation(vector: &str) -> Notation {
    let is_list = vector.starts_with(['[', '{', '(']) || vector.contains([',', '.']);
    if is_list { Notation::List(Decimal::Point) } else { Notation::Base64 }
}

pub(crate) fn content(reading: &Reading, name: &str, value: &str) -> Content {
    let text = unquoted(value);
    if is_bracketed_list(&text) {
        Content::List
    } else if value == "null" || is_number(&text) {
        Content::Number
    } else if matches!(value, "true" | "false") {
        Content::RareNumber
    } else if value.starts_with('"') && is_meant_as_vector(reading, name, &text) {
        Content::RareList
    } else if value.starts_with('"') {
        Content::Text
    } else {
        Content::Other
    }
}

pub(crate) fn key_text(value: &str) -> Result<String, String> {
    match serde_json::from_str(value) {
        Ok(text) => Ok(text),
        Err(_) if is_number(value) => Ok(value.to_owned()),
        Err(_) => Err(format!("expected a string or a number as the key, found {}", quote(value))),
    }
}

/// The attribute in a field, or None if the row lacks the field. The error is the reason for a message.
pub(crate) fn attribute_cell(object: &Object, name: &str) -> Result<Option<Cell<'static>>, String> {
    let Some(value) = object.get(name).map(|value| value.get()) else {
        let prefix = format!("{name}.");
        let inner = object.range(prefix.clone()..).next().filter(|it| it.0.starts_with(&prefix));
        return inner.map_or(Ok(None), |(inner, _)| {
            Err(format!("{} is an object; name its fields, such as {}", quote(name), quote(inner)))
        });
    };
    value_cell(name, value).map(Some)
}

/// The attribute `name` with this JSON as its value. The error is the reason for a message.
pub(crate) fn value_cell(name: &str, value: &str) -> Result<Cell<'static>, String> {
    Ok(match value {
        "null" => Value::Null.into(),
        _ if let Some(items) = list_items(value) => Value::List(items).into(),
        _ if value.starts_with(['[', '{']) => {
            return Err(format!(
                "{} holds {}, and an attribute is one value or a list of integers or text",
                quote(name),
                quote(value)
            ));
        }
        _ if value.starts_with('"') => {
            let text: String = serde_json::from_str(value)
                .map_err(|error| format!("{} is no text: {error}", quote(name)))?;
            string_cell(text)
        }
        _ => (boolean_cell(value).or_else(|| number_cell(value, Decimal::Point)))
            .unwrap_or_else(|| Value::from(value.to_owned()).into()),
    })
}

/// The items of an array, unless any is other than a string, an integer or null.
fn list_items(value: &str) -> Option<Vec<Value<'static>>> {
    let items: Vec<&RawValue> =
        serde_json::from_str(value.starts_with('[').then_some(value)?).ok()?;
    let item = |item: &RawValue| match item.get() {
        "null" => Some(Value::Null),
        text if text.starts_with('"') => serde_json::from_str::<String>(text).ok().map(Value::from),
        digits => digits.parse().ok().map(Value::Integer),
    };
    items.into_iter().map(item).collect()
}
