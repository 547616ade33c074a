//! One attribute of a file, on its mapped pages.
//!
//! Its different values are sorted, and a row has the place of its own among them: its *code*. Null
//! has the code after the last. So a comparison picks a range of codes, and their rows lie together.

use super::sorted::Sorted;
use crate::attribute::list::{self, Posting};
use crate::attribute::timestamp;
use crate::common::text::quote_all;
use crate::file::format::attributes::{ColumnPlace, decode_names};
use crate::file::format::{Array, Kind};
use crate::file::view::View;
use crate::{AttributeType, Fault, Value};

#[derive(Clone, Copy)]
pub(crate) struct Column<'a> {
    pub name: &'a str,
    pub holds: AttributeType,
    /// The bits of each value, or where it ends in the text.
    pub values: Array<'a, u64>,
    /// Where the nodes of each code start in the order, and where the last end.
    pub starts: Array<'a, u32>,
    /// By node.
    pub codes: Array<'a, u32>,
    pub order: Array<'a, u32>,
    pub text: Array<'a, u8>,
}

impl<'a> View<'a> {
    pub fn columns(&self) -> impl Iterator<Item = Column<'a>> + use<'a> {
        let data = self.array(Kind::AttributeData);
        self.layout.columns(self.bytes).map(move |(name, place)| Column::new(name, place, data))
    }

    pub fn column(&self, name: &str) -> Option<Column<'a>> {
        let (name, place) = self.layout.column(self.bytes, name)?;
        Some(Column::new(name, place, self.array(Kind::AttributeData)))
    }

    /// The attributes whose values release 0.1 dropped when it updated the file.
    fn lost_attributes(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let is_lost = !self.has(Kind::AttributeData);
        let names = if is_lost { self.section(Kind::AttributeNames) } else { &[] };
        decode_names(names).map(|(name, _)| name)
    }
}

/// A message for the user, if an earlier release has dropped the values of these files' attributes.
pub(crate) fn loss_of_attributes<'a>(files: impl IntoIterator<Item = View<'a>>) -> Option<String> {
    let lost = Vec::from_iter(files.into_iter().flat_map(|view| view.lost_attributes()));
    (!lost.is_empty()).then(|| {
        format!(
            "an earlier release of absindex updated the index, and dropped the values of {}; \
             give them again with --attributes-from",
            quote_all(lost)
        )
    })
}

impl<'a> Column<'a> {
    fn new(name: &'a str, ColumnPlace { holds, parts }: ColumnPlace, data: Array<'a, u8>) -> Self {
        let [values, starts, codes, order, text] = parts;
        let [starts, codes, order] = [starts, codes, order].map(|part| data.part(part));
        Column {
            name,
            holds,
            values: data.part(values),
            starts,
            codes,
            order,
            text: data.part(text),
        }
    }

    pub fn fault(&self, what: &str) -> Fault {
        Fault::new(Kind::AttributeData, format!("in {:?}, {what}", self.name))
    }

    pub fn null_code(&self) -> u32 {
        self.values.len() as u32
    }

