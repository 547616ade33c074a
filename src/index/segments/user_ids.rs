//! The ids that a user has given the rows. Everything below the public API works with the ids that
//! the builder gave them in turn, which are called *serials* where the two could be confused.

use super::{Segment, Segments};
use crate::file::view::View;
use crate::{Error, Fault, Result};

impl Segments {
    /// The serial of the row with each of these user ids, unless no row has it.
    pub fn find_serials(&self, ids: &[u64]) -> Result<Vec<Option<u64>>> {
        self.find_serials_among(&self.all, ids)
    }

    fn find_serials_among(&self, segments: &[Segment], ids: &[u64]) -> Result<Vec<Option<u64>>> {
        let (hidden, mut found) = (self.hidden()?, vec![None; ids.len()]);
        for segment in segments.iter().filter(|it| it.file.has_user_ids()) {
            let serials = segment.file.read(|view| {
                let serial = |&id: &u64| {
                    view.rank_of_user_id(id)?.map(|rank| segment.id_at_rank(view, rank)).transpose()
                };
                // An error may come of missing bytes, and the later ids have to name theirs too.
                Vec::from_iter(ids.iter().map(serial))
                    .into_iter()
                    .collect::<Result<Vec<_>, Fault>>()
            });
            for (found, serial) in found.iter_mut().zip(serials?) {
                *found = serial.filter(|&it| !hidden.contains(it)).or(*found);
            }
        }
        Ok(found)
    }

    /// The user ids of a segment's rows that no patch hides, in the order of their serials.
    pub fn user_ids_in(&self, segment: &Segment) -> Result<Vec<u64>> {
        let hidden = self.hidden()?;
        segment.file.read_in_order(|view| {
            let shown = |rank| match hidden.contains(segment.id_at_rank(view, rank)?) {
                true => Ok(None),
                false => view.user_id_at_rank(rank).map(Some),
            };
            (0..view.count).filter_map(|rank| shown(rank).transpose()).collect::<Result<_, Fault>>()
        })
    }

    /// Refuses files that were built on their own and share a user id. Those whose ranges of ids lie apart need no look.
    pub fn check_distinct(&self) -> Result<()> {
        let ends = |view: &View| {
            Ok::<_, Fault>((view.sorted_user_id(0)?.1, view.sorted_user_id(view.count - 1)?.1))
        };
        let mut ranges = Vec::new();
        for (at, segment) in self
            .all
            .iter()
            .enumerate()
            .filter(|(_, it)| it.file.has_user_ids() && !it.file.is_empty())
        {
            let (least, most) = segment.file.read(ends)?;
            if !segment.file.is_patch()
                && ranges.iter().any(|&(start, end)| start <= most && least <= end)
            {
                let ids = self.user_ids_in(segment)?;
                if let Some(repeat) =
                    self.find_serials_among(&self.all[..at], &ids)?.iter().position(Option::is_some)
                {
                    return Err(segment.file.mismatch(format!(
                        "an earlier file also has a row with the id {}",
                        ids[repeat]
                    )));
                }
            }
            ranges.push((least, most));
        }
        Ok(())
    }

    /// As [`find_serials`](Self::find_serials), for ids that must all be there.
    pub fn serials_of(&self, ids: &[u64]) -> Result<Vec<u64>> {
        self.find_serials(ids)?
            .into_iter()
            .zip(ids)
            .map(|(found, &id)| found.ok_or(Error::UnknownId(id)))
            .collect()
    }
}
