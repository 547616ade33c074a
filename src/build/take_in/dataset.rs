//! All the rows of the index to be, in the order of their ids.

use zerocopy::IntoBytes;

use crate::build::resources::Table;
use crate::format::Entry;
use crate::os::Access;

pub(crate) struct Dataset<'a> {
    pub dim: usize,
    pub values: Table<'a, f32>,
    pub ids: Table<'a, u32>,
    pub next_id: u64,
    /// Where each row's key starts in the text, and where the last ends. Empty without keys.
    pub key_offsets: Table<'a, u64>,
    pub key_text: Table<'a, u8>,
    /// Sections that do not depend on the rows: kept queries, and unknown ones that may be copied.
    pub foreign: Vec<(Entry, Vec<u8>)>,
}

impl Dataset<'_> {
    pub fn len(&self) -> usize {
        self.ids.len()
    }

    #[inline]
    pub fn row(&self, row: u32, access: Access) -> &[f32] {
        &self.values.read(access)[row as usize * self.dim..][..self.dim]
    }

    pub fn heap_bytes(&self) -> usize {
        self.values.heap_bytes()
            + self.ids.heap_bytes()
            + self.key_offsets.heap_bytes()
            + self.key_text.heap_bytes()
    }

    /// The content of the four tables, in the order of their fields.
    pub fn tables(&self) -> [&[u8]; 4] {
        [self.values.as_bytes(), self.ids.as_bytes(), self.key_offsets.as_bytes(), &self.key_text]
    }
}
