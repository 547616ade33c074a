//! Writes the attributes of an index as JSON Lines.

use std::path::Path;

use super::outputs::check_output;
use crate::file::write::write_file;
use crate::{Error, Index, Monitor, Result, Value};

impl Index {
    /// Writes JSON Lines with the `id`, the `key` and the attributes of each row, in the order of
    /// the ids. If an attribute is itself called `id` or `key`, the row's own field becomes `_id`
    /// or `_key`. It checks the checksums first.
    pub fn export_attributes(&self, path: impl AsRef<Path>, monitor: &Monitor) -> Result<()> {
        let path = path.as_ref();
        if path
            .extension()
            .is_some_and(|it| !["jsonl", "ndjson", "json"].iter().any(|ours| it == *ours))
        {
            return Err(Error::invalid(format!(
                "{path:?}: attributes are written as JSON Lines, so let the name end in .jsonl"
            )));
        }
        check_output(path, self.first().storage.path())?;
        let file = self.exportable(monitor)?;
        let view = file.sequential_view();
        let columns =
            Vec::from_iter(view.columns().map(|column| (json_string(column.name), column)));
        let [id_name, key_name] = ["id", "key"].map(|name| {
            let mut name = name.to_owned();
            while view.column(&name).is_some() {
                name.insert(0, '_');
            }
            name
        });
        let line = |rank: usize| -> Result<String> {
            let node = view.node_at_rank(rank)?;
            let mut line = format!("{{\"{id_name}\":{}", view.public_id_at_rank(rank)?);
            if self.has_keys() {
                line += &format!(",\"{key_name}\":{}", json_string(view.key_at_rank(rank)?));
            }
            for (name, column) in &columns {
                line += &format!(",{name}:{}", column.value(node)?.to_json());
            }
            Ok(line + "}\n")
        };
        write_file(path, |out| {
            (0..view.count).try_for_each(|rank| {
                if rank % 4096 == 0 {
                    monitor.progress("exporting", rank, view.count)?;
                }
                out(self.first().blamed(line(rank))?.as_bytes())
            })
        })
    }
}

impl Value<'_> {
    /// The value as JSON text. Timestamps and infinities become strings, which a build reads back.
    pub fn to_json(&self) -> String {
        match *self {
            Value::Text(_) | Value::Timestamp(_) => json_string(&self.to_string()),
            Value::List(ref items) => {
                format!("[{}]", Vec::from_iter(items.iter().map(Value::to_json)).join(","))
            }
            Value::Float(f64::INFINITY) => "\"Infinity\"".into(),
            Value::Float(f64::NEG_INFINITY) => "\"-Infinity\"".into(),
            _ => self.borrowed().normalized().to_string(),
        }
    }
}

/// Also escapes what JSON allows raw, but would split a line or steer a terminal: the C1 controls,
/// the line and paragraph separators, and the marks that change the direction of text.
fn json_string(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len() + 2);
    for character in serde_json::Value::from(text).to_string().chars() {
        match character {
            '\u{7f}'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                escaped += &format!("\\u{:04x}", u32::from(character));
            }
            _ => escaped.push(character),
        }
    }
    escaped
}
