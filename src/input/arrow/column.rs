//! The values of one Arrow column, a few rows at a time.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{Array, RecordBatch};
use arrow_schema::{DataType, Fields};

use crate::input::cells::Cells;
use crate::input::columns::{Column, Content};
use crate::input::element::{Element, Family, Number};

/// Where a column is in a batch.
#[derive(Clone)]
pub(super) struct Leaf {
    /// Its position among the fields of the batch, and then of each struct around it.
    path: Vec<usize>,
    is_uuid: bool,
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
                Leaf { path: vec![at], is_uuid },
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
        Boolean | Decimal128(_, 0..) => Content::RareNumber,
        Utf8 | LargeUtf8 | Utf8View => Content::Text,
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Content::Bytes,
        Dictionary(_, values) if !values.is_nested() => content(values),
        List(item) | LargeList(item) | FixedSizeList(item, _) => {
            content(item.data_type()).in_list()
        }
        _ => Content::Other,
    }
}

/// How many of the values come before the first null.
fn count_before_null(array: &dyn Array) -> usize {
    let nulls = array.logical_nulls().filter(|nulls| nulls.null_count() > 0);
    nulls.and_then(|nulls| nulls.iter().position(|is_valid| !is_valid)).unwrap_or(array.len())
}

impl Leaf {
    /// The error is the reason for a message.
    pub fn read(
        &self,
        batch: &RecordBatch,
        start: usize,
        rows: usize,
        are_keys: bool,
    ) -> Result<Cells, String> {
        let mut array = batch.column(self.path[0]).slice(start, rows);
        for &at in &self.path[1..] {
            array = array.as_struct().column(at).slice(0, count_before_null(&array));
        }
        let rows = count_before_null(&array);
        let (values, offsets): (_, Vec<usize>) = match array.data_type() {
            DataType::List(_) => {
                let list = array.as_list::<i32>();
                (list.values(), list.value_offsets().iter().map(|&at| at as usize).collect())
            }
            DataType::LargeList(_) => {
                let list = array.as_list::<i64>();
                (list.values(), list.value_offsets().iter().map(|&at| at as usize).collect())
            }
            DataType::FixedSizeList(..) => {
                let list = array.as_fixed_size_list();
                (list.values(), (0..=rows).map(|row| row * list.value_length() as usize).collect())
            }
            _ => (&array, (0..=rows).collect()),
        };
        let mut cells = Cells { are_keys, ..Cells::default() };
        // A row of too many values is refused by its length, before any of them is looked at.
        let is_sane = |pair: &&[usize]| pair[1] - pair[0] <= crate::MAX_DIM;
        let sane_rows = offsets[..=rows].windows(2).take_while(is_sane).count();
        let values = values.slice(offsets[0], offsets[sane_rows] - offsets[0]);
        let count = count_before_null(&values);
        let is_whole = |pair: &&[usize]| pair[1] - offsets[0] <= count || !is_sane(pair);
        let whole = offsets[..=rows.min(sane_rows + 1)].windows(2).take_while(is_whole);
        cells.lengths.extend(whole.map(|pair| pair[1] - pair[0]));
        self.push(&values, 0..count, &mut cells)?;
        Ok(cells)
    }

    fn push(
        &self,
        array: &dyn Array,
        range: Range<usize>,
        cells: &mut Cells,
    ) -> Result<(), String> {
        use DataType::*;
        if let Some(element) = element(array.data_type()) {
            let data = array.slice(range.start, range.len()).to_data();
            let bytes = data.buffers()[0].chunks_exact(element.size).skip(data.offset());
            cells.numbers.extend(bytes.take(range.len()).map(|bytes| element.decode(bytes)));
            return Ok(());
        }
        if let Some(dictionary) = array.as_any_dictionary_opt().filter(|_| !range.is_empty()) {
            let keys = dictionary.normalized_keys();
            return (keys[range].iter())
                .try_for_each(|&key| self.push(dictionary.values(), key..key + 1, cells));
        }
        for at in range {
            match array.data_type() {
                Boolean => cells.numbers.push(Number::Whole(array.as_boolean().value(at).into())),
                Decimal128(_, scale) => {
                    let decimals = array.as_primitive::<arrow_array::types::Decimal128Type>();
                    cells.push_decimal(decimals.value(at), scale.unsigned_abs());
                }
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
