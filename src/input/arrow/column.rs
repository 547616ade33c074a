//! The values of one Arrow column, a few rows at a time.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, Int16Type, Int32Type, Int64Type,
    RunEndIndexType,
};
use arrow_array::{Array, GenericListArray, GenericListViewArray, OffsetSizeTrait, RecordBatch};
use arrow_schema::{DataType, Fields, TimeUnit};

use crate::input::columns::cells::Cells;
use crate::input::columns::column::{Column, Content};
use crate::input::columns::scalars::Scalar;
use crate::input::reader::element::{Element, Family, Number};
use crate::{MAX_DIM, Result};

/// Where a column is in a batch.
#[derive(Clone)]
pub(super) struct Leaf {
    /// Its position among the fields of the batch, and then of each struct around it.
    path: Vec<usize>,
    is_uuid: bool,
    /// What it means as an attribute, or None if it cannot be one.
    pub scalar: Option<Scalar>,
}

/// The fields of a struct are columns named `outer.inner`.
pub(super) fn flatten(fields: &Fields) -> Vec<(Column, Leaf)> {
    let mut flat = Vec::new();
    for (at, field) in fields.iter().enumerate() {
        if let DataType::Struct(inner) = field.data_type() {
            for (mut column, mut leaf) in flatten(inner) {
                column.name = format!("{}.{}", field.name(), column.name);
                leaf.path.insert(0, at);
                flat.push((column, leaf));
            }
        } else {
            let is_uuid = field.extension_type_name() == Some("arrow.uuid");
            let content = if is_uuid { Content::Text } else { content(field.data_type()) };
            flat.push((
                Column { name: field.name().clone(), content },
                Leaf { path: vec![at], is_uuid, scalar: scalar(field.data_type()) },
            ));
        }
    }
    flat
}

fn element(data_type: &DataType) -> Option<Element> {
    let kind = match data_type {
        float if float.is_floating() => Family::Float,
        signed if signed.is_signed_integer() => Family::Signed,
        unsigned if unsigned.is_unsigned_integer() => Family::Unsigned,
        _ => return None,
    };
    Element::new(kind, data_type.primitive_width()?, cfg!(target_endian = "big"))
}

fn content(data_type: &DataType) -> Content {
    use DataType::*;
    match data_type {
        number if element(number).is_some() => Content::Number,
        Boolean | Decimal32(..) | Decimal64(..) | Decimal128(..) | Decimal256(..) => {
            Content::RareNumber
        }
        Utf8 | LargeUtf8 | Utf8View => Content::Text,
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Content::Bytes,
        Dictionary(_, values) if !values.is_nested() => content(values),
        RunEndEncoded(_, values) if !values.data_type().is_nested() => content(values.data_type()),
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _) => content(item.data_type()).in_list(),
        _ => Content::Other,
    }
}

fn scalar(data_type: &DataType) -> Option<Scalar> {
    use DataType::*;
    Some(match (data_type, content(data_type)) {
        (Dictionary(_, values), _) => scalar(values)?,
        (RunEndEncoded(_, values), _) => scalar(values.data_type())?,
        (
            List(item)
            | LargeList(item)
            | ListView(item)
            | LargeListView(item)
            | FixedSizeList(item, _),
            _,
        ) => {
            let item = item.data_type();
            scalar(item)
                .filter(|_| item.is_integer() || item.is_null() || content(item) == Content::Text)?
        }
        (Boolean, _) => Scalar::Boolean,
        (Date32, _) => Scalar::DAYS,
        (Timestamp(TimeUnit::Second, _), _) => Scalar::Time(1_000_000_000),
        (Timestamp(TimeUnit::Millisecond, _) | Date64, _) => Scalar::MILLISECONDS,
        (Timestamp(TimeUnit::Microsecond, _), _) => Scalar::MICROSECONDS,
        (Timestamp(TimeUnit::Nanosecond, _), _) => Scalar::NANOSECONDS,
        (Null, _) | (_, Content::Number | Content::RareNumber) => Scalar::Number,
        (_, Content::Text | Content::Bytes) => Scalar::Text,
        _ => return None,
    })
}

