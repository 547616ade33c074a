//! Where every reader puts its numbers: as finite float32 for vectors, or exactly for ids.

use super::element::{Element, Number};
use super::reading::{Purpose, Reading};
use crate::attribute::Cell;
use crate::source::Fields;
use crate::{Error, Place, Result, Value};

const BATCH_VALUES: usize = 1 << 19;
const BATCH_ROWS: usize = 1 << 14;
/// A batch ends once its keys and attributes take this much.
pub(crate) const BATCH_TEXT_BYTES: usize = 1 << 21;
/// From here on, a float64 no longer tells neighbouring integers apart.
const INEXACT: f64 = (1u64 << 53) as f64;

/// One batch of rows from one file.
pub(crate) struct Sink {
    pub floats: Vec<f32>,
    /// Filled in place of `floats` for [`Purpose::Truth`].
    pub ids: Vec<i64>,
    pub keys: Vec<String>,
    pub attributes: Fields,
    reading: Reading,
    dim: usize,
    first_row: u64,
    text_bytes: usize,
    /// The most rows in a batch.
    capacity: usize,
}

impl Sink {
    /// `dim` is at least 1.
    pub fn new(reading: Reading, dim: usize) -> Sink {
        let (floats, ids, keys, attributes) = Default::default();
        let capacity = (BATCH_VALUES / dim).clamp(1, BATCH_ROWS);
        Sink { floats, ids, keys, attributes, reading, dim, first_row: 0, text_bytes: 0, capacity }
    }

    /// Shortens the batches, for a reader that adds up to this much text to each row afterwards.
    #[cfg(feature = "npz")]
    pub fn expect_text(&mut self, row_bytes: usize) {
        self.capacity = self.capacity.min(BATCH_TEXT_BYTES.div_ceil(row_bytes.max(1)));
    }

    /// Starts the batch that begins at this row of the file.
    pub fn restart(&mut self, first_row: u64) {
        self.floats.clear();
        self.ids.clear();
        self.keys.clear();
        self.attributes = Fields::default();
        (self.first_row, self.text_bytes) = (first_row, 0);
    }

    fn len(&self) -> usize {
        self.floats.len() + self.ids.len()
    }

    /// The row of the file that is being added, or comes next.
    pub fn row(&self) -> u64 {
        self.first_row + (self.len() / self.dim) as u64
    }

    /// How many more rows fit in this batch and under the row limit.
    pub fn room(&self) -> usize {
        if self.text_bytes > BATCH_TEXT_BYTES {
            return 0;
        }
        let allowed = self.reading.options.limit.unwrap_or(u64::MAX).saturating_sub(self.row());
        allowed.min(self.capacity.saturating_sub(self.len() / self.dim) as u64) as usize
    }

    /// How many of a file's `rows` rows to read next.
    pub fn room_within(&self, rows: u64) -> usize {
        rows.saturating_sub(self.row()).min(self.room() as u64) as usize
    }

    pub fn push_key(&mut self, key: String) {
        self.text_bytes += key.len();
        self.keys.push(key);
    }

    /// Adds an attribute to the row whose values come next.
    pub fn push_attribute(&mut self, name: &str, cell: Cell<'static>) {
        self.push_attribute_at(self.row(), name, cell);
    }

    /// Adds an attribute to a row of the file that is in this batch.
    pub fn push_attribute_at(&mut self, row: u64, name: &str, cell: Cell<'static>) {
        fn heap_bytes(value: &Value) -> usize {
            match value {
                Value::Text(text) => text.len(),
                Value::List(items) => {
                    items.iter().map(|item| size_of::<Value>() + heap_bytes(item)).sum()
                }
                _ => 0,
            }
        }
        self.text_bytes += size_of::<Cell>() + heap_bytes(&cell.value);
        self.attributes.push(name, (row - self.first_row) as usize, cell);
    }

    /// Ends a row that is read for [`Purpose::Attributes`].
    pub fn push_stand_in(&mut self) {
        self.floats.push(0.0);
    }

    pub fn push(&mut self, number: Number) -> Result<()> {
        if self.reading.purpose == Purpose::Truth {
            let id = self.exact_id(number)?;
            self.ids.push(id);
        } else if (number.real() as f32).is_finite() {
            self.floats.push(self.reading.store.float_for(number.real()));
        } else {
            return Err(Error::NotFinite {
                path: Some(self.reading.path.clone()),
                row: self.row(),
                column: self.len() % self.dim,
                value: number.real(),
            });
        }
        Ok(())
    }

    /// Adds whole rows of binary numbers.
    pub fn push_bytes(&mut self, element: Element, bytes: &[u8]) -> Result<()> {
        if self.reading.purpose != Purpose::Truth {
            let start = self.floats.len();
            element.extend_floats(bytes, self.reading.store, &mut self.floats);
            // No early exit, so that the check is vectorized.
            if self.floats[start..].iter().fold(true, |all, value| all & value.is_finite()) {
                return Ok(());
            }
            // The slow path below finds the value at fault.
            self.floats.truncate(start);
        } else if element.is_float() && element.size < 8 {
            let bits = element.size * 8;
            let reason = format!("expected ids, found {bits}-bit floats: vectors or distances?");
            return Err(self.reading.error(reason));
        }
        bytes.chunks_exact(element.size).try_for_each(|bytes| self.push(element.decode(bytes)))
    }

    fn exact_id(&self, number: Number) -> Result<i64> {
        let id = match number {
            Number::Whole(whole) => i64::try_from(whole).map_err(|_| whole.to_string()),
            // numpy.savetxt writes integers as 1.2e+01.
            Number::Real(real) if real.fract() == 0.0 && real.abs() < INEXACT => Ok(real as i64),
            Number::Real(real) => Err(format!("{real:?}")),
        };
        id.map_err(|found| {
            self.reading.error_at(Place::Row(self.row()), format!("expected an id, found {found}"))
        })
    }
}
