//! One file that is being read, with the columns of its partition added to its rows.

use std::mem;

use super::detect;
use super::folder::shard::Shard;
use super::reader::choice::Choice;
use super::reader::interface::{Reader, Shape};
use super::reader::options::Keys;
use super::reader::reading::{Purpose, Reading};
use super::reader::sink::Sink;
use crate::Result;
use crate::attribute::Cell;
use crate::common::text::quote;
use crate::source::{Certainty, KeyColumn};

pub(super) struct OpenShard {
    /// Its row limit is the part of the whole limit that remains for this file.
    pub reading: Reading,
    pub shape: Shape,
    pub choice: Choice,
    pub sink: Sink,
    pub rows_read: u64,
    /// Whether it can be opened again, which a pipe cannot.
    pub is_in_file: bool,
    reader: Box<dyn Reader>,
    /// The values of its partition that are wanted, and that the file has no column for.
    attributes: Vec<(String, Cell<'static>)>,
    key: Option<String>,
}

impl OpenShard {
    /// `whole` says what is wanted of the folder, or of the file if it is alone.
    pub fn new(whole: &Reading, shard: &Shard) -> Result<OpenShard> {
        let mut reading = Reading { path: shard.path.clone(), ..whole.clone() };
        let in_partition = |name: &str| shard.partition.iter().find(|(column, _)| column == name);
        let options = &mut reading.options;
        options.attributes.make_optional(|it| shard.may_lack_columns || in_partition(it).is_some());
        let key = whole.options.named_key().or(whole.options.attributes.input_key.as_deref());
        let key = key.and_then(in_partition).filter(|_| whole.wants_keys());
        if key.is_some() {
            options.keys = Keys::None;
        }
        let reader = detect::open(reading.clone())?;
        let (mut shape, mut choice) = (reader.shape(), reader.choice());
        if shape.dim > 0 && !shape.has_columns {
            check_needs_no_columns(&reading)?;
        }
        let wanted = &whole.options.attributes;
        let mut attributes = shard.partition.clone();
        attributes.retain(|(name, _)| wanted.includes(name) && !choice.attributes.contains(name));
        if let Some((name, _)) = key {
            let is_attribute = wanted.includes(name);
            choice.key = Some(format!("the partitions by {}", quote(name)));
            choice.key_column =
                Some(KeyColumn { is_attribute, ..KeyColumn::new(name, Certainty::Named) });
        }
        // A table of attributes passes its key on as one more attribute.
        let key = match key {
            Some(key) if whole.purpose == Purpose::Attributes => {
                attributes.extend((!wanted.includes(&key.0)).then(|| key.clone()));
                None
            }
            key => key.map(|(_, cell)| cell.as_key().into_owned()),
        };
        shape.keyed |= key.is_some();
        let is_in_file = shard.path.as_os_str() != "-" && shard.path.is_file();
        let sink = Sink::new(reading.clone(), shape.dim.max(1));
        Ok(OpenShard {
            reading,
            shape,
            choice,
            sink,
            rows_read: 0,
            is_in_file,
            reader,
            attributes,
            key,
        })
    }

    /// Puts the next rows in the sink, and returns false if there are none.
    pub fn fill(&mut self) -> Result<bool> {
        self.sink.restart(self.rows_read);
        self.reader.fill(&mut self.sink)?;
        let first = mem::replace(&mut self.rows_read, self.sink.row());
        for row in first..self.rows_read {
            for (name, cell) in &self.attributes {
                self.sink.push_attribute_at(row, name, cell.clone());
            }
            self.key.iter().for_each(|key| self.sink.push_key(key.clone()));
        }
        Ok(self.rows_read > first)
    }
}

fn check_needs_no_columns(reading: &Reading) -> Result<()> {
    if reading.purpose == Purpose::Attributes {
        Err(reading.error("attributes are read from Parquet, Arrow, CSV or JSON Lines"))
    } else if !reading.options.attributes.required.is_empty() {
        Err(reading.error(
            "the file has no columns for --attributes or --id-column; give them in a table with --attributes-from, or in a list with --ids",
        ))
    } else {
        Ok(())
    }
}
