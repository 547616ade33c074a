//! The values of one Parquet column, a few rows at a time.

use parquet::basic::{ConvertedType as Converted, LogicalType, Type as Physical};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescriptor;

use crate::input::columns::Content;
use crate::input::element::Number;

/// Some rows of a column.
#[derive(Default)]
pub(super) struct Cells {
    /// The number of values in each row, up to the first row that is null or holds a null.
    pub lengths: Vec<usize>,
    pub numbers: Vec<Number>,
    /// Filled in place of `numbers` for strings and UUIDs.
    pub texts: Vec<Vec<u8>>,
}

fn is_unsigned(column: &ColumnDescriptor) -> bool {
    use Converted::*;
    matches!(column.converted_type(), UINT_8 | UINT_16 | UINT_32 | UINT_64)
}

pub(super) fn content(column: &ColumnDescriptor) -> Content {
    let logical = column.logical_type_ref();
    let scalar = match column.physical_type() {
        Physical::FLOAT | Physical::DOUBLE => Content::Number,
        // Dates and decimals are stored as integers too.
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
            _ => Content::Other,
        },
        Physical::BYTE_ARRAY if column.converted_type() == Converted::UTF8 => Content::Text,
        _ => Content::Other,
    };
    match (column.max_rep_level(), scalar) {
        (0, scalar) => scalar,
        (1, Content::Number) => Content::List,
        _ => Content::Other,
    }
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
) -> Result<Cells> {
    let unsigned = is_unsigned(column);
    let mut cells = Cells::default();
    let Cells { lengths, numbers, texts } = &mut cells;
    let mut rows = Rows { column, count: rows, lengths };
    match reader {
        ColumnReader::FloatColumnReader(reader) => {
            numbers.extend(rows.read(reader)?.into_iter().map(|value| Number::Real(value.into())))
        }
        ColumnReader::DoubleColumnReader(reader) => {
            numbers.extend(rows.read(reader)?.into_iter().map(Number::Real))
        }
        ColumnReader::Int32ColumnReader(reader) => {
            let whole = |n: i32| Number::Whole(if unsigned { (n as u32).into() } else { n.into() });
            numbers.extend(rows.read(reader)?.into_iter().map(whole))
        }
        ColumnReader::Int64ColumnReader(reader) => {
            let whole = |n: i64| Number::Whole(if unsigned { (n as u64).into() } else { n.into() });
            numbers.extend(rows.read(reader)?.into_iter().map(whole))
        }
        ColumnReader::ByteArrayColumnReader(reader) => {
            texts.extend(rows.read(reader)?.iter().map(|text| text.data().to_vec()))
        }
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            for value in rows.read(reader)? {
                match *value.data() {
                    [a, b] => numbers.push(Number::Real(half::f16::from_le_bytes([a, b]).to_f64())),
                    ref bytes => texts.push(uuid_text(bytes).into_bytes()),
                }
            }
        }
        _ => return Err(ParquetError::General("the column has an unsupported type".into())),
    }
    Ok(cells)
}

fn uuid_text(bytes: &[u8]) -> String {
    let dash = |at: usize| if matches!(at, 4 | 6 | 8 | 10) { "-" } else { "" };
    bytes.iter().enumerate().map(|(at, byte)| format!("{}{byte:02x}", dash(at))).collect()
}

struct Rows<'a> {
    column: &'a ColumnDescriptor,
    count: usize,
    lengths: &'a mut Vec<usize>,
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
