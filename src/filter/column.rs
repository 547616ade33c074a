//! One attribute of a file, on its mapped pages.
//!
//! Its different values are sorted, and a row has the place of its own among them: its *code*. Null
//! has the code after the last. So a comparison picks a range of codes, and their rows lie together.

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

    #[cfg(feature = "sql")]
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
            AttributeType::Text => {
                let start = code.checked_sub(1).map_or(0, |before| self.values.at(before));
                let text = self.text.get(start..bits);
                let text = text.ok_or_else(|| self.fault("a text is out of bounds"))?;
                str::from_utf8(text).map_err(|_| self.fault("a text is not UTF-8"))?.into()
            }
        })
    }

    /// `node` must be below the count.
    pub fn value(&self, node: u32) -> Result<Value<'a>, Fault> {
        self.decode(self.codes.at(node)).map_err(|fault| fault.at(node))
    }

    /// The nodes that have these codes, which end with that of null at most. They may be out of range.
    #[cfg(feature = "sql")]
    pub fn nodes(&self, codes: std::ops::Range<usize>) -> Result<&'a [u32], Fault> {
        let [start, end] =
            [codes.start, codes.end].map(|code| u64::from(self.starts.at(code as u64)));
        self.order
            .get(start..end)
            .ok_or_else(|| self.fault("the rows of a value are out of bounds"))
    }
}
