//! The metadata of a new file, and the note of which index it came from.

use super::Builder;
use crate::builder::ingest::Source;
use crate::file::format::{Entry, Kind, metadata};
use crate::index::united_metadata;
use crate::{Index, Result};

impl Builder<'_> {
    /// Stores a pair of texts, such as the name of the model that made the vectors. An update keeps the
    /// pairs that are not given again, and an empty value removes one. All together may take 64 KiB.
    pub fn metadata(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.metadata.insert(key.into(), value.into());
        self
    }

    /// `old` is the index that is updated, or that a patch follows.
    pub(super) fn metadata_sections(
        &self,
        sources: &[Source],
        old: Option<&Index>,
    ) -> Result<Vec<(Entry, Vec<u8>)>> {
        let followed = old.into_iter().filter(|_| self.patch);
        let (mut pairs, conflicts) = united_metadata(
            followed.chain(sources.iter().filter_map(Source::index)).flat_map(Index::files),
        );
        conflicts.iter().for_each(|conflict| self.tuner.monitor.warn(conflict));
        pairs.extend(self.metadata.clone());
        pairs.retain(|_, value| !value.is_empty());
        // The whole has to fit also once a patch is folded in, though the patch holds only its changes.
        let whole = metadata::encode(&pairs)?;
        let own = if self.patch { metadata::encode(&self.metadata)? } else { whole };
        // A fold names the file that its patches followed, and so has the bytes of the same update without them.
        let identity =
            old.map(|old| if self.patch { old.identity() } else { old.first().identity() });
        let origin = identity.map(|it| (Kind::Origin.into(), it.to_le_bytes().to_vec()));
        Ok((!own.is_empty())
            .then(|| (Kind::Metadata.into(), own))
            .into_iter()
            .chain(origin)
            .collect())
    }
}
