//! Which rows an index has, and in which of its segments.

use rustc_hash::FxHashSet;

use super::{Segment, Segments, get_or_try};
use crate::file::OpenFile;
use crate::file::format::Kind;
use crate::filter::AllowedRows;
use crate::plan::MAX_OVERFETCHED_SHARE;
use crate::{Error, Fault, Result};

/// The rows that patches hide.
#[derive(Default)]
pub(crate) struct Hidden {
    ids: FxHashSet<u32>,
    /// How many of them each segment has. It is empty if there are none.
    counts: Vec<usize>,
}

impl Hidden {
    #[inline]
    pub fn contains(&self, id: u64) -> bool {
        self.ids.contains(&(id as u32))
    }

    #[inline]
    pub fn count_in(&self, segment: usize) -> usize {
        self.counts.get(segment).copied().unwrap_or(0)
    }
}

/// The ids that a file hides in the files before it, ascending.
pub(super) fn hidden_by(file: &OpenFile) -> &[u32] {
    file.view().section(Kind::Hidden)
}

fn hides_no_row(file: &OpenFile) -> Error {
    let reason = "the files before the patch have no row with one of these ids";
    file.storage.blame(Fault::new(Kind::Hidden, reason))
}

impl Segment {
    /// The id in the index of the row that has this id in the file.
    #[inline]
    pub fn id_in_index(&self, own_id: u64) -> Result<u64> {
        if !self.is_renumbered {
            return Ok(own_id);
        }
        if self.file.layout.header.next_id == self.file.len() {
            return Ok(self.ids.start + own_id);
        }
        let lost = || Fault::new(Kind::IdOrder, "an id is missing");
        let rank = self.file.view().rank_of(own_id).and_then(|rank| rank.ok_or_else(lost));
        Ok(self.ids.start + self.file.blamed(rank)? as u64)
    }

    /// The rank in the file of the row with this id, which must be in the segment's range.
    fn rank_of(&self, id: u64) -> Result<Option<usize>> {
        match self.is_renumbered {
            true => Ok(Some((id - self.ids.start) as usize)),
            false => self.file.blamed(self.file.view().rank_of(id)),
        }
    }
}

impl Segments {
    /// The number of the segment whose range has this id. It is past the last if none has.
    #[inline]
    pub fn place_of(&self, id: u64) -> usize {
        self.all.partition_point(|segment| segment.ids.end <= id)
    }

    #[inline]
    pub fn hidden(&self) -> Result<&Hidden> {
        get_or_try(&self.hidden, || {
            let mut hidden = Hidden::default();
            for Segment { file, ids, .. } in &self.all[1..] {
                for &id in hidden_by(file) {
                    if u64::from(id) >= ids.start || !hidden.ids.insert(id) {
                        return Err(hides_no_row(file));
                    }
                    hidden.counts.resize(self.all.len(), 0);
                    hidden.counts[self.place_of(id.into())] += 1;
                }
            }
            Ok(hidden)
        })
    }

    /// The segment that stores a row, and the row's rank there, even if it is hidden.
    fn find_stored(&self, id: u64) -> Result<Option<(&Segment, usize)>> {
        let Some(segment) = self.all.get(self.place_of(id)) else { return Ok(None) };
        Ok(segment.rank_of(id)?.map(|rank| (segment, rank)))
    }

    /// The segment that has a row, and the row's rank there.
    pub fn locate(&self, id: u64) -> Result<(&Segment, usize)> {
        let hidden = self.hidden()?;
        self.find_stored(id)?.filter(|_| !hidden.contains(id)).ok_or(Error::UnknownId(id))
    }