    pub fn decode(&self, code: u32) -> Result<Value<'a>, Fault> {
        let code = u64::from(code);
        let Some(&[bits]) = self.values.get(code..code + 1) else {
            let is_null = code == self.values.len();
            return is_null
                .then_some(Value::Null)
                .ok_or_else(|| self.fault("a code is out of range"));
        };
        Ok(match self.holds {
            AttributeType::Null => Value::Null,
            AttributeType::Boolean => Value::Boolean(bits != 0),
            AttributeType::Integer => Value::Integer(bits as i64),
            AttributeType::Float => Value::Float(f64::from_bits(bits)),
            AttributeType::Timestamp if !timestamp::RANGE.contains(&(bits as i64)) => {
                return Err(self.fault("a timestamp is beyond the years 1 to 9999"));
            }
            AttributeType::Timestamp => Value::Timestamp(bits as i64),
            AttributeType::Text => str::from_utf8(self.text_of(code as u32)?)
                .map_err(|_| self.fault("a text is not UTF-8"))?
                .into(),
            AttributeType::IntegerList | AttributeType::TextList | AttributeType::List => {
                let items = list::decode(self.text_of(code as u32)?, self.holds);
                Value::List(items.ok_or_else(|| self.fault("a list is malformed"))?)
            }
        })
    }

    /// The stored bytes of a text or a list, whose code is below that of null.
    pub fn text_of(&self, code: u32) -> Result<&'a [u8], Fault> {
        let text = self.text.get(self.text_end(code)..self.text_end(code + 1));
        text.ok_or_else(|| self.fault("a text is out of bounds"))
    }

    /// Where the first `codes` texts or lists end.
    fn text_end(&self, codes: u32) -> u64 {
        codes.checked_sub(1).map_or(0, |last| self.values.at(last))
    }

    /// Only a column of lists has any.
    pub fn postings(&self) -> Result<Array<'a, Posting>, Fault> {
        let (start, end) = (self.text_end(self.null_code()), self.text.len());
        self.text.check_complete()?;
        match start <= end && (end - start).is_multiple_of(size_of::<Posting>() as u64) {
            true => Ok(self.text.part(start..end)),
            false => Err(self.fault("the postings do not fill the text")),
        }
    }

    /// The codes of the lists that have an item.
    #[cfg(feature = "sql")]
    pub fn codes_having(&self, item: &Value) -> Result<Vec<usize>, Fault> {
        let (Some(wanted), postings) = (list::content(item), self.postings()?) else {
            return Ok(Vec::new());
        };
        let content = |at: usize| {
            let start = postings.at(at as u64).item_at.get().min(self.text.len());
            let length =
                self.text.get(start..start + 4).map(|it| u32::from_le_bytes(it.as_chunks().0[0]));
            let content =
                length.and_then(|length| self.text.get(start + 4..start + 4 + u64::from(length)));
            content.ok_or_else(|| self.fault("an item is out of bounds"))
        };
        let all = 0..postings.len() as usize;
        let start = postings.lower_bound(all.clone(), |at| Ok(content(at)? < &wanted[..]))?;
        let end = postings.lower_bound(all, |at| Ok(content(at)? <= &wanted[..]))?;
        let found = postings
            .get(start as u64..end as u64)
            .filter(|_| postings.misses() == 0)
            .unwrap_or_default();
        let code = |it: &Posting| {
            Some(it.code.get() as usize).filter(|&code| code < self.null_code() as usize)
        };
        found
            .iter()
            .map(code)
            .collect::<Option<_>>()
            .ok_or_else(|| self.fault("a code is out of range"))
    }

    /// `node` must be below the count.
    pub fn value(&self, node: u32) -> Result<Value<'a>, Fault> {
        self.decode(self.codes.at(node)).map_err(|fault| fault.at(node))
    }

    /// The nodes that have these codes, which end with that of null at most. They may be out of range.
    pub fn nodes(&self, codes: std::ops::Range<usize>) -> Result<&'a [u32], Fault> {
        let [start, end] =
            [codes.start, codes.end].map(|code| u64::from(self.starts.at(code as u64)));
        self.order
            .get(start..end)
            .ok_or_else(|| self.fault("the rows of a value are out of bounds"))
    }
}

impl<'a> Sorted<'a> for Column<'a> {
    fn len(&self) -> usize {
        self.null_code() as usize
    }

    fn value_at(&self, at: usize) -> Result<Value<'a>, Fault> {
        self.decode(at as u32)
    }

    fn witness(&self) -> Array<'a, u8> {
        self.text
    }

    #[cfg(feature = "sql")]
    fn fetch(&self, codes: std::ops::Range<usize>) -> Result<(), Fault> {
        self.values.get(codes.start as u64..codes.end as u64);
        let text = self.text_end(codes.start as u32)..self.text_end(codes.end as u32);
        self.text.check_complete()?;
        self.text.get(text);
        self.text.check_complete()
    }
}
