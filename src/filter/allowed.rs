//! The rows of one file that a search may return.

use std::sync::OnceLock;

use super::CellMasks;
use crate::Fault;
use crate::file::format::Kind;
use crate::file::view::{Cells, View};

/// A predicate is tried on this many rows, to estimate how many it allows.
const PREDICATE_SAMPLE: usize = 1024;

/// A list of fewer than one row in this many is worth copying for one search, which may then scan only those.
const LISTED_SHARE: usize = 16;

enum Membership<'a> {
    Listed {
        /// The allowed nodes, ascending.
        nodes: Vec<u32>,
        /// A bit for each node of the file. It is empty if the list is short.
        bits: Vec<u64>,
        /// Made by the first IVF scan that needs them.
        masks: OnceLock<Option<CellMasks>>,
    },
    /// Takes a node, and the id that it has in this file.
    Predicate(Box<dyn Fn(u32, u32) -> bool + Send + Sync + 'a>),
}

pub(crate) struct AllowedRows<'a> {
    membership: Membership<'a>,
    /// How many rows are allowed. For a predicate this may be an estimate.
    pub count: usize,
}

impl<'a> AllowedRows<'a> {
    /// Allows these of a file's `rows` nodes. They must be strictly ascending.
    pub fn of_nodes(rows: usize, nodes: Vec<u32>) -> Self {
        // A short list gets no bitmap, so that making it takes no longer in a larger file.
        let mut bits = Vec::new();
        if nodes.len() * 1024 >= rows {
            bits = vec![0; rows.div_ceil(64)];
            nodes.iter().for_each(|&node| bits[node as usize / 64] |= 1 << (node % 64));
        }
        let count = nodes.len();
        AllowedRows {
            count,
            membership: Membership::Listed { nodes, bits, masks: OnceLock::new() },
        }
    }

    pub fn of_predicate(view: &View, allows: impl Fn(u64) -> bool + Send + Sync + 'a) -> Self {
        let sample = (0..view.count as u32).step_by(view.count.div_ceil(PREDICATE_SAMPLE).max(1));
        let tried = sample.len().max(1);
        // The ids of a remote file would have to be fetched, and other numbers of their range do as well.
        let last = view.layout.header.next_id - view.count as u64;
        let id_of = |node: u32| {
            if view.is_remote() { last + u64::from(node) } else { view.ids.get(node).into() }
        };
        let passed = sample.filter(|&node| allows(id_of(node))).count();
        AllowedRows::counted(view.count * passed / tried, allows)
    }

    /// For a predicate that is known to allow this many rows.
    pub fn counted(count: usize, allows: impl Fn(u64) -> bool + Send + Sync + 'a) -> Self {
        AllowedRows {
            count,
            membership: Membership::Predicate(Box::new(move |_, id| allows(id.into()))),
        }
    }

    /// The rows of `base`, or all of a file's `rows`, but for the nodes in these ascending lists.
    pub fn except(base: Option<&'a AllowedRows>, rows: usize, barred: &'a [Vec<u32>]) -> Self {
        let is_barred = |node: u32| {
            barred.iter().any(|list| {
                list.first() <= Some(&node)
                    && Some(&node) <= list.last()
                    && list.binary_search(&node).is_ok()
            })
        };
        match base.and_then(AllowedRows::nodes).filter(|nodes| nodes.len() * LISTED_SHARE < rows) {
            Some(nodes) => AllowedRows::of_nodes(
                rows,
                nodes.iter().copied().filter(|&it| !is_barred(it)).collect(),
            ),
            None => {
                let left = rows.saturating_sub(barred.iter().map(Vec::len).sum());
                let count = base.map_or(left, |base| {
                    (base.count as u64 * left as u64 / rows.max(1) as u64) as usize
                });
                let allows = move |node, id| {
                    base.is_none_or(|base| base.admits(node, || id)) && !is_barred(node)
                };
                AllowedRows { count, membership: Membership::Predicate(Box::new(allows)) }
            }
        }
    }

    /// The allowed nodes in order, unless only a predicate knows them.
    pub fn nodes(&self) -> Option<&[u32]> {
        match &self.membership {
            Membership::Listed { nodes, .. } => Some(nodes),
            Membership::Predicate(_) => None,
        }
    }

    /// Where the allowed rows lie in the cells, unless only a predicate knows them.
    pub fn masks(&self, cells: &Cells) -> Result<Option<&CellMasks>, Fault> {
        let Membership::Listed { nodes, masks, .. } = &self.membership else { return Ok(None) };
        if masks.get().is_none() {
            let made = CellMasks::new(cells, nodes);
            cells.places.check_complete()?;
            let _ = masks.set(made);
        }
        let masks = masks.get().and_then(Option::as_ref);
        masks.map(Some).ok_or_else(|| Fault::new(Kind::CellPlaces, "a slot is out of range"))
    }

    /// `id` gives the node's id in the file. Only a predicate needs it, and it may cost a cache miss.
    #[inline]
    pub fn admits(&self, node: u32, id: impl FnOnce() -> u32) -> bool {
        match &self.membership {
            Membership::Listed { nodes, bits, .. } => match bits.get(node as usize / 64) {
                Some(word) => word >> (node % 64) & 1 == 1,
                None => nodes.binary_search(&node).is_ok(),
            },
            Membership::Predicate(allows) => allows(node, id()),
        }
    }
}
