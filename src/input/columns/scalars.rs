//! Attributes out of a file that stores typed columns.

use super::cells::Cells;
use crate::attribute::Cell;
use crate::input::reader::element::Number;
use crate::input::text::attribute_cells::doubtful_text;
use crate::{Result, Value};

/// What the cells of a column mean.
#[derive(Clone, Copy)]
pub(crate) enum Scalar {
    /// Decimals too, which become floats unless they have no fraction.
    Number,
    Boolean,
    Text,
    /// Whole numbers of this many nanoseconds since 1970.
    Time(i64),
}

impl Scalar {
    pub const DAYS: Scalar = Scalar::Time(86_400_000_000_000);
    pub const MILLISECONDS: Scalar = Scalar::Time(1_000_000);
    pub const MICROSECONDS: Scalar = Scalar::Time(1_000);
    pub const NANOSECONDS: Scalar = Scalar::Time(1);

    /// The value of each row. An error is a reason that follows the column's name.
    pub fn values(self, cells: Cells) -> impl Iterator<Item = Result<Cell<'static>, String>> {
        let (mut numbers, mut texts) = (cells.numbers.into_iter(), cells.texts.into_iter());
        let mut values = cells.is_filled.into_iter().map(move |is_filled| match is_filled {
            false => Ok(Value::Null.into()),
            true => self.value(numbers.next(), texts.next()),
        });
        let (are_lists, mut lengths) =
            (!cells.list_lengths.is_empty(), cells.list_lengths.into_iter());
        std::iter::from_fn(move || {
            if !are_lists {
                return values.next();
            }
            let items = lengths
                .next()?
                .map(|length| values.by_ref().take(length).map(|cell| Ok(cell?.value)).collect());
            Some(items.transpose().map(|items: Option<Vec<Value>>| Value::from(items).into()))
        })
    }

    fn value(self, number: Option<Number>, text: Option<Vec<u8>>) -> Result<Cell<'static>, String> {
        let text = text.map(String::from_utf8).transpose().map_err(|_| "is not UTF-8")?;
        let value: Value = match (self, number, text) {
            (Scalar::Text, _, Some(text)) => text.into(),
            (_, _, Some(decimal)) if decimal.contains('.') => decimal.parse::<f64>().ok().into(),
            (_, _, Some(digits)) => match digits.parse::<i64>() {
                Ok(whole) => whole.into(),
                Err(_) => return Ok(doubtful_text(&digits)),
            },
            (Scalar::Boolean, Some(bit), _) => (bit.real() != 0.0).into(),
            (Scalar::Time(nanoseconds), Some(Number::Whole(ticks)), _) => {
                let micros = (ticks * i128::from(nanoseconds)).div_euclid(1000).try_into();
                Value::Timestamp(micros.map_err(|_| "has a time beyond the years 1 to 9999")?)
            }
            (_, Some(Number::Whole(whole)), _) => match i64::try_from(whole) {
                Ok(whole) => whole.into(),
                Err(_) => return Ok(doubtful_text(&whole.to_string())),
            },
            (_, Some(Number::Real(real)), _) => real.into(),
            (_, None, None) => return Err("has fewer values than rows".into()),
        };
        Ok(value.into())
    }
}
