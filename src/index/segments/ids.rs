//! Which rows an index has, and in which of its segments.

use rustc_hash::FxHashSet;

use super::{Segment, Segments, get_or_try};
use crate::file::OpenFile;
use crate::file::format::Kind;
use crate::file::view::View;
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
        u32::try_from(id).is_ok_and(|id| self.ids.contains(&id))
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
        let rank = self.file.read(|view| view.rank_of(own_id)?.ok_or_else(lost))?;
        Ok(self.ids.start + rank as u64)
    }

    /// The first id of a file whose rows are numbered anew.
    pub fn first_new_id(&self) -> Option<u64> {
        self.is_renumbered.then_some(self.ids.start)
    }

    /// The id in the index of the row at this rank in the file.
    pub(super) fn id_at_rank(&self, view: &View, rank: usize) -> Result<u64, Fault> {
        self.first_new_id().map_or_else(|| view.id_at_rank(rank), |first| Ok(first + rank as u64))
    }

    /// The rank in the file of the row with this id, which must be in the segment's range.
    fn rank_of(&self, view: &View, id: u64) -> Result<Option<usize>, Fault> {
        match self.is_renumbered {
            true => Ok(Some((id - self.ids.start) as usize)),
            false => view.rank_of(id),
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
        Ok(segment.file.read(|view| segment.rank_of(view, id))?.map(|rank| (segment, rank)))
    }

    /// The segment that has a row, and the row's rank there.
    pub fn locate(&self, id: u64) -> Result<(&Segment, usize)> {
        let hidden = self.hidden()?;
        self.find_stored(id)?.filter(|_| !hidden.contains(id)).ok_or(Error::UnknownId(id))
    }

    /// What `read` gives for the rank of each of these rows, in the view of its file.
    pub fn read_rows<T>(
        &self,
        ids: &[u64],
        read: impl Fn(&View, usize) -> Result<T, Fault>,
    ) -> Result<Vec<T>> {
        let (hidden, mut found) = (self.hidden()?, Vec::from_iter(ids.iter().map(|_| None)));
        let mut places = Vec::from_iter((0..ids.len()).filter(|&at| !hidden.contains(ids[at])));
        places.sort_by_key(|&at| self.place_of(ids[at]));
        for places in places.chunk_by(|&a, &b| self.place_of(ids[a]) == self.place_of(ids[b])) {
            let Some(segment) = self.all.get(self.place_of(ids[places[0]])) else { continue };
            let values = segment.file.read(|view| {
                let value = |&at: &usize| {
                    segment.rank_of(view, ids[at])?.map(|rank| read(view, rank)).transpose()
                };
                // An error may come of missing bytes, and the later rows have to name theirs too.
                Vec::from_iter(places.iter().map(value))
                    .into_iter()
                    .collect::<Result<Vec<_>, Fault>>()
            });
            places.iter().zip(values?).for_each(|(&at, value)| found[at] = value);
        }
        found.into_iter().zip(ids).map(|(value, &id)| value.ok_or(Error::UnknownId(id))).collect()
    }

    /// The nodes of the rows with these ids, for each segment and ascending. Ids that no row has are
    /// ignored.
    pub fn nodes_of(&self, ids: impl Iterator<Item = u64>) -> Result<Vec<Vec<u32>>> {
        let (hidden, mut lists) = (self.hidden()?, vec![Vec::new(); self.all.len()]);
        for id in ids.filter(|&id| !hidden.contains(id)) {
            lists.get_mut(self.place_of(id)).into_iter().for_each(|list| list.push(id as u32));
        }
        for (segment, nodes) in self.all.iter().zip(&mut lists) {
            *nodes = segment.file.read(|view| {
                let node = |&id: &u32| {
                    segment
                        .rank_of(view, id.into())?
                        .map(|rank| view.node_at_rank(rank))
                        .transpose()
                };
                nodes.iter().filter_map(|id| node(id).transpose()).collect::<Result<_, Fault>>()
            })?;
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
        let make = |view: &View| {
            let mut own_ids = FxHashSet::default();
            for &id in hidden.ids.iter().filter(|&&id| segment.ids.contains(&id.into())) {
                let own_id = match segment.is_renumbered {
                    true => view.id_at_rank(id as usize - segment.ids.start as usize)? as u32,
                    false => id,
                };
                own_ids.insert(own_id);
            }
            // A list takes time and memory for every row, which pays only if searches go by it.
            if own_ids.len() as f64 <= MAX_OVERFETCHED_SHARE * view.count as f64 {
                let count = view.count - own_ids.len();
                return Ok::<_, Fault>(AllowedRows::counted(count, move |id| {
                    !own_ids.contains(&(id as u32))
                }));
            }
            let nodes = (0..).zip(view.each_id()).filter(|(_, id)| !own_ids.contains(id));
            Ok(AllowedRows::of_nodes(view.count, nodes.map(|(node, _)| node).collect()))
        };
        get_or_try(&segment.shown, || segment.file.read(make)).map(Some)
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
    pub fn gather(&self, list: impl Fn(&OpenFile) -> Result<Vec<u64>>) -> Result<Vec<u64>> {
        let shown = |segment: &Segment| self.shown(segment, list(&segment.file)?);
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