/// Dates and timestamps are stored as integers.
fn ticks(data_type: &DataType) -> Option<Element> {
    match data_type {
        DataType::Date32 => element(&DataType::Int32),
        DataType::Date64 | DataType::Timestamp(..) => element(&DataType::Int64),
        _ => None,
    }
}

/// How many of the values come before the first null.
fn count_before_null(array: &dyn Array) -> usize {
    let nulls = array.logical_nulls().filter(|nulls| nulls.null_count() > 0);
    nulls.and_then(|nulls| nulls.iter().position(|is_valid| !is_valid)).unwrap_or(array.len())
}

/// The values of an array of lists, and the part of them that each row has.
fn list_ranges(array: &dyn Array) -> Option<(&dyn Array, Vec<Range<usize>>)> {
    fn of_offsets<O: OffsetSizeTrait>(
        list: &GenericListArray<O>,
    ) -> (&dyn Array, Vec<Range<usize>>) {
        let ranges = list.value_offsets().windows(2).map(|it| it[0].as_usize()..it[1].as_usize());
        (list.values(), ranges.collect())
    }
    fn of_views<O: OffsetSizeTrait>(
        list: &GenericListViewArray<O>,
    ) -> (&dyn Array, Vec<Range<usize>>) {
        let range = |(start, size): (&O, &O)| start.as_usize()..start.as_usize() + size.as_usize();
        (list.values(), list.offsets().iter().zip(list.sizes()).map(range).collect())
    }
    Some(match array.data_type() {
        DataType::List(_) => of_offsets(array.as_list::<i32>()),
        DataType::LargeList(_) => of_offsets(array.as_list::<i64>()),
        DataType::ListView(_) => of_views(array.as_list_view::<i32>()),
        DataType::LargeListView(_) => of_views(array.as_list_view::<i64>()),
        &DataType::FixedSizeList(_, size) => {
            let range = |row: usize| row * size as usize..(row + 1) * size as usize;
            (array.as_fixed_size_list().values(), (0..array.len()).map(range).collect())
        }
        _ => return None,
    })
}

/// For an array that is encoded as a dictionary or as runs: its values, and which one each row has.
fn decoded(array: &dyn Array) -> Option<(&dyn Array, Vec<usize>)> {
    fn of_runs<R: RunEndIndexType>(array: &dyn Array) -> Option<(&dyn Array, Vec<usize>)> {
        let runs = array.as_run_opt::<R>()?;
        Some((runs.values(), (0..runs.len()).map(|row| runs.get_physical_index(row)).collect()))
    }
    let dictionary = array.as_any_dictionary_opt();
    (dictionary.map(|it| (it.values().as_ref(), it.normalized_keys())))
        .or_else(|| of_runs::<Int16Type>(array))
        .or_else(|| of_runs::<Int32Type>(array))
        .or_else(|| of_runs::<Int64Type>(array))
}

impl Leaf {
    /// Reads a vector or one of its dimensions, up to the first null. The error is the reason for a
    /// message.
    pub fn read(&self, batch: &RecordBatch, start: usize, rows: usize) -> Result<Cells, String> {
        let mut array = batch.column(self.path[0]).slice(start, rows);
        for &at in &self.path[1..] {
            array = array.as_struct().column(at).slice(0, count_before_null(&array));
        }
        let (rows, mut cells) = (count_before_null(&array), Cells::default());
        let Some((values, ranges)) = list_ranges(&array) else {
            self.push(&array, 0..rows, &mut cells)?;
            return Ok(Cells { lengths: vec![1; rows], ..cells });
        };
        for range in &ranges[..rows] {
            // A row of a wrong length is refused by that, before any of its values is looked at.
            if range.len() > MAX_DIM || range.len() != ranges[0].len() {
                cells.lengths.push(range.len());
                break;
            }
            let row = values.slice(range.start, range.len());
            if count_before_null(&row) < row.len() {
                break;
            }
            cells.lengths.push(row.len());
            self.push(&row, 0..row.len(), &mut cells)?;
        }
        Ok(cells)
    }

