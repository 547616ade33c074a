//! Rows of float32 or of packed bits at known places in an index file, with their labels.

use std::collections::HashMap;

use super::cursor::Cursor;
use crate::input::reader::element::Element;
use crate::input::reader::interface::{Reader, Shape};
use crate::input::reader::sink::Sink;
use crate::{BitOrder, Metric, Result, Store, Value};

pub(crate) enum Places {
    /// One row after another. A row's label is its position.
    Block { start: u64, rows: u64 },
    /// The label and the offset of each row.
    Scattered(Vec<(u64, u64)>),
}

pub(crate) enum Labels {
    None,
    Signed,
    Unsigned,
    /// The key of each label.
    Named(HashMap<u64, String>),
    /// Each label is a position in this table of signed ids.
    Mapped {
        table: Box<Cursor>,
        start: u64,
    },
}

impl Places {
    /// Rows come in the order of their labels, so that labels from 0 up are also the new ids.
    pub fn by_label(mut places: Vec<(u64, u64)>) -> Places {
        places.sort_unstable();
        Places::Scattered(places)
    }

    pub fn len(&self) -> u64 {
        match self {
            Places::Block { rows, .. } => *rows,
            Places::Scattered(places) => places.len() as u64,
        }
    }
}

pub(crate) struct Rows {
    pub cursor: Cursor,
    pub dim: usize,
    pub metric: Option<Metric>,
    pub places: Places,
    pub labels: Labels,
}

/// The one column of an index file.
const LABEL: &str = "label";

impl Rows {
    fn is_binary(&self) -> bool {
        self.metric == Some(Metric::Hamming)
    }

    fn wants_labels(&self) -> bool {
        self.cursor.reading.options.attributes.required == [LABEL]
            && !matches!(self.labels, Labels::Named(_))
    }
    fn key(&mut self, label: u64) -> Result<String> {
        Ok(match &mut self.labels {
            Labels::Signed => (label as i64).to_string(),
            Labels::Mapped { table, .. } if label >= self.places.len() => {
                return Err(table.damaged(&format!("its id map has no entry {label}")));
            }
            Labels::Mapped { table, start } => {
                table.go_to(*start + label * 8)?;
                (table.u64()? as i64).to_string()
            }
            Labels::Named(keys) => keys.remove(&label).ok_or_else(|| {
                let reason = format!("no id is saved for the label {label}; pass --no-keys");
                self.cursor.reading.error(reason)
            })?,
            Labels::None | Labels::Unsigned => label.to_string(),
        })
    }
}

impl Reader for Rows {
    fn shape(&self) -> Shape {
        let keyed = self.cursor.reading.wants_keys()
            && !matches!(self.labels, Labels::None)
            && !self.wants_labels();
        Shape {
            dim: self.dim,
            rows: Some(self.places.len()),
            keyed,
            store: self.is_binary().then_some(Store::U8),
            bit_order: self.is_binary().then_some(BitOrder::Little),
            has_columns: self.wants_labels(),
            metric: self.metric,
            ..Shape::default()
        }
    }

    fn read(&mut self, sink: &mut Sink) -> Result<bool> {
        let (first, count) = (sink.row(), sink.room_within(self.places.len()));
        let element = if self.is_binary() { Element::U8 } else { Element::F32 };
        let mut bytes = vec![0; self.dim * element.size];
        for row in (first..).take(count) {
            let (label, offset) = match &self.places {
                Places::Block { start, .. } => (row, start + row * bytes.len() as u64),
                Places::Scattered(places) => places[row as usize],
            };
            self.cursor.go_to(offset)?;
            self.cursor.fill(&mut bytes)?;
            if self.wants_labels() {
                let digits = self.key(label)?;
                sink.push_attribute(
                    LABEL,
                    digits.parse().map_or_else(|_| digits.into(), Value::Integer).into(),
                );
            }
            sink.push_bytes(element, &bytes)?;
            if self.shape().keyed {
                sink.push_key(self.key(label)?);
            }
        }
        Ok(count > 0)
    }
}
