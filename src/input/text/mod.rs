//! Text formats: tables, word vectors and JSON.

mod attribute_cells;
mod attribute_table;
mod encoding;
mod glue;
mod header;
mod json;
mod json_fields;
mod json_values;
mod layout;
mod lines;
mod number;
mod records;
mod responses;
mod table;
mod vector;
mod vector_store;
mod words;

pub(super) use encoding::{Charset, decode, is_text};
pub(super) use lines::Lines;
pub(super) use number::is_number;
pub(super) use words::parse_counts;

use super::file::InputFile;
use super::options::Keys;
use super::reader::Reader;
use super::{Format, Purpose};
use crate::Result;
use glue::Findings;
use records::Splitter;

/// Opens text in the given format, or in the one that its first lines show.
pub(super) fn open(file: InputFile, format: Option<Format>) -> Result<Box<dyn Reader>> {
    let text = decode(file)?;
    if format.map_or_else(|| json::is_json(&text.file.head), |format| format == Format::Jsonl) {
        return json::open(text);
    }
    let mut lines = Lines::new(text);
    let sample = lines.sample()?;
    if sample.is_empty() {
        return Err(lines.reading.error("the file holds only blank lines"));
    }
    if lines.reading.purpose == Purpose::Attributes {
        return attribute_table::open(lines, &sample);
    }
    if format == Some(Format::Words) {
        return words::open(lines, &sample);
    }
    let mut delimiter = records::choose_delimiter(&lines.reading, &sample)?;
    let records = Splitter::split_all(delimiter, &sample);
    // A first line that gives the dimension leaves no doubt about where the token ends.
    let mut glue =
        if words::has_counts(&sample) { Findings::default() } else { Findings::of(&records) };
    if let ([only], Some(first), None) =
        (&glue.glues[..], records.first(), lines.reading.options.delimiter)
        && delimiter == b'|'
        && only.delimits_table(first)
    {
        (delimiter, glue) = (only.mark as u8, Findings::default());
    }
    let options = &lines.reading.options;
    let is_table = format.is_some()
        || !glue.glues.is_empty()
        || options.header.is_some()
        || options.column.is_some()
        || !options.attributes.required.is_empty()
        || matches!(options.keys, Keys::Column(_));
    let reader = if !is_table && words::is_words(&sample, delimiter) {
        words::open(lines, &sample)?
    } else {
        table::open(lines, &sample, delimiter, &glue)?
    };
    let mut choice = reader.choice();
    choice.warnings.append(&mut glue.warnings);
    Ok(choice.attach(reader))
}

/// The value that occurs most; of several, the last to occur.
fn most_common(values: impl Iterator<Item = usize>) -> Option<usize> {
    let values: Vec<usize> = values.collect();
    values.iter().copied().max_by_key(|&value| values.iter().filter(|&&v| v == value).count())
}
