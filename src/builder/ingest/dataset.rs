//! All the rows of the new index, in the order of their ids.

use zerocopy::IntoBytes;

use super::InputBlock;
use crate::Store;
use crate::builder::resources::Table;
use crate::file::format::Entry;
use crate::os::Access;
use crate::vector::rows::{Row, Rows};

pub(crate) struct Dataset<'a> {
    pub dim: usize,
    /// The type of `values`. If the file is to store float32, this may be the input's narrower
    /// type.
    pub store: Store,
    /// This many rows at the start come from a compact index, and have codes in place of values.
    pub coded: usize,
    /// The values of the other rows.
    pub values: Table<'a, u8>,
    /// Where an input file has the same values.
    pub input: Option<InputBlock>,
    pub ids: Table<'a, u32>,
    pub next_id: u64,
    /// The ids that the user gave the rows. Empty without any.
    pub user_ids: Table<'a, u64>,
    /// Where each row's key starts in the text, and where the last ends. Empty without keys.
    pub key_offsets: Table<'a, u64>,
    pub key_text: Table<'a, u8>,
    /// A [`Draft`](super::Draft), or empty. It may have the cells of other ids too.
    pub attributes: Table<'a, u8>,
    /// Sections that do not depend on the rows: kept queries, and unknown ones that may be copied.
    pub foreign: Vec<(Entry, Vec<u8>)>,
}

impl Dataset<'_> {
    pub fn len(&self) -> usize {
        self.ids.len()
    }

    #[inline]
    pub fn row(&self, row: u32, access: Access) -> Row<'_> {
        Rows::new(self.store, self.dim, self.values.read(access)).get(row - self.coded as u32)
    }

    pub fn has_keys(&self) -> bool {
        !self.key_offsets.is_empty()
    }

    pub fn has_user_ids(&self) -> bool {
        !self.user_ids.is_empty()
    }

    /// The dataset must have keys.
    pub fn key(&self, row: u32) -> &[u8] {
        let offset = |at: usize| self.key_offsets[at] as usize;
        &self.key_text[offset(row as usize)..offset(row as usize + 1)]
    }

    pub fn rows(&self) -> Rows<'_> {
        Rows::new(self.store, self.dim, &self.values)
    }

    /// Fails if the rows are read from an input file, and that has changed.
    pub fn check_unchanged(&self) -> crate::Result<()> {
        let input = self.input.as_ref().filter(|_| self.values.is_mapped());
        input.map_or(Ok(()), InputBlock::check_unchanged)
    }

    pub fn heap_bytes(&self) -> usize {
        self.values.heap_bytes()
            + self.ids.heap_bytes()
            + self.user_ids.heap_bytes()
            + self.key_offsets.heap_bytes()
            + self.key_text.heap_bytes()
            + self.attributes.heap_bytes()
    }

    /// The content of the tables.
    pub fn tables(&self) -> [&[u8]; 6] {
        [
            &self.values,
            self.ids.as_bytes(),
            self.key_offsets.as_bytes(),
            &self.key_text,
            &self.attributes,
            self.user_ids.as_bytes(),
        ]
    }
}
