//! Finds the near links of many nodes without a search, after PiPNN (arXiv 2602.21247).
//!
//! A search waits for memory at every step, but a matrix product does not. So ball carving splits
//! the nodes into small leaves, and all pairs in each leaf are measured. Each node picks a few
//! neighbours there by the SAT rule, and each end of a pick is offered to the other's
//! `NearestList`. That list keeps the nearest offers whatever their order, so the number of threads
//! makes no difference.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use super::carving::BallCarving;
use super::pair_table::{NarrowPoints, PairTable};
use super::parents::PARENTS;
use super::{ConstructionParams, Links};
use crate::file::format::NONE;
use crate::os::huge_vec;
use crate::vector::kernels::{self, NO_DISTANCE, SHORT_DOUBLING};
use crate::{Monitor, Result};

/// The neighbours that a node picks in each leaf. A pick occludes another candidate only if it is
/// about 1.1 times nearer to it than the node is.
const PICKS: usize = 4;
const SLACK: u16 = SHORT_DOUBLING / 8;
const NEAREST_LINKS: usize = 48;
/// The size of a list with its lock. The lock counts as 8 bytes on every system, because this size
/// decides the partitions.
pub(crate) const NEAREST_LIST_BYTES: usize = size_of::<NearestList>() + 8;
/// The lists are allocated in slabs of this many, so that each slab can be freed once it is copied.
const SLAB_LISTS: usize = 1 << 15;

/// The nearest nodes that have been offered to one node, sorted by distance and then by number.
struct NearestList {
    nodes: [u32; NEAREST_LINKS],
    distances: [u16; NEAREST_LINKS],
}

impl NearestList {
    const EMPTY: NearestList = NearestList { nodes: [NONE; _], distances: [NO_DISTANCE; _] };

    fn has(&self, node: u32) -> bool {
        self.nodes.iter().fold(false, |any, &other| any | (other == node))
    }

    #[inline]
    fn offer(&mut self, distance: u16, node: u32) {
        if distance > self.distances[NEAREST_LINKS - 1] || self.has(node) {
            return;
        }
        let mut at =
            self.distances.iter().map(|&other| u16::from(other < distance)).sum::<u16>() as usize;
        while at < NEAREST_LINKS && (self.distances[at], self.nodes[at]) < (distance, node) {
            at += 1;
        }
        if at < NEAREST_LINKS {
            self.distances.copy_within(at..NEAREST_LINKS - 1, at + 1);
            self.nodes.copy_within(at..NEAREST_LINKS - 1, at + 1);
            (self.distances[at], self.nodes[at]) = (distance, node);
        }
    }

    fn links(&self) -> impl Iterator<Item = u32> {
        self.nodes.into_iter().take_while(|&node| node != NONE)
    }
}

struct NearestLists(Vec<Vec<Mutex<NearestList>>>);

impl NearestLists {
    fn new(nodes: usize) -> NearestLists {
        let slab = |start: usize| {
            let mut near_lists = huge_vec(SLAB_LISTS.min(nodes - start));
            near_lists
                .resize_with(SLAB_LISTS.min(nodes - start), || Mutex::new(NearestList::EMPTY));
            near_lists
        };
        NearestLists((0..nodes).into_par_iter().step_by(SLAB_LISTS).map(slab).collect())
    }

    fn get(&self, node: u32) -> &Mutex<NearestList> {
        &self.0[node as usize / SLAB_LISTS][node as usize % SLAB_LISTS]
    }

    fn lock(&self, node: u32) -> MutexGuard<'_, NearestList> {
        self.get(node).lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The buffers for one leaf.
#[derive(Default)]
struct Leaf {
    table: PairTable,
    open: Vec<u16>,
    /// For each member, the distance and the position of each member that it picked or that picked
    /// it.
    partners: Vec<Vec<(u16, u16)>>,
}

impl Leaf {
    fn link(&mut self, points: &NarrowPoints, members: &[u32], near_lists: &NearestLists) {
        let Leaf { table, open, partners } = self;
        let next_pick = kernels::best().next_pick;
        table.measure_among(points, members);
        partners.resize_with(partners.len().max(members.len()), Vec::new);
        for member in 0..members.len() {
            table.row(member).clone_into(open);
            open[member] = NO_DISTANCE;
            let mut last_pick: &[u16] = &[];
            for _ in 0..PICKS {
                let Some(pick) = next_pick(open, last_pick, SLACK) else { break };
                let distance = table.row(member)[pick];
                partners[member].push((distance, pick as u16));
                partners[pick].push((distance, member as u16));
                last_pick = table.row(pick);
            }
        }
        for (at, (&node, partners)) in members.iter().zip(partners).enumerate() {
            members
                .get(at + 4)
                .into_iter()
                .for_each(|&later| kernels::prefetch_whole(near_lists.get(later)));
            let mut near = near_lists.lock(node);
            partners
                .drain(..)
                .for_each(|(distance, place)| near.offer(distance, members[usize::from(place)]));
        }
    }
}

/// Adds links among these ascending nodes to their lists.
pub(super) fn add_near_links(
    points: NarrowPoints,
    nodes: &[u32],
    lists: &mut [Links],
    (params, stage): (ConstructionParams, &str),
    monitor: &Monitor,
) -> Result<()> {
    let near_lists = NearestLists::new(lists.len());
    let (spare, done) = (Mutex::new(Vec::<Leaf>::new()), AtomicUsize::new(0));
    let fanouts = params.fanouts();
    let take = |members: &[u32]| {
        let spare = || spare.lock().unwrap_or_else(PoisonError::into_inner);
        let mut leaf = spare().pop().unwrap_or_default();
        if members.len() > 1 {
            leaf.link(&points, members, &near_lists);
        }
        spare().push(leaf);
        let done = done.fetch_add(members.len(), Ordering::Relaxed) / (fanouts[0] * fanouts[1]);
        monitor.progress(stage, done.min(nodes.len()), nodes.len())
    };
    BallCarving { points, fanouts, take }.split(nodes, 0, params.seed)?;

    // A full list drops its farthest nodes. If those are its children, pruning has to see them, so
    // they are added again below.
    let orphans = nodes.par_iter().flat_map_iter(|&node| {
        let nearest: Vec<u32> = near_lists.lock(node).links().take(PARENTS).collect();
        let near_lists = &near_lists;
        nearest
            .into_iter()
            .filter(move |&it| !near_lists.lock(it).has(node))
            .map(move |it| (it, node))
    });
    let orphans: Vec<(u32, u32)> = orphans.collect();
    near_lists.0.into_par_iter().zip(lists.par_chunks_mut(SLAB_LISTS)).for_each(|(slab, lists)| {
        for (near, list) in slab.into_iter().zip(lists) {
            let near = near.into_inner().unwrap_or_else(PoisonError::into_inner);
            let others = list.all().iter().copied().filter(|&node| !near.has(node));
            let mut all = Vec::with_capacity(near.links().count() + others.clone().count());
            all.extend(near.links().chain(others));
            *list = Links::from(all);
        }
    });
    for (parent, child) in orphans {
        let list = &mut lists[parent as usize];
        if list.all().len() < 4 * NEAREST_LINKS && !list.all().contains(&child) {
            list.push(child, false);
        }
    }
    Ok(())
}
