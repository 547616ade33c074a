//! The attributes of a build until they are written: one table of bytes, which may be in a file.
//!
//! It has chunks, each with some cells of one column, then the names and types, then their length.
//! A cell has the id of its row, so inputs may come in any order and rows may be dropped later.

use zerocopy::{FromBytes, IntoBytes};

use crate::attribute::{Cell, list};
use crate::builder::resources::{Spool, Table};
use crate::file::format::attributes::{decode_names, encode_names};
use crate::{Attribute, AttributeType, Error, Result, Value};

const CHUNK_BYTES: usize = 1 << 20;
/// In the tag of a cell, beside the number of its type.
const HAS_TEXT: u8 = 0x80;

pub(super) struct DraftWriter<'a> {
    spool: Spool<'a, u8>,
    column: usize,
    chunk: Vec<u8>,
}

impl<'a> DraftWriter<'a> {
    pub fn new(spool: Spool<'a, u8>) -> Self {
        DraftWriter { spool, column: 0, chunk: Vec::new() }
    }

    pub fn push(&mut self, column: usize, id: u32, cell: &Cell) -> Result<()> {
        let (bits, own_text) = match cell.value {
            Value::Null if cell.written.is_none() => return Ok(()),
            Value::Null => (Some(0), None),
            Value::Boolean(flag) => (Some(flag.into()), None),
            Value::Integer(whole) | Value::Timestamp(whole) => (Some(whole as u64), None),
            Value::Float(real) => (Some(real.to_bits()), None),
            Value::Text(ref text) => (None, Some(&**text)),
            Value::List(ref items) => {
                return self.push_parts(
                    column,
                    id,
                    cell.value.own_type(),
                    None,
                    Some(&list::encode(items)),
                );
            }
        };
        let text = own_text.or(cell.written.as_deref()).map(str::as_bytes);
        self.push_parts(column, id, cell.value.own_type(), bits, text)
    }

    fn push_parts(
        &mut self,
        column: usize,
        id: u32,
        holds: AttributeType,
        bits: Option<u64>,
        text: Option<&[u8]>,
    ) -> Result<()> {
        if column != self.column || self.chunk.len() >= CHUNK_BYTES {
            self.flush()?;
            self.column = column;
        }
        self.chunk.extend(id.as_bytes());
        self.chunk.push(holds as u8 | if text.is_some() { HAS_TEXT } else { 0 });
        self.chunk.extend(bits.as_slice().as_bytes());
        if let Some(text) = text {
            let (needed, limit) = (text.len() as u64, u32::MAX.into());
            let too_long =
                |_| Error::Limit { what: "bytes of one attribute's text", needed, limit };
            self.chunk.extend(u32::try_from(needed).map_err(too_long)?.as_bytes());
            self.chunk.extend(text);
        }
        Ok(())
    }

    /// Adds a cell of a finished table again, for another row or column.
    pub fn push_drafted(
        &mut self,
        column: usize,
        id: u32,
        from: Draft,
        cell: &Drafted,
    ) -> Result<()> {
        let text = cell.has_text.then(|| from.text(cell.text_at));
        let bits = (!cell.holds.is_in_text()).then_some(cell.bits);
        self.push_parts(column, id, cell.holds, bits, text)
    }

    fn flush(&mut self) -> Result<()> {
        if !self.chunk.is_empty() {
            self.spool.extend([self.column as u64, self.chunk.len() as u64].as_bytes())?;
            self.spool.extend(&self.chunk)?;
            self.chunk.clear();
        }
        Ok(())
    }

    /// The table is empty if there are no attributes.
    pub fn finish<'t>(mut self, attributes: &[Attribute]) -> Result<Table<'t, u8>> {
        if !attributes.is_empty() {
            self.flush()?;
            let names = encode_names(attributes);
            self.spool.extend(&names)?;
            self.spool.extend((names.len() as u64).as_bytes())?;
        }
        self.spool.finish()
    }
}

/// A finished table.
#[derive(Clone, Copy)]
pub(crate) struct Draft<'a> {
    chunks: &'a [u8],
    /// The content of the section of names.
    pub names: &'a [u8],
}

/// A cell as the table has it.
pub(crate) struct Drafted {
    pub id: u32,
    pub holds: AttributeType,
    pub bits: u64,
    /// Its text for [`Draft::text`], which every cell of a column of text has.
    pub text_at: u64,
    has_text: bool,
}

fn take<T: FromBytes>(bytes: &mut &[u8]) -> Option<T> {
    T::read_from_bytes(bytes.split_off(..size_of::<T>())?).ok()
}

impl<'a> Draft<'a> {
    pub fn new(table: &'a [u8]) -> Option<Draft<'a>> {
        let (rest, length) = u64::read_from_suffix(table).ok()?;
        let (chunks, names) = rest.split_at(rest.len().checked_sub(length as usize)?);
        Some(Draft { chunks, names })
    }

    pub fn types(self) -> impl Iterator<Item = (&'a str, AttributeType)> {
        decode_names(self.names)
    }

    pub fn cells(self, column: usize) -> impl Iterator<Item = Drafted> {
        let mut rest = self.chunks;
        let chunks = std::iter::from_fn(move || {
            let [owner, length]: [u64; 2] = take(&mut rest)?;
            let chunk = rest.split_off(..length as usize)?;
            Some((owner as usize, chunk, self.chunks.len() - rest.len()))
        });
        chunks.filter(move |&(owner, ..)| owner == column).flat_map(|(_, mut chunk, end)| {
            std::iter::from_fn(move || {
                let (id, tag): (u32, u8) = (take(&mut chunk)?, take(&mut chunk)?);
                let holds = *AttributeType::ALL.get(usize::from(tag & !HAS_TEXT))?;
                let bits = if holds.is_in_text() { 0 } else { take(&mut chunk)? };
                let text_at = (end - chunk.len()) as u64;
                if tag & HAS_TEXT != 0 {
                    let length: u32 = take(&mut chunk)?;
                    chunk.split_off(..length as usize)?;
                }
                Some(Drafted { id, holds, bits, text_at, has_text: tag & HAS_TEXT != 0 })
            })
        })
    }

    #[inline]
    pub fn text(self, at: u64) -> &'a [u8] {
        let mut rest = &self.chunks[at as usize..];
        take::<u32>(&mut rest).and_then(|length| rest.get(..length as usize)).unwrap_or_default()
    }
}
