//! Notices that an open file has been replaced, and moves on to the new one.

use super::Index;
use crate::Result;

impl Index {
    /// Whether the path that it was opened from, or any path of a [chain](Self::chain), now leads
    /// to another file or to none. It keeps its answers all the same. This reads no file.
    pub fn is_replaced(&self) -> bool {
        self.each_file().iter().any(|file| file.storage.is_replaced())
    }

    /// Opens the same paths again if any [has been replaced](Self::is_replaced), and says whether it
    /// did. Filters then have to be made again. After an error the index is as it was.
    pub fn reload(&mut self) -> Result<bool> {
        if !self.is_replaced() {
            return Ok(false);
        }
        let reopen = |file: &Index| match file
            .storage
            .is_replaced()
            .then(|| file.storage.map_again())
            .flatten()
        {
            Some(storage) => Index::new(storage?),
            None => file.share(),
        };
        *self = match self.as_chain() {
            Some(chain) => Index::chain(chain.files().map(reopen).collect::<Result<Vec<_>>>()?)?,
            None => reopen(self)?,
        };
        Ok(true)
    }
}
