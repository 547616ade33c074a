//! Adjacency lists in CSR form, and the finished graph.

use std::ops::Range;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::job::Job;
use super::settings::Settings;
use super::table::{Table, in_order};
use crate::Result;
use crate::graph::{Points, Polisher, Role, disjoint_sample, links_to_stranded};

pub(super) struct Csr {
    offsets: Table<'static, u64>,
    neighbours: Table<'static, u32>,
}

/// The lists of some consecutive nodes.
#[derive(Default)]
pub(super) struct Run {
    ends: Vec<u64>,
    neighbours: Vec<u32>,
}

impl Run {
    pub fn push(&mut self, list: impl IntoIterator<Item = u32>) {
        self.neighbours.extend(list);
        self.ends.push(self.neighbours.len() as u64);
    }
}

impl Csr {
    /// Makes the lists in parallel, a run of nodes at a time.
    pub fn collect(
        nodes: usize,
        degree: usize,
        stage: &str,
        job: Job,
        make: impl Fn(Range<u32>, &mut Run) -> Result<()> + Sync,
    ) -> Result<Csr> {
        let (mut offsets, mut neighbours) = (job.spool(nodes + 1), job.spool(nodes * degree));
        offsets.extend(&[0])?;
        let make = |nodes: Range<usize>| {
            let mut run = Run::default();
            job.monitor.check()?;
            make(nodes.start as u32..nodes.end as u32, &mut run).map(|()| run)
        };
        in_order(nodes, 8 * degree, make, |done, mut run| {
            run.ends.iter_mut().for_each(|end| *end += neighbours.len() as u64);
            offsets.extend(&run.ends)?;
            neighbours.extend(&run.neighbours)?;
            job.monitor.progress(stage, done, nodes)
        })?;
        Ok(Csr { offsets: offsets.finish()?, neighbours: neighbours.finish()? })
    }

    #[inline]
    pub fn list(&self, node: u32) -> &[u32] {
        &self.neighbours
            [self.offsets[node as usize] as usize..self.offsets[node as usize + 1] as usize]
    }
}

pub(super) struct FinalGraph {
    lists: Csr,
    /// Links that make every node reachable, by the node that they start from.
    gained: FxHashMap<u32, Vec<u32>>,
    pub seeds: Vec<u32>,
    pub probes: Vec<u32>,
    pub degree: u32,
}

impl FinalGraph {
    /// Polishes the rough lists, picks the seeds, and links what they cannot reach.
    pub fn new<'a>(
        points: Points<'a>,
        roles: &'a [Role],
        rough: impl Fn(u32) -> &'a [u32] + Copy + Sync,
        id_of: impl Fn(u32) -> u32 + Sync,
        settings: &Settings,
        job: Job,
    ) -> Result<FinalGraph> {
        let count = roles.len();
        let degree = if settings.is_paper() { 0 } else { *crate::knobs::DEGREE as usize };
        let lists = Csr::collect(count, degree.max(32), "polishing", job, |nodes, run| {
            let mut polisher = Polisher::new(points, roles, rough, degree);
            for node in nodes {
                if degree == 0 {
                    let mut list = rough(node).to_vec();
                    list.sort_unstable();
                    list.dedup();
                    run.push(list.into_iter().filter(|&other| other != node));
                } else {
                    run.push(polisher.polish(node).iter().copied());
                }
            }
            Ok(())
        })?;

        let draw = settings.draw(count);
        let wanted = if settings.is_paper() {
            settings.rules().logarithm(count)
        } else {
            *crate::knobs::SEEDS as usize
        };
        let tickets =
            || (0..count as u32).into_par_iter().map(|node| (draw.ticket(id_of(node)), node));
        let probes =
            tickets().filter(|&(ticket, _)| draw.is_probe(ticket)).map(|(_, node)| node).collect();
        // The nodes that were inserted first have the longest links.
        let plain = roles.iter().filter(|&&role| role == Role::Plain).count();
        let early = (64.0 * wanted as f64 / plain.max(1) as f64 * f64::from(u32::MAX)) as u32;
        let mut candidates: Vec<_> = tickets()
            .filter(|&(ticket, node)| ticket <= early && roles[node as usize] == Role::Plain)
            .collect();
        candidates.sort_unstable();
        let mut seeds = disjoint_sample(candidates.iter().map(|&(_, node)| node), wanted, |node| {
            lists.list(node)
        });
        if seeds.is_empty() {
            seeds.extend((0..count as u32).find(|&node| roles[node as usize] != Role::Copy));
        }
        let gained = links_to_stranded(roles, &seeds, |node| lists.list(node), job.monitor)?;
        if *crate::knobs::VERBOSE > 0.0 {
            eprintln!(
                "  seeds {} stranded {} rough mean {}",
                seeds.len(),
                gained.values().map(Vec::len).sum::<usize>(),
                (0..count as u32).map(|n| rough(n).len()).sum::<usize>() as f64 / count as f64
            );
        }
        Ok(FinalGraph { lists, gained, seeds, probes, degree: degree as u32 })
    }

    /// A node's list, in two pieces.
    #[inline]
    pub fn list(&self, node: u32) -> [&[u32]; 2] {
        [self.lists.list(node), self.gained.get(&node).map_or(&[], Vec::as_slice)]
    }
}
