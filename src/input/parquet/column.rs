//! The values of one Parquet column, a few rows at a time.

use parquet::basic::{ConvertedType as Converted, LogicalType, TimeUnit, Type as Physical};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescriptor;

use crate::input::columns::cells::Cells;
use crate::input::columns::column::Content;
use crate::input::columns::scalars::Scalar;
use crate::input::reader::element::Number;

/// The number of digits after the point, if the column holds decimals.
fn decimal_scale(column: &ColumnDescriptor) -> Option<i8> {
    let is_decimal = column.converted_type() == Converted::DECIMAL;
    column.type_scale().try_into().ok().filter(|_| is_decimal)
}

fn is_unsigned(column: &ColumnDescriptor) -> bool {
    use Converted::*;
    matches!(column.converted_type(), UINT_8 | UINT_16 | UINT_32 | UINT_64)
}

pub(super) fn content(column: &ColumnDescriptor) -> Content {
    match column.max_rep_level() {
        0 => item_content(column),
        1 => item_content(column).in_list(),
        _ => Content::Other,
    }
}

fn item_content(column: &ColumnDescriptor) -> Content {
    let logical = column.logical_type_ref();
    match column.physical_type() {
        _ if decimal_scale(column).is_some() => Content::RareNumber,
        Physical::BOOLEAN => Content::RareNumber,
        Physical::FLOAT | Physical::DOUBLE => Content::Number,
        // Dates and times are stored as integers too.
        Physical::INT32 | Physical::INT64 => match (logical, column.converted_type()) {
            (Some(LogicalType::Integer { .. }), _) => Content::Number,
            (None, Converted::NONE | Converted::INT_8 | Converted::INT_16) => Content::Number,
            (None, Converted::INT_32 | Converted::INT_64) => Content::Number,
            _ if is_unsigned(column) => Content::Number,
            _ => Content::Other,
        },
        Physical::FIXED_LEN_BYTE_ARRAY => match (logical, column.type_length()) {
            (Some(LogicalType::Float16), 2) => Content::Number,
            (Some(LogicalType::Uuid), 16) => Content::Text,
            (None, _) if column.converted_type() == Converted::NONE => Content::Bytes,
            _ => Content::Other,
        },
        Physical::BYTE_ARRAY if column.converted_type() == Converted::UTF8 => Content::Text,
        Physical::BYTE_ARRAY if (logical, column.converted_type()) == (None, Converted::NONE) => {
            Content::Bytes
        }
        _ => Content::Other,
    }
}

/// What the column means as an attribute, or None if it cannot be one.
pub(super) fn scalar(column: &ColumnDescriptor) -> Option<Scalar> {
    let types = (column.physical_type(), column.logical_type_ref(), column.converted_type());
    // The items of a list of structs have a longer path.
    let is_list = column.max_rep_level() == 1
        && (column.path().parts().len() == 1 || name(column) != column.path().string());
    Some(match (types, item_content(column)) {
        (_, Content::Text) if is_list => Scalar::Text,
        ((Physical::INT32 | Physical::INT64, ..), Content::Number)
        | ((_, Some(LogicalType::Unknown), _), _)
            if is_list =>
        {
            Scalar::Number
        }
        _ if column.max_rep_level() > 0 => return None,
        ((Physical::BOOLEAN, ..), _) => Scalar::Boolean,
        ((Physical::INT96, ..), _) => Scalar::MICROSECONDS,
        ((_, Some(LogicalType::Timestamp(it)), _), _) if it.unit == TimeUnit::NANOS => {
            Scalar::NANOSECONDS
        }
        ((_, _, Converted::TIMESTAMP_MICROS), _) => Scalar::MICROSECONDS,
        ((_, _, Converted::TIMESTAMP_MILLIS), _) => Scalar::MILLISECONDS,
        ((_, _, Converted::DATE), _) => Scalar::DAYS,
        ((_, _, Converted::ENUM | Converted::JSON), _) | (_, Content::Text | Content::Bytes) => {
            Scalar::Text
        }
        // A column of nothing but nulls has the logical type that is called unknown.
        ((_, Some(LogicalType::Unknown), _), _) | (_, Content::Number | Content::RareNumber) => {
            Scalar::Number
        }
        _ => return None,
    })
}

/// The column's path, without the levels that a list adds, whatever they are called.
pub(super) fn name(column: &ColumnDescriptor) -> String {
    let parts = column.path().parts();
    let list_levels = match parts {
        _ if column.max_rep_level() == 0 => 0,
        [_, .., list, _] if list == "list" || list == "bag" => 2,
        [_, .., last] if last == "array" => 1,
        _ => 0,
    };
    parts[..parts.len() - list_levels].join(".")
}

