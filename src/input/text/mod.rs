//! Text formats: tables, word vectors and JSON.

mod encoding;
mod header;
mod json;
mod json_values;
mod layout;
mod lines;
mod number;
mod records;
mod table;
mod words;

pub(super) use encoding::{Charset, decode, is_text};
pub(super) use lines::Lines;
pub(super) use number::is_number;
pub(super) use words::parse_counts;

use super::Format;
use super::file::InputFile;
use super::options::Keys;
use super::reader::Reader;
use crate::Result;

/// Opens text in the given format, or in the one that its first lines show.
pub(super) fn open(file: InputFile, format: Option<Format>) -> Result<Box<dyn Reader>> {
    let text = decode(file)?;
    if format.map_or_else(|| json::is_json(&text.file.head), |format| format == Format::Jsonl) {
        return json::open(text);
    }
    let mut lines = Lines::new(text);
    let sample = lines.sample()?;
    if sample.is_empty() {
        return Err(lines.request.error("the file holds only blank lines"));
    }
    if format == Some(Format::Words) {
        return words::open(lines, &sample);
    }
    let delimiter = records::choose_delimiter(&lines.request, &sample)?;
    let options = &lines.request.options;
    let is_table = format.is_some()
        || options.header.is_some()
        || options.column.is_some()
        || matches!(options.keys, Keys::Column(_));
    if !is_table && words::is_words(&sample, delimiter) {
        words::open(lines, &sample)
    } else {
        table::open(lines, &sample, delimiter)
    }
}

/// The value that occurs most; of several, the last to occur.
fn most_common(values: impl Iterator<Item = usize>) -> Option<usize> {
    let values: Vec<usize> = values.collect();
    values.iter().copied().max_by_key(|&value| values.iter().filter(|&&v| v == value).count())
}
