//! Works out which rows an update removes, and refuses to guess.

use std::collections::BTreeSet;

use super::Builder;
use crate::builder::ingest::Dataset;
use crate::{Error, Index, Result};

impl Builder<'_> {
    /// The serials of the rows to remove, sorted.
    pub(super) fn removed(&self, old: Option<&Index>) -> Result<Vec<u64>> {
        let mut ids = self.removed_ids.clone();
        ids.sort_unstable();
        ids.dedup();
        if let Some(old) = old.filter(|old| old.has_keys() && !self.ids_are_certain) {
            self.warn_if_keys(&ids, old)?;
        }
        #[cfg(feature = "sql")]
        ids.extend(self.matched_ids(old)?);
        let Some(old) = old else {
            let is_empty = ids.is_empty() && self.removed_keys.is_empty();
            return if is_empty { Ok(ids) } else { Err(nothing_to_remove_from()) };
        };
        let (mut ids, old) = (old.serials(&ids)?.into_owned(), old.by_serial());
        ids.iter().try_for_each(|&id| old.segments.locate(id).map(drop))?;
        // Many rows may share a key, and the list may name it once for each of them.
        let mut seen = BTreeSet::new();
        for key in self.removed_keys.iter().filter(|&key| seen.insert(key)) {
            if key.is_empty() {
                return Err(Error::invalid(
                    "a key to remove is empty; rows whose key is empty can be removed by their ids",
                ));
            }
            let found = old.ids_of(key)?;
            if found.is_empty() {
                return Err(Error::UnknownKey(key.clone()));
            }
            ids.extend(found);
        }
        ids.sort_unstable();
        Ok(ids)
    }

    /// Warns if reading one of the ids as a key would remove other rows.
    fn warn_if_keys(&self, ids: &[u64], old: &Index) -> Result<()> {
        for &id in ids {
            if let Some(other) = old.ids_of(&id.to_string())?.into_iter().find(|&it| it != id) {
                self.tuner.monitor.warn(&format!(
                    "{id} is taken as an id, but it is also the key of the row with id {other}; to \
                     remove rows by key, give the keys as strings, or pass --list-of keys"
                ));
                break;
            }
        }
        self.tuner.monitor.check()
    }
}

/// An empty key is usually a missing one, and would replace every other row whose key is missing.
/// Added rows have the ids from `first_id` on.
pub(super) fn refuse_empty_keys(dataset: &Dataset, first_id: u64) -> Result<()> {
    let first = dataset.ids.partition_point(|&id| u64::from(id) < first_id);
    match (first..dataset.len()).find(|&row| dataset.key(row as u32).is_empty()) {
        Some(row) => Err(Error::invalid(format!(
            "added row {} has an empty key, so --replace cannot tell which rows it replaces",
            u64::from(dataset.ids[row]) - first_id
        ))),
        None => Ok(()),
    }
}

pub(super) fn nothing_to_remove_from() -> Error {
    Error::invalid("rows can be removed only from an index, and none is among the inputs")
}
