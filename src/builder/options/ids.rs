//! The options that give rows the user's own ids.

use std::borrow::Cow;

use super::Builder;
use crate::Result;
use crate::builder::ingest::GivenIds;

#[derive(Clone, Debug)]
pub(super) enum IdSource<'a> {
    List(Cow<'a, [u64]>),
    #[cfg(feature = "formats")]
    File(std::path::PathBuf),
    #[cfg(feature = "formats")]
    Column(String),
}

impl<'a> Builder<'a> {
    /// An id for each added row, in place of its number: any distinct integers below 2^63. Searches return them, and every
    /// call takes them. If an update adds no rows, there is one for each row of the index.
    pub fn ids(self, ids: impl Into<Cow<'a, [u64]>>) -> Self {
        Self { ids: Some(IdSource::List(ids.into())), ..self }
    }

    /// As [`ids`](Self::ids), from a `.npy` file or the lines of a text file.
    #[cfg(feature = "formats")]
    pub fn ids_file(self, path: impl Into<std::path::PathBuf>) -> Self {
        Self { ids: Some(IdSource::File(path.into())), ..self }
    }

    /// As [`ids`](Self::ids), from a column of the input files. An index of FAISS or hnswlib has the column `label`.
    #[cfg(feature = "formats")]
    pub fn id_column(self, name: impl Into<String>) -> Self {
        Self { ids: Some(IdSource::Column(name.into())), ..self }
    }

    #[cfg(feature = "formats")]
    pub(super) fn id_column_name(&self) -> Option<&str> {
        if let Some(IdSource::Column(name)) = &self.ids { Some(name) } else { None }
    }

    /// The ids of a file are read into `buffer`.
    #[cfg_attr(not(feature = "formats"), allow(unused_variables, clippy::ptr_arg))]
    pub(super) fn given_ids<'b>(
        &'b self,
        buffer: &'b mut Vec<u64>,
    ) -> Result<Option<GivenIds<'b>>> {
        Ok(match &self.ids {
            None => None,
            Some(IdSource::List(ids)) => Some(GivenIds::List(ids)),
            #[cfg(feature = "formats")]
            Some(IdSource::File(path)) => {
                *buffer = crate::input::read_ids(path)?;
                Some(GivenIds::List(buffer))
            }
            #[cfg(feature = "formats")]
            Some(IdSource::Column(name)) => {
                Some(GivenIds::Column(name, self.requested_names().any(|it| it == *name)))
            }
        })
    }
}