    /// Reads a key or an attribute, which may have nulls anywhere.
    pub fn read_attribute(
        &self,
        batch: &RecordBatch,
        start: usize,
        rows: usize,
    ) -> Result<Cells, String> {
        let (mut array, mut is_filled) =
            (batch.column(self.path[0]).slice(start, rows), vec![true; rows]);
        for inner in self.path[1..].iter().map(Some).chain([None]) {
            if let Some(nulls) = array.logical_nulls() {
                is_filled
                    .iter_mut()
                    .zip(&nulls)
                    .for_each(|(is_filled, is_valid)| *is_filled &= is_valid);
            }
            array = inner.map_or(array.clone(), |&at| array.as_struct().column(at).clone());
        }
        let mut cells = Cells { are_keys: true, ..Cells::default() };
        let Some((items, ranges)) = list_ranges(&array) else {
            return self.push_filled(&array, is_filled, &mut cells).map(|()| cells);
        };
        for (range, is_filled) in ranges.into_iter().zip(is_filled) {
            cells.list_lengths.push(is_filled.then_some(range.len()));
            let items = items.slice(range.start, if is_filled { range.len() } else { 0 });
            let is_filled =
                items.logical_nulls().map_or(vec![true; items.len()], |it| it.iter().collect());
            self.push_filled(&items, is_filled, &mut cells)?;
        }
        Ok(cells)
    }

    fn push_filled(
        &self,
        array: &dyn Array,
        is_filled: Vec<bool>,
        cells: &mut Cells,
    ) -> Result<(), String> {
        let mut done = 0;
        for run in is_filled.chunk_by(|a, b| a == b) {
            if run[0] {
                self.push(&array.slice(done, run.len()), 0..run.len(), cells)?;
            }
            done += run.len();
        }
        cells.is_filled.extend(is_filled);
        Ok(())
    }

    fn push(
        &self,
        array: &dyn Array,
        range: Range<usize>,
        cells: &mut Cells,
    ) -> Result<(), String> {
        use DataType::*;
        if let Some(element) = element(array.data_type()).or(ticks(array.data_type())) {
            let data = array.slice(range.start, range.len()).to_data();
            let bytes = data.buffers()[0].chunks_exact(element.size).skip(data.offset());
            cells.numbers.extend(bytes.take(range.len()).map(|bytes| element.decode(bytes)));
            return Ok(());
        }
        if range.is_empty() {
            return Ok(());
        }
        if let Some((values, places)) = decoded(array) {
            return places[range].iter().try_for_each(|&at| self.push(values, at..at + 1, cells));
        }
        for at in range {
            match array.data_type() {
                Boolean => cells.numbers.push(Number::Whole(array.as_boolean().value(at).into())),
                &Decimal32(_, scale) => cells.push_decimal(
                    &array.as_primitive::<Decimal32Type>().value(at).to_be_bytes(),
                    scale,
                ),
                &Decimal64(_, scale) => cells.push_decimal(
                    &array.as_primitive::<Decimal64Type>().value(at).to_be_bytes(),
                    scale,
                ),
                &Decimal128(_, scale) => cells.push_decimal(
                    &array.as_primitive::<Decimal128Type>().value(at).to_be_bytes(),
                    scale,
                ),
                &Decimal256(_, scale) => cells.push_decimal(
                    &array.as_primitive::<Decimal256Type>().value(at).to_be_bytes(),
                    scale,
                ),
                Utf8 => cells.texts.push(array.as_string::<i32>().value(at).into()),
                LargeUtf8 => cells.texts.push(array.as_string::<i64>().value(at).into()),
                Utf8View => cells.texts.push(array.as_string_view().value(at).into()),
                Binary => cells.push_bytes(array.as_binary::<i32>().value(at)),
                LargeBinary => cells.push_bytes(array.as_binary::<i64>().value(at)),
                BinaryView => cells.push_bytes(array.as_binary_view().value(at)),
                FixedSizeBinary(_) => {
                    cells.push_hex(array.as_fixed_size_binary().value(at), self.is_uuid)
                }
                other => return Err(format!("a column has the unsupported type {other}")),
            }
        }
        Ok(())
    }
}
