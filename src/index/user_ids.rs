//! Translates at the public API between the ids that a user gave the rows and their serials.

use std::borrow::Cow;

use super::Index;
use crate::{Answer, Result};

impl Index {
    /// Whether its rows have [the ids that its builder was given](crate::Builder::ids). Every call then takes and
    /// returns those, and "ascending ids" and "the order of the ids" mean the order in which the rows were added.
    pub fn has_user_ids(&self) -> bool {
        self.segments.has_user_ids && !self.shows_serials
    }

    /// The same index, whose calls take and return serials.
    pub(crate) fn by_serial(&self) -> Index {
        Index { segments: self.segments.clone(), shows_serials: true }
    }

    /// It is an error if a user id is unknown. Other ids are left for the caller to look up.
    pub(crate) fn serials<'a>(&self, ids: &'a [u64]) -> Result<Cow<'a, [u64]>> {
        if self.has_user_ids() {
            self.segments.serials_of(ids).map(Cow::Owned)
        } else {
            Ok(ids.into())
        }
    }

    pub(super) fn serial(&self, id: u64) -> Result<u64> {
        Ok(self.serials(&[id])?[0])
    }

    /// As [`serials`](Self::serials), leaving out the unknown ones.
    pub(super) fn known_serials(&self, ids: Vec<u64>) -> Result<Vec<u64>> {
        if self.has_user_ids() {
            Ok(self.segments.find_serials(&ids)?.into_iter().flatten().collect())
        } else {
            Ok(ids)
        }
    }

    /// The ids that the caller knows these rows by.
    pub(crate) fn public_ids(&self, serials: Vec<u64>) -> Result<Vec<u64>> {
        match self.has_user_ids() {
            true => self.segments.read_rows(&serials, |view, rank| view.user_id_at_rank(rank)),
            false => Ok(serials),
        }
    }

    #[inline]
    pub(super) fn publish(&self, answers: &mut [Answer]) -> Result<()> {
        if self.has_user_ids() {
            let ids = self.public_ids(
                answers.iter().flat_map(|it| &it.neighbours).map(|it| it.id).collect(),
            )?;
            answers
                .iter_mut()
                .flat_map(|it| &mut it.neighbours)
                .zip(ids)
                .for_each(|(found, id)| found.id = id);
        }
        Ok(())
    }
}