    /// The nodes of the rows with these ids, for each segment and ascending. Ids that no row has are
    /// ignored.
    pub fn nodes_of(&self, ids: impl Iterator<Item = u64>) -> Result<Vec<Vec<u32>>> {
        let (hidden, mut lists) = (self.hidden()?, vec![Vec::new(); self.all.len()]);
        let views = Vec::from_iter(self.all.iter().map(|segment| segment.file.view()));
        for id in ids.filter(|&id| !hidden.contains(id)) {
            let at = self.place_of(id);
            let Some(segment) = self.all.get(at) else { continue };
            let node = match segment.is_renumbered {
                true => views[at].node_at_rank((id - segment.ids.start) as usize).map(Some),
                false => views[at].node_of(id),
            };
            lists[at].extend(segment.file.blamed(node)?);
        }
        for nodes in &mut lists {
            nodes.sort_unstable();
            nodes.dedup();
        }
        Ok(lists)
    }

    /// The id in the index of a segment's row, unless it is hidden. A filter cannot fail, so this also
    /// gives `None` for a row whose id is damaged.
    #[inline]
    pub fn shown_id(&self, segment: usize, own_id: u64) -> Option<u64> {
        let id = self.all[segment].id_in_index(own_id).ok()?;
        (!self.hidden().ok()?.contains(id)).then_some(id)
    }

    /// Whether [`shown_id`](Self::shown_id) gives each of a segment's rows its own id.
    pub fn has_own_ids(&self, segment: usize) -> bool {
        !self.all[segment].is_renumbered && self.hidden().is_ok_and(|it| it.count_in(segment) == 0)
    }

    /// A filter for the rows of a segment that no patch hides, unless that is all of them.
    #[inline]
    pub fn shown_rows(&self, at: usize) -> Result<Option<&AllowedRows<'static>>> {
        let (segment, hidden) = (&self.all[at], self.hidden()?);
        if hidden.count_in(at) == 0 {
            return Ok(None);
        }
        let make = || {
            let (view, mut own_ids) = (segment.file.view(), FxHashSet::default());
            for &id in hidden.ids.iter().filter(|&&id| segment.ids.contains(&id.into())) {
                let rank = segment.rank_of(id.into())?.map(|rank| view.id_at_rank(rank));
                own_ids.extend(segment.file.blamed(rank.transpose())?.map(|id| id as u32));
            }
            // A list takes time and memory for every row, which pays only if searches go by it.
            if own_ids.len() as f64 <= MAX_OVERFETCHED_SHARE * view.count as f64 {
                let count = view.count - own_ids.len();
                return Ok(AllowedRows::counted(count, move |id| !own_ids.contains(&(id as u32))));
            }
            let nodes = (0..).zip(view.each_id()).filter(|(_, id)| !own_ids.contains(id));
            Ok(AllowedRows::of_nodes(view.count, nodes.map(|(node, _)| node).collect()))
        };
        get_or_try(&segment.shown, make).map(Some)
    }

    /// Turns some of a segment's own ids into those of the index, and drops the hidden ones.
    pub fn shown(&self, segment: &Segment, mut ids: Vec<u64>) -> Result<Vec<u64>> {
        let hidden = self.hidden()?;
        for id in &mut ids {
            *id = segment.id_in_index(*id)?;
        }
        ids.retain(|&id| !hidden.contains(id));
        Ok(ids)
    }

    /// The ids in the index of the rows whose own ids `list` gives for each file.
    pub fn gather(&self, list: impl Fn(&OpenFile) -> Result<Vec<u64>, Fault>) -> Result<Vec<u64>> {
        let shown =
            |segment: &Segment| self.shown(segment, segment.file.blamed(list(&segment.file))?);
        let mut all = shown(&self.all[0])?;
        self.all[1..].iter().try_for_each(|segment| shown(segment).map(|ids| all.extend(ids)))?;
        Ok(all)
    }

    /// Checks that each patch hides only rows that were there to hide.
    pub fn check_hidden(&self) -> Result<()> {
        self.hidden()?;
        for Segment { file, .. } in &self.all[1..] {
            for &id in hidden_by(file) {
                self.find_stored(id.into())?.ok_or_else(|| hides_no_row(file))?;
            }
        }
        Ok(())
    }
}
