//! Between ids, keys and nodes, by binary search on the mapped pages.
//!
//! A row's rank is its place in the order of ids. Keys are stored by rank.

use std::ops::Range;

use crate::Fault;
use crate::file::format::Kind;
use crate::file::view::View;

/// The first place in the range for which `is_before` is false.
pub(crate) fn lower_bound(
    Range { mut start, mut end }: Range<usize>,
    mut is_before: impl FnMut(usize) -> Result<bool, Fault>,
) -> Result<usize, Fault> {
    while start < end {
        let middle = start.midpoint(end);
        if is_before(middle)? { start = middle + 1 } else { end = middle }
    }
    Ok(start)
}

impl<'a> View<'a> {
    fn checked_entry(&self, kind: Kind, at: usize) -> Result<u32, Fault> {
        let entry =
            self.section::<u32>(kind).get(at).filter(|&&entry| (entry as usize) < self.count);
        entry.copied().ok_or_else(|| Fault::new(kind, "an entry is out of range"))
    }

    pub fn node_at_rank(&self, rank: usize) -> Result<u32, Fault> {
        if self.has(Kind::IdOrder) {
            return self.checked_entry(Kind::IdOrder, rank);
        }
        let order = self.layout.id_order.get_or_init(|| {
            let pairs = self.each_id().zip(0..).map(|(id, node)| u64::from(id) << 32 | node);
            let mut pairs = Vec::from_iter(pairs);
            pairs.sort_unstable();
            pairs.into_iter().map(|pair| pair as u32).collect()
        });
        order.get(rank).copied().ok_or_else(|| Fault::new(Kind::Ids, "an entry is out of range"))
    }

    pub fn id_at_rank(&self, rank: usize) -> Result<u64, Fault> {
        Ok(self.ids.get(self.node_at_rank(rank)?).into())
    }

    pub fn rank_of(&self, id: u64) -> Result<Option<usize>, Fault> {
        // Until rows are removed, an id is its own rank.
        if id < self.count as u64 && self.id_at_rank(id as usize)? == id {
            return Ok(Some(id as usize));
        }
        let rank = lower_bound(0..self.count, |rank| Ok(self.id_at_rank(rank)? < id))?;
        Ok((rank < self.count && self.id_at_rank(rank)? == id).then_some(rank))
    }

    pub fn node_of(&self, id: u64) -> Result<Option<u32>, Fault> {
        self.rank_of(id)?.map(|rank| self.node_at_rank(rank)).transpose()
    }

    /// Only for a file with keys.
    pub fn key_at_rank(&self, rank: usize) -> Result<&'a str, Fault> {
        let offsets = self.section::<u64>(Kind::KeyOffsets);
        let text = self
            .section::<u8>(Kind::KeyText)
            .get(offsets[rank] as usize..offsets[rank + 1] as usize);
        let text = text.ok_or_else(|| Fault::new(Kind::KeyOffsets, "a key is out of bounds"))?;
        str::from_utf8(text).map_err(|_| Fault::new(Kind::KeyText, "a key is not UTF-8"))
    }

    /// The rank and key at a place in the order of keys.
    pub fn sorted_key(&self, at: usize) -> Result<(usize, &'a str), Fault> {
        let rank = self.checked_entry(Kind::KeyOrder, at)? as usize;
        Ok((rank, self.key_at_rank(rank)?))
    }

    /// The ids of the rows that have this key, ascending.
    pub fn ids_of(&self, key: &str) -> Result<Vec<u64>, Fault> {
        let keys = self.section::<u32>(Kind::KeyOrder).len();
        let start = lower_bound(0..keys, |at| Ok(self.sorted_key(at)?.1 < key))?;
        let end = lower_bound(start..keys, |at| Ok(self.sorted_key(at)?.1 <= key))?;
        (start..end).map(|at| self.id_at_rank(self.sorted_key(at)?.0)).collect()
    }
}
