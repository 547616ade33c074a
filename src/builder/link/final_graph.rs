//! Turns the unpruned lists of construction into the graph that the file gets.

use std::borrow::Cow;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::csr::Csr;
use super::long_rows::link_long_rows;
use crate::builder::decide::{Degree, Design, Structures};
use crate::builder::resources::Resources;
use crate::graph::construction::{
    DEGREES, Parents, Points, Pruner, Role, adopt, disjoint_sample, links_to_stranded, parents_of,
};
use crate::os::Access;
use crate::vector::edge_blocks::BLOCK_EDGES;
use crate::vector::rows::Row;
use crate::vector::space::Space;
use crate::{Monitor, Result};

/// The seeds are picked from this many times as many candidates.
const SEED_CHOICE: usize = 64;

pub(crate) struct FinalGraph {
    lists: Csr,
    /// Links that were added after pruning, by the node that they start from.
    gained: FxHashMap<u32, Vec<u32>>,
    pub seeds: Vec<u32>,
    pub holdouts: Vec<u32>,
    pub degree: Degree,
}

fn holdouts(id_of: impl Fn(u32) -> u32 + Sync, design: &Design) -> Vec<u32> {
    let order = design.insertion_order;
    let nodes = (0..design.rows as u32).into_par_iter();
    nodes.filter(|&node| order.is_holdout(order.position(id_of(node)))).collect()
}

impl FinalGraph {
    /// A graph with no links, for a temporary file that only its inverted file serves.
    pub fn unlinked(
        id_of: impl Fn(u32) -> u32 + Sync,
        design: &Design,
        resources: Resources,
    ) -> Result<FinalGraph> {
        let lists = Csr::collect(design.rows, 0, "polishing", resources, |nodes, batch| {
            nodes.for_each(|_| batch.push([]));
            Ok(())
        })?;
        let (gained, holdouts) = (FxHashMap::default(), holdouts(id_of, design));
        Ok(FinalGraph { lists, gained, seeds: vec![0], holdouts, degree: Degree::Fixed(0) })
    }

    /// Prunes the lists, picks the seeds, and adds links to the nodes that the seeds cannot reach.
    pub fn new<'a>(
        points: Points<'a>,
        roles: &'a [Role],
        unpruned: impl Fn(u32, Access) -> Cow<'a, [u32]> + Copy + Sync,
        id_of: impl Fn(u32) -> u32 + Sync,
        design: &Design,
        structures: &Structures,
        resources: Resources,
    ) -> Result<FinalGraph> {
        let (count, wanted_seeds) = (roles.len(), structures.seed_count);
        let order = design.insertion_order;
        let positions =
            || (0..count as u32).into_par_iter().map(|node| (order.position(id_of(node)), node));
        let holdouts = holdouts(&id_of, design);
        // The nodes that were inserted first have the longest links.
        let plain = roles.iter().filter(|&&role| role == Role::Plain).count();
        let last_early = ((SEED_CHOICE * wanted_seeds) as f64 / plain.max(1) as f64
            * f64::from(u32::MAX)) as u32;
        let mut early: Vec<_> = positions()
            .filter(|&(position, node)| {
                position <= last_early && roles[node as usize] == Role::Plain
            })
            .collect();
        early.sort_unstable();
        let early: Vec<u32> = early.into_iter().map(|(_, node)| node).collect();

        let degree = structures.degree.resolve(
            points,
            roles,
            |node| unpruned(node, Access::Scattered),
            &early[..early.len().min(wanted_seeds)],
            &holdouts,
            resources.monitor,
        )?;
        let is_spared = structures.spares_edges(degree, design);
        let wanted_seeds =
            if is_spared { design.construction.logarithm(count) } else { wanted_seeds };
        let parents = (0..count as u32).into_par_iter().map_init(Vec::new, |scores, node| {
            parents_of(&points, roles, node, &unpruned(node, Access::InOrder), scores)
        });
        let parents: Vec<Parents> = parents.collect();
        let lists = Csr::collect(
            count,
            degree.limit().unwrap_or(DEGREES[DEGREES.len() - 1]),
            "polishing",
            resources,
            |nodes, batch| {
                let (mut pruner, mut kept) = (Pruner::new(points, roles), Vec::new());
                for node in nodes {
                    let (list, limit) =
                        (&*unpruned(node, Access::InOrder), degree.limit().unwrap_or(usize::MAX));
                    pruner.prune(node, list, limit).clone_into(&mut kept);
                    if kept.len() < list.len() {
                        adopt(&mut kept, list, |other| parents[other as usize].contains(&node));
                    }
                    batch.push(kept.iter().copied());
                }
                Ok(())
            },
        )?;

        drop(parents);
        let mut seeds = disjoint_sample(early.into_iter(), wanted_seeds, |node| {
            lists.list(node, Access::Scattered)
        });
        if seeds.is_empty() {
            seeds.extend((0..count as u32).find(|&node| roles[node as usize] != Role::Copy));
        }
        let gained = links_to_stranded(
            roles,
            &seeds,
            |node| lists.list(node, Access::InOrder),
            resources.monitor,
        )?;
        Ok(FinalGraph { lists, gained, seeds, holdouts, degree })
    }

    /// Makes seeds of a few nodes that an update added. They may be unlike all the old nodes, and
    /// too few to include a seed by chance.
    pub fn seed_among(&mut self, added: &[u32]) {
        let evenly = added.iter().step_by(added.len().div_ceil(2 * BLOCK_EDGES).max(1));
        let others = evenly.copied().filter(|node| !self.seeds.contains(node));
        let apart =
            disjoint_sample(others, BLOCK_EDGES, |node| self.lists.list(node, Access::Scattered));
        self.seeds.extend(apart);
    }

    /// Under inner product, links the longest rows to each other, and adds as many of them to the
    /// seeds as there were seeds before.
    pub fn favour_long_rows<'a>(
        &mut self,
        space: Space,
        count: usize,
        row: impl Fn(u32) -> Row<'a> + Sync,
        monitor: &Monitor,
    ) -> Result<()> {
        let long = link_long_rows(space, count, row, monitor)?;
        // The old seeds stay, as every node is reachable from them.
        let new_seeds =
            long.iter().map(|&(node, _)| node).filter(|node| !self.seeds.contains(node));
        self.seeds.extend(new_seeds.take(self.seeds.len()).collect::<Vec<_>>());
        for (node, mut links) in long {
            links.retain(|other| self.list(node).iter().all(|piece| !piece.contains(other)));
            self.gained.entry(node).or_default().extend(links);
        }
        Ok(())
    }

    /// Passes the pieces of every list to `take` in order, and frees their memory or disk as it
    /// goes.
    pub fn drain(self, mut take: impl FnMut(&[u32]) -> Result<()>) -> Result<()> {
        self.lists.drain(|node, list| {
            take(list)?;
            self.gained.get(&node).map_or(Ok(()), |gained| take(gained))
        })
    }

    /// A node's list in two pieces: the pruned links, and those added later.
    #[inline]
    pub fn list(&self, node: u32) -> [&[u32]; 2] {
        [self.lists.list(node, Access::InOrder), self.gained.get(&node).map_or(&[], Vec::as_slice)]
    }
}
