//! Parquet: a list column, or a column for each dimension, and perhaps a key column.

mod column;
mod pages;

use std::fs::File;

use parquet::column::reader::ColumnReader;
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};

use super::columns::{self, Column, Content, Selection};
use super::element::Number;
use super::file::InputFile;
use super::guard::guarded;
use super::reader::{Reader, Request, Shape, quote};
use super::sink::Sink;
use crate::{Place, Result};
use column::Cells;

/// Values are wider here than in a batch, so they are decoded in smaller steps.
const STEP_VALUES: usize = 1 << 16;

struct Parquet {
    request: Request,
    file: SerializedFileReader<File>,
    /// The same file, for checking its page headers.
    raw: File,
    selection: Selection,
    shape: Shape,
    next_group: usize,
    rows_left_in_group: u64,
    /// The selected columns of the open row group by position, the key last.
    readers: Vec<(usize, ColumnReader)>,
}

pub(super) fn open(input: InputFile) -> Result<Box<dyn Reader>> {
    let (file, request) = (input.seekable("Parquet")?, input.request);
    let raw = guarded(&request, "Parquet", || file.try_clone())?;
    let file = guarded(&request, "Parquet", || SerializedFileReader::new(file))?;
    let schema = file.metadata().file_metadata().schema_descr().columns();
    let describe = |leaf| Column { name: column::name(leaf), content: column::content(leaf) };
    let columns: Vec<Column> = schema.iter().map(|leaf| describe(leaf)).collect();
    let selection = columns::select(&request, &columns, false)?;
    let mut chosen = selection.values.iter().map(|&at| &columns[at]);
    if let Some(odd) = chosen.find(|column| !selection.is_list && column.content != Content::Number)
    {
        return Err(request.error(format!("the column {} does not hold numbers", quote(&odd.name))));
    }
    let mut groups = file.metadata().row_groups().iter();
    let rows =
        groups.try_fold(0u64, |sum, group| sum.checked_add(group.num_rows().try_into().ok()?));
    let rows = rows.ok_or_else(|| request.error("the Parquet file's row counts are damaged"))?;
    let keyed = selection.key.is_some();
    let shape = Shape { dim: selection.values.len(), rows: Some(rows), keyed, metric: None };
    let (next_group, rows_left_in_group, readers) = Default::default();
    let mut parquet =
        Parquet { request, file, raw, selection, shape, next_group, rows_left_in_group, readers };
    if parquet.selection.is_list {
        // Only the first row tells how long the lists are.
        parquet.shape.dim = match parquet.next_cells(1)? {
            Some((_, cells)) => {
                parquet.request.check_dim(parquet.length(&cells[0], 0, 0)? as u64)?
            }
            None => 0,
        };
        (parquet.next_group, parquet.rows_left_in_group) = (0, 0);
    }
    Ok(Box::new(parquet))
}

impl Parquet {
    /// Up to `most` rows of each selected column, and how many they are.
    fn next_cells(&mut self, most: usize) -> Result<Option<(usize, Vec<Cells>)>> {
        guarded(&self.request, "Parquet", || -> Result<_, ParquetError> {
            while self.rows_left_in_group == 0 {
                self.readers.clear();
                if self.next_group == self.file.num_row_groups() {
                    return Ok(None);
                }
                let group = self.file.get_row_group(self.next_group)?;
                for &at in self.selection.values.iter().chain(&self.selection.key) {
                    pages::check(&self.raw, group.metadata().column(at).byte_range())?;
                    self.readers.push((at, group.get_column_reader(at)?));
                }
                self.rows_left_in_group = group.metadata().num_rows().try_into()?;
                self.next_group += 1;
            }
            let rows = self.rows_left_in_group.min(most as u64) as usize;
            self.rows_left_in_group -= rows as u64;
            let schema = self.file.metadata().file_metadata().schema_descr();
            let cells = (self.readers.iter_mut())
                .map(|(at, reader)| column::read(reader, &schema.column(*at), rows));
            Ok(Some((rows, cells.collect::<Result<_, _>>()?)))
        })
    }

    /// How many values the row at `index` of `cells` has. `row` is its number in the file.
    fn length(&self, cells: &Cells, index: usize, row: u64) -> Result<usize> {
        let reason = "the vector is null or empty, or holds a null; drop or fill such rows";
        let null = || self.request.error_at(Place::Row(row), reason);
        cells.lengths.get(index).copied().ok_or_else(null)
    }

    fn key(&self, cells: &Cells, index: usize, row: u64) -> Result<String> {
        let key = match (cells.texts.get(index), cells.numbers.get(index)) {
            _ if index >= cells.lengths.len() => Err("null"),
            (Some(text), _) => String::from_utf8(text.clone()).map_err(|_| "not UTF-8"),
            (_, Some(Number::Whole(whole))) => Ok(whole.to_string()),
            (_, number) => number.map(|number| number.real().to_string()).ok_or("null"),
        };
        key.map_err(|what| {
            let reason = format!("the key is {what}; pass another --key-column, or --no-keys");
            self.request.error_at(Place::Row(row), reason)
        })
    }
}

impl Reader for Parquet {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn read(&mut self, sink: &mut Sink) -> Result<bool> {
        let dim = self.shape.dim;
        let most = sink.room().min(STEP_VALUES.div_ceil(dim));
        let Some((rows, cells)) = self.next_cells(most)? else { return Ok(false) };
        let (values, key) = cells.split_at(self.selection.values.len());
        let width = dim / values.len();
        for (index, row) in (sink.row()..).take(rows).enumerate() {
            for column in values {
                let found = self.length(column, index, row)?;
                if found != width {
                    let reason = format!("this vector has {found} values, but the first has {dim}");
                    return Err(self.request.error_at(Place::Row(row), reason));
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