/// Reads exactly `rows` rows.
pub(super) fn read(
    reader: &mut ColumnReader,
    column: &ColumnDescriptor,
    rows: usize,
    are_keys: bool,
) -> Result<Cells> {
    let (unsigned, scale, content) =
        (is_unsigned(column), decimal_scale(column), item_content(column));
    let (mut cells, mut lengths) = (Cells { are_keys, ..Cells::default() }, Vec::new());
    let (mut is_filled, mut list_lengths) = (Vec::new(), Vec::new());
    let mut rows = Rows {
        column,
        count: rows,
        lengths: &mut lengths,
        is_filled: are_keys.then_some(&mut is_filled),
        list_lengths: &mut list_lengths,
    };
    let push_integer = |cells: &mut Cells, signed: i64, bits: u64| match scale {
        Some(scale) => cells.push_decimal(&signed.to_be_bytes(), scale),
        None => {
            cells.numbers.push(Number::Whole(if unsigned { bits.into() } else { signed.into() }))
        }
    };
    match reader {
        ColumnReader::FloatColumnReader(reader) => {
            cells.numbers.extend(rows.read(reader)?.into_iter().map(|x| Number::Real(x.into())))
        }
        ColumnReader::DoubleColumnReader(reader) => {
            cells.numbers.extend(rows.read(reader)?.into_iter().map(Number::Real))
        }
        ColumnReader::BoolColumnReader(reader) => {
            cells.numbers.extend(rows.read(reader)?.into_iter().map(|x| Number::Whole(x.into())))
        }
        ColumnReader::Int32ColumnReader(reader) => {
            for n in rows.read(reader)? {
                push_integer(&mut cells, n.into(), (n as u32).into());
            }
        }
        ColumnReader::Int64ColumnReader(reader) => {
            for n in rows.read(reader)? {
                push_integer(&mut cells, n, n as u64);
            }
        }
        ColumnReader::ByteArrayColumnReader(reader) => {
            for value in rows.read(reader)? {
                match scale {
                    Some(scale) => cells.push_decimal(unscaled(value.data())?, scale),
                    None if content != Content::Bytes => cells.texts.push(value.data().to_vec()),
                    None => cells.push_bytes(value.data()),
                }
            }
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            let is_half = column.logical_type_ref() == Some(&LogicalType::Float16);
            for value in rows.read(reader)? {
                match (scale, value.data()) {
                    (Some(scale), bytes) => cells.push_decimal(unscaled(bytes)?, scale),
                    (None, &[a, b]) if is_half => {
                        cells.numbers.push(Number::Real(half::f16::from_le_bytes([a, b]).to_f64()))
                    }
                    (None, bytes) => cells.push_hex(bytes, content == Content::Text),
                }
            }
        }
        ColumnReader::Int96ColumnReader(reader) => cells
            .numbers
            .extend(rows.read(reader)?.iter().map(|time| Number::Whole(time.to_micros().into()))),
    }
    Ok(Cells { lengths, is_filled, list_lengths, ..cells })
}

/// A decimal's digits are a big-endian integer of as many bytes as they need.
fn unscaled(bytes: &[u8]) -> Result<&[u8]> {
    match bytes.len() {
        1..=64 => Ok(bytes),
        length => Err(ParquetError::General(format!("a decimal has {length} bytes"))),
    }
}

struct Rows<'a> {
    column: &'a ColumnDescriptor,
    count: usize,
    lengths: &'a mut Vec<usize>,
    is_filled: Option<&'a mut Vec<bool>>,
    list_lengths: &'a mut Vec<Option<usize>>,
}

impl Rows<'_> {
    fn read<T: DataType>(&mut self, reader: &mut ColumnReaderImpl<T>) -> Result<Vec<T::T>> {
        let (mut defined, mut repeated, mut values) = (Vec::new(), Vec::new(), Vec::new());
        let (rows, _, levels) = reader.read_records(
            self.count,
            Some(&mut defined),
            Some(&mut repeated),
            &mut values,
        )?;
        if rows != self.count {
            return Err(ParquetError::EOF("a column has fewer rows than its row group".into()));
        }
        let present = self.column.max_def_level();
        if let Some(is_filled) = self.is_filled.as_mut().filter(|_| self.column.max_rep_level() > 0)
        {
            // From this depth on there is an item, which may be null. One less is an empty list.
            let listed = present - i16::from(self.column.self_type().is_optional());
            for (&depth, &repeats) in defined.iter().zip(&repeated) {
                match self.list_lengths.last_mut() {
                    Some(Some(length)) if repeats > 0 => *length += usize::from(depth >= listed),
                    _ => self
                        .list_lengths
                        .push((depth >= listed - 1).then_some((depth >= listed).into())),
                }
                is_filled.extend((depth >= listed).then_some(depth == present));
            }
            return Ok(values);
        }
        if let Some(is_filled) = &mut self.is_filled {
            is_filled.extend(
                (0..rows).map(|row| defined.get(row).is_none_or(|&depth| depth == present)),
            );
        }
        for level in 0..levels {
            match (repeated.get(level), self.lengths.last_mut()) {
                (Some(1..), Some(length)) => *length += 1,
                _ => self.lengths.push(1),
            }
            if defined.get(level).is_some_and(|&depth| depth != present) {
                self.lengths.pop();
                break;
            }
        }
        if self.lengths.iter().sum::<usize>() > values.len() {
            return Err(ParquetError::EOF("a column has fewer values than levels".into()));
        }
        Ok(values)
    }
}
