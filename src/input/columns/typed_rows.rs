//! Rows out of a file that stores typed columns, as Parquet and Arrow do.

use std::ops::Range;

use super::cells::Cells;
use super::column::{Column, Content};
use super::range_index::RangeIndex;
use super::scalars::Scalar;
use super::select::select_columns;
use crate::common::text::quote;
use crate::input::reader::element::Number;
use crate::input::reader::interface::{Reader, Shape, empty_reader};
use crate::input::reader::reading::Reading;
use crate::input::reader::sink::{BATCH_TEXT_BYTES, Sink};
use crate::{Place, Result, Value};

/// Values are wider here than in a batch, so they are decoded in smaller steps.
const STEP_VALUES: usize = 1 << 16;

/// The columns of a file, which are read a few rows at a time.
pub(crate) trait CellSource: Send {
    /// How many rows are left in the open row group or batch. It opens the next one if there are
    /// none, and returns 0 only at the end of the file.
    fn rows_ahead(&mut self) -> Result<u64>;

    /// Decodes `rows` of the rows ahead, counted from the first of them. Each slot is asked for
    /// every row once, in order.
    fn read(&mut self, slot: Slot, rows: Range<usize>) -> Result<Cells>;

    /// Moves on, once every slot has been read this far.
    fn advance(&mut self, rows: usize);

    /// Forgets what has been read of the first rows, before any call of `advance`.
    fn rewind(&mut self) {}
}

/// One use of a column. A column that is both the key and an attribute has two.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    /// Counts the uses: first those for the vector, then the key, then the attributes.
    pub number: usize,
    /// The column's position in the file.
    pub column: usize,
    /// False for a part of the vector.
    pub is_scalar: bool,
}

/// What a file says of itself before its rows.
pub(crate) struct TableSchema {
    pub columns: Vec<Column>,
    /// For each column, None unless it can be an attribute.
    pub scalars: Vec<Option<Scalar>>,
    pub rows: Option<u64>,
    pub index: Option<RangeIndex>,
}

struct Rows {
    reading: Reading,
    source: Box<dyn CellSource>,
    slots: Vec<Slot>,
    /// The slots that hold text, of which one row may take any amount of memory.
    text_slots: Vec<Slot>,
    /// The index, and the position of the column that stands for it.
    index: Option<(usize, RangeIndex)>,
    value_columns: usize,
    attributes: Vec<(String, Scalar)>,
    shape: Shape,
}

pub(crate) fn open(
    reading: Reading,
    TableSchema { mut columns, mut scalars, rows, index }: TableSchema,
    source: Box<dyn CellSource>,
) -> Result<Box<dyn Reader>> {
    let index = index.filter(|index| columns.iter().all(|column| column.name != index.name));
    let index = index.map(|index| {
        columns.push(Column { name: index.name.clone(), content: Content::RangeIndex });
        scalars.push(Some(Scalar::Number));
        (columns.len() - 1, index)
    });
    let selection = match select_columns(&reading, &columns, false) {
        // An empty frame is often saved without columns, or without their types.
        Err(_) if rows == Some(0) => return Ok(empty_reader("the file holds no rows")),
        selection => selection?,
    };
    let is_number =
        |column: &Column| matches!(column.content, Content::Number | Content::RareNumber);
    let mut chosen = selection.values.iter().map(|&at| &columns[at]);
    if let Some(odd) = chosen.find(|column| !selection.is_list && !is_number(column)) {
        return Err(reading.error(format!("the column {} does not hold numbers", quote(&odd.name))));
    }
    let attribute = |&at: &usize| {
        let name = &columns[at].name;
        let types = "numbers, booleans, text, dates, timestamps, or lists of integers or text";
        let misfit = || {
            reading.error(format!("{} cannot be an attribute, which holds {types}", quote(name)))
        };
        Ok((name.clone(), scalars[at].ok_or_else(misfit)?))
    };
    let attributes = selection.attributes.iter().map(attribute).collect::<Result<_>>()?;
    let (value_columns, keyed) = (selection.values.len(), selection.key.is_some());
    let shape =
        Shape { dim: value_columns.max(1), rows, keyed, has_columns: true, ..Shape::default() };
    let positions = selection.values.iter().chain(&selection.key).chain(&selection.attributes);
    let slot = |(number, &column)| Slot { number, column, is_scalar: number >= value_columns };
    let slots = Vec::from_iter(positions.enumerate().map(slot));
    let is_text =
        |slot: &Slot| slot.is_scalar && matches!(scalars[slot.column], Some(Scalar::Text));
    let text_slots = slots.iter().copied().filter(is_text).collect();
    let mut rows =
        Rows { reading, source, slots, text_slots, index, value_columns, attributes, shape };
    if selection.is_list {
        // Only the first row tells how long the lists are.
        rows.shape.dim = 0;
        if rows.source.rows_ahead()? > 0 {
            let cells = rows.source.read(rows.slots[0], 0..1)?;
            rows.shape.dim = rows.reading.check_dim(rows.length(&cells, 0, 0)? as u64)?;
        }
        rows.source.rewind();
    }
    Ok(selection.choice.attach(Box::new(rows)))
}

