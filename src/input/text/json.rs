//! JSON rows: bare arrays, or objects with a vector and perhaps a key.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::encoding::TextFile;
use super::json_values::{JsonValues, without_comments};
use super::lines::Line;
use super::number::{Decimal, is_bracketed_list, is_number, list_items};
use super::table::push_list;
use crate::Result;
use crate::input::columns::{self, Column, Content};
use crate::input::options::Keys;
use crate::input::reader::{Reader, Shape, quote};
use crate::input::sink::Sink;

/// How deep in nested objects a field may lie.
const MAX_DEPTH: usize = 4;

/// Fields by name, with their values as written, so that large integers stay exact.
type Object<'a> = BTreeMap<String, &'a RawValue>;

struct Json {
    values: JsonValues,
    /// The row that was read to learn the layout.
    first: Option<Line>,
    dim: usize,
    /// None for bare arrays.
    fields: Option<Fields>,
}

struct Fields {
    values: Vec<String>,
    is_list: bool,
    key: Option<String>,
}

/// A bracket alone proves nothing: `[PAD]` and `{` are tokens of word vectors.
pub(super) fn is_json(head: &[u8]) -> bool {
    let text = without_comments(head);
    let line = text.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default().trim_ascii();
    let Some((opening, rest)) = line.split_first() else { return false };
    match (opening, rest.trim_ascii_start().first()) {
        (b'[' | b'{', None) | (b'{', Some(b'"' | b'\'')) => true,
        (b'[', Some(b'[' | b'{')) => line.contains(&b',') || !line.contains(&b' '),
        (b'[', _) => {
            let end = line.iter().position(|&byte| byte == b']');
            let is_whole_line = end.is_some_and(|end| matches!(line[end + 1..], [] | [b',']));
            is_whole_line
                || end.is_none() && line.windows(2).filter(|w| w == b", ").count() > 1
                || end.is_none() && line.ends_with(b",")
        }
        _ => false,
    }
}

pub(super) fn open(text: TextFile) -> Result<Box<dyn Reader>> {
    let mut values = JsonValues::new(text);
    let first = values.next()?.ok_or_else(|| values.request.error("the file holds no rows"))?;
    let request = &values.request.clone();
    let (dim, fields) = if first.text.starts_with('[') {
        if request.options.column.is_some() || matches!(request.options.keys, Keys::Column(_)) {
            return Err(request.error("the rows are bare arrays, with no fields to choose from"));
        }
        (list_items(&first.text).count(), None)
    } else {
        let object = parse_object(&first.text).map_err(|why| values.error(first.number, why))?;
        let mut found: Vec<_> = object.into_iter().collect();
        // The values are slices of one text, so their addresses give the order of the fields.
        found.sort_by_key(|(_, value)| value.get().as_ptr());
        let column = |(name, value): &(String, &RawValue)| Column {
            name: name.clone(),
            content: content(value.get()),
        };
        let columns: Vec<Column> = found.iter().map(column).collect();
        let selection = columns::select(request, &columns, false);
        // pandas by default nests the rows in the columns, which flattens to 0.0, 0.1 and so on.
        let is_transposed = columns.first().is_some_and(|column| column.name == "0.0");
        if (selection.is_err() || is_transposed)
            && request.options.column.is_none()
            && values.next()?.is_none()
        {
            return Err(request.error(
                "the file is one JSON object with no single vector; write a row on each line (in \
                 pandas, orient='records' and lines=True), or name the vector with --column",
            ));
        }
        let selection = selection?;
        let dim = match selection.is_list {
            true => list_items(unquoted(found[selection.values[0]].1.get())).count(),
            false => selection.values.len(),
        };
        let name = |at: usize| found[at].0.clone();
        let (is_list, key) = (selection.is_list, selection.key.map(name));
        (
            dim,
            Some(Fields { values: selection.values.into_iter().map(name).collect(), is_list, key }),
        )
    };
    let dim = request.check_dim(dim as u64)?;
    Ok(Box::new(Json { values, first: Some(first), dim, fields }))
}

/// Nested objects are flattened: `{"a": {"b": 1}}` has the field `a.b`.
fn parse_object(text: &str) -> Result<Object<'_>, String> {
    let mut flat = Object::new();
    let mut pending = vec![(String::new(), text, 0)];
    while let Some((prefix, text, depth)) = pending.pop() {
        let object: Object = serde_json::from_str(text).map_err(|error| {
            format!("expected a JSON object: {} of this row", error.to_string().escape_debug())
        })?;
        for (name, value) in object {
            if value.get().starts_with('{') && depth < MAX_DEPTH && name.len() < 256 {
                pending.push((format!("{prefix}{name}."), value.get(), depth + 1));
            } else {
                flat.insert(format!("{prefix}{name}"), value);
            }
        }
    }
    Ok(flat)
}

/// Databases export numbers and whole vectors as strings.
fn unquoted(value: &str) -> &str {
    value.trim_matches('"')
}

fn content(value: &str) -> Content {
    if is_bracketed_list(unquoted(value)) {
        Content::List
    } else if is_number(value) || value == "null" || is_number(unquoted(value)) {
        Content::Number
    } else if value.starts_with('"') {
        Content::Text
    } else {
        Content::Other
    }
}

fn key_text(value: &str) -> Result<String, String> {
    match serde_json::from_str(value) {
        Ok(text) => Ok(text),
        Err(_) if is_number(value) => Ok(value.to_owned()),
        Err(_) => Err(format!("expected a string or a number as the key, found {}", quote(value))),
    }
}

impl Reader for Json {
    fn shape(&self) -> Shape {
        let keyed = self.fields.as_ref().is_some_and(|fields| fields.key.is_some());
        Shape { dim: self.dim, keyed, ..Shape::default() }
    }

    fn read(&mut self, sink: &mut Sink) -> Result<bool> {
        let next = self.first.take().map_or_else(|| self.values.next(), |first| Ok(Some(first)));
        let Some(row) = next? else { return Ok(false) };
        let fault = |reason| self.values.error(row.number, reason);
        let Some(fields) = &self.fields else {
            push_list(&row.text, self.dim, Decimal::Point, sink, fault)?;
            return Ok(true);
        };
        let object = parse_object(&row.text).map_err(fault)?;
        let field = |name: &String| {
            let missing = || fault(format!("the field {} is missing", quote(name)));
            object.get(name).map(|value| value.get()).ok_or_else(missing)
        };
        for name in &fields.values {
            let value = unquoted(field(name)?);
            if fields.is_list {
                push_list(value, self.dim, Decimal::Point, sink, fault)?;
            } else {
                sink.push(Decimal::Point.parse(value).map_err(fault)?)?;
            }
        }
        if let Some(name) = &fields.key {
            sink.push_key(key_text(field(name)?).map_err(fault)?);
        }
        Ok(true)
    }
}
