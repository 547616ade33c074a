//! One file that has been opened: its bytes, and where its sections are.

use std::sync::Arc;

use super::Storage;
use super::format::{Kind, Layout};

use super::view::View;
use crate::{Error, Result};

#[derive(Clone)]
pub(crate) struct OpenFile {
    pub storage: Arc<Storage>,
    pub layout: Layout,
}

impl OpenFile {
    /// Checks the header and the small sections, in constant time.
    pub fn new(storage: Storage) -> Result<OpenFile> {
        let layout = Layout::parse(storage.bytes()).map_err(|error| storage.blame(error))?;
        Ok(OpenFile { storage: Arc::new(storage), layout })
    }

    /// Whether its rows have to be fetched. Only [`read`](Self::read) and its kin reach them then.
    #[inline]
    pub fn is_remote(&self) -> bool {
        self.layout.is_partial
    }

    #[inline]
    pub fn view(&self) -> View<'_> {
        View::new(self.storage.bytes(), &self.layout)
    }

    /// A view for reading whole sections in order, for which the system reads ahead.
    pub fn sequential_view(&self) -> View<'_> {
        View::new(self.storage.sequential_bytes(), &self.layout)
    }

    /// Puts the file's name into the error, if that is about its content.
    #[inline]
    pub fn blamed<T>(&self, outcome: Result<T, impl Into<Error>>) -> Result<T> {
        outcome.map_err(|error| self.storage.blame(error))
    }

    /// The error for a file that cannot be read together with the others.
    #[cold]
    pub fn mismatch(&self, reason: impl Into<String>) -> Error {
        self.storage.blame(Error::Mismatch { path: None, reason: reason.into() })
    }

    /// The number of stored rows, including any that a later patch hides.
    pub fn len(&self) -> u64 {
        self.layout.header.count
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn has_keys(&self) -> bool {
        self.layout.has(Kind::KeyOrder)
    }

    pub fn has_user_ids(&self) -> bool {
        self.layout.has(Kind::UserIds)
    }

    pub fn is_patch(&self) -> bool {
        self.layout.has(Kind::Patch)
    }

    /// The two checksums that cover all the others.
    pub fn identity(&self) -> u64 {
        let header = &self.layout.header;
        u64::from(header.header_crc) << 32 | u64::from(header.table_crc)
    }
}
