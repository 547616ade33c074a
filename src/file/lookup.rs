//! Between ids, keys and nodes, by binary search on the mapped pages.
//!
//! A row's rank is its place in the order of ids. Keys are stored by rank.

use crate::Fault;
use crate::common::MAX_USER_ID;
use crate::file::format::Kind;
use crate::file::view::View;

impl<'a> View<'a> {
    pub fn checked_entry(&self, kind: Kind, at: usize) -> Result<u32, Fault> {
        let entry = self.array::<u32>(kind).get(at as u64..at as u64 + 1).map(|it| it[0]);
        entry
            .filter(|&entry| (entry as usize) < self.count)
            .ok_or_else(|| Fault::new(kind, "an entry is out of range"))
    }

    pub fn node_at_rank(&self, rank: usize) -> Result<u32, Fault> {
        if self.has(Kind::IdOrder) {
            return self.checked_entry(Kind::IdOrder, rank);
        }
        if self.layout.id_order.get().is_none() {
            self.ids.bytes.whole();
            self.check_complete()?;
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
        // An id is above its rank by at most the number of rows that have been removed.
        let removed = self.layout.header.next_id - self.count as u64;
        if removed == 0 {
            return Ok((id < self.count as u64).then_some(id as usize));
        }
        let [least, most] =
            [id.saturating_sub(removed), id].map(|it| it.min(self.count as u64) as usize);
        let rank =
            self.ids.bytes.lower_bound(least..most, |rank| Ok(self.id_at_rank(rank)? < id))?;
        Ok((rank < self.count && self.id_at_rank(rank)? == id).then_some(rank))
    }

    pub fn node_of(&self, id: u64) -> Result<Option<u32>, Fault> {
        self.rank_of(id)?.map(|rank| self.node_at_rank(rank)).transpose()
    }

    /// Only for a file with user ids, here and in the next two. `rank` must be below the count.
    pub fn user_id_at_rank(&self, rank: usize) -> Result<u64, Fault> {
        let id = self.array::<u64>(Kind::UserIds).at(rank as u64);
        (id <= MAX_USER_ID)
            .then_some(id)
            .ok_or_else(|| Fault::new(Kind::UserIds, "an id is out of range"))
    }

    /// The rank and the user id at a place in the order of those.
    pub fn sorted_user_id(&self, at: usize) -> Result<(usize, u64), Fault> {
        let rank = self.checked_entry(Kind::UserIdOrder, at)? as usize;
        Ok((rank, self.user_id_at_rank(rank)?))
    }

    pub fn rank_of_user_id(&self, id: u64) -> Result<Option<usize>, Fault> {
        let at =
            self.ids.bytes.lower_bound(0..self.count, |at| Ok(self.sorted_user_id(at)?.1 < id))?;
        let found = (at < self.count).then(|| self.sorted_user_id(at)).transpose()?;
        Ok(found.filter(|&(_, found)| found == id).map(|(rank, _)| rank))
    }

    /// The id that a user sees for a row of this file alone.
    pub fn public_id_at_rank(&self, rank: usize) -> Result<u64, Fault> {
        if self.has(Kind::UserIds) { self.user_id_at_rank(rank) } else { self.id_at_rank(rank) }
    }

    /// Only for a file with keys.
    pub fn key_at_rank(&self, rank: usize) -> Result<&'a str, Fault> {
        let ends = self.array::<u64>(Kind::KeyOffsets).slice(rank as u64, 2);
        let text = self.array::<u8>(Kind::KeyText).get(ends[0]..ends[1]);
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
        let order = self.array::<u32>(Kind::KeyOrder);
        let (count, misses) = (order.len() as usize, order.misses());
        let start = order.lower_bound(0..count, |at| Ok(self.sorted_key(at)?.1 < key))?;
        let mut ids = Vec::new();
        for at in (start..count).take_while(|_| order.misses() == misses) {
            match self.sorted_key(at)? {
                (rank, found) if found == key => ids.push(rank),
                _ => break,
            }
        }
        ids.into_iter().map(|rank| self.id_at_rank(rank)).collect()
    }
}