impl Rows {
    /// The cells of every slot for up to `most` rows from row `first` on, and the number of rows.
    /// Text is decoded first and row by row, so that the step ends when it has a batch's worth.
    fn next_cells(&mut self, first: u64, most: usize) -> Result<(usize, Vec<Cells>)> {
        let mut cells = Vec::from_iter(self.slots.iter().map(|_| Cells::default()));
        let (mut rows, mut text_bytes) = (if self.text_slots.is_empty() { most } else { 0 }, 0);
        while rows < most && text_bytes < BATCH_TEXT_BYTES {
            for &slot in &self.text_slots {
                text_bytes += cells[slot.number].append(self.source.read(slot, rows..rows + 1)?);
            }
            rows += 1;
        }
        for (&slot, cells) in self.slots.iter().zip(&mut cells) {
            if cells.is_filled.is_empty() && cells.list_lengths.is_empty() {
                *cells = match &self.index {
                    Some((column, index)) if *column == slot.column => index.cells(first, rows),
                    _ => self.source.read(slot, 0..rows)?,
                };
            }
        }
        self.source.advance(rows);
        Ok((rows, cells))
    }

    /// How many values the row at `index` of `cells` has. `row` is its number in the file.
    fn length(&self, cells: &Cells, index: usize, row: u64) -> Result<usize> {
        let reason = "the vector is null or empty, or holds a null; drop or fill such rows";
        let null = || self.reading.error_at(Place::Row(row), reason);
        cells.lengths.get(index).copied().ok_or_else(null)
    }

    fn key(&self, cells: &Cells, index: usize, row: u64) -> Result<String> {
        let key = match (cells.texts.get(index), cells.numbers.get(index)) {
            _ if cells.is_filled.get(index) != Some(&true) => Err("null"),
            (Some(text), _) => String::from_utf8(text.clone()).map_err(|_| "not UTF-8"),
            (_, Some(Number::Whole(whole))) => Ok(whole.to_string()),
            (_, number) => number.map(|number| number.real().to_string()).ok_or("null"),
        };
        key.map_err(|what| {
            let reason = format!("the key is {what}; pass another --key-column, or --no-keys");
            self.reading.error_at(Place::Row(row), reason)
        })
    }
}

impl Reader for Rows {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn read(&mut self, sink: &mut Sink) -> Result<bool> {
        let dim = self.shape.dim;
        let most = sink.room().min(STEP_VALUES.div_ceil(dim + self.attributes.len()));
        let most = self.source.rows_ahead()?.min(most as u64) as usize;
        if most == 0 {
            return Ok(false);
        }
        let (rows, mut cells) = self.next_cells(sink.row(), most)?;
        let attributes = cells.split_off(cells.len() - self.attributes.len()).into_iter();
        let mut attributes = Vec::from_iter(
            attributes
                .zip(&self.attributes)
                .map(|(cells, (name, scalar))| (name, scalar.values(cells))),
        );
        let (values, key) = cells.split_at(self.value_columns);
        let width = dim / values.len().max(1);
        for (index, row) in (sink.row()..).take(rows).enumerate() {
            for (name, values) in &mut attributes {
                let misfit =
                    |why| self.reading.error_at(Place::Row(row), format!("{} {why}", quote(name)));
                let value = values.next().transpose().map_err(misfit)?;
                sink.push_attribute(name, value.unwrap_or_else(|| Value::Null.into()));
            }
            if values.is_empty() {
                sink.push_stand_in();
            }
            for column in values {
                let found = self.length(column, index, row)?;
                if found != width {
                    let reason = format!("this vector has {found} values, but the first has {dim}");
                    return Err(self.reading.error_at(Place::Row(row), reason));
                }
                let mut numbers = column.numbers.iter().skip(index * width).take(width);
                numbers.try_for_each(|&number| sink.push(number))?;
            }
            if let [key] = key {
                sink.push_key(self.key(key, index, row)?);
            }
        }
        Ok(true)
    }
}
