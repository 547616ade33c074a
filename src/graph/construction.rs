//! Incremental construction. Each new node searches the graph so far for its log n nearest nodes,
//! links to their SAT reduction, and gets links back from them.
//!
//! A block of nodes searches in parallel on a graph that does not change meanwhile, and its links
//! are then added in a fixed order, so the number of threads makes no difference.

use std::sync::Mutex;

use rayon::prelude::*;

use super::sat::Reduction;
use super::{Points, Role, disjoint_sample};
use crate::beam::{Beam, BitSet, Lists, ScoredWalk, ScoredWork, Setting};
use crate::{Fault, Monitor, Result, kernels};

/// The paper inserts this many nodes one by one, and then this many at a time.
const PUBLISHED_BLOCK: usize = 1024;
const MAX_BLOCK: usize = 1 << 18;
/// Nodes that one task inserts. They are near each other, so they share what they load.
const TASK_NODES: usize = 64;
/// Outside the paper's preset, the links that a new node makes. It bounds the graph's memory.
const MAX_NEW_LINKS: usize = 32;
const FIRST_TUNING: usize = 1024;

#[derive(Clone, Copy)]
pub(crate) struct Rules {
    pub log_base: f64,
    pub paper: bool,
    pub seed: u64,
}

impl Rules {
    /// ⌈log_b n⌉: the size of a neighbourhood, and of the seed sample.
    pub fn logarithm(&self, nodes: usize) -> usize {
        ((nodes as f64).ln() / self.log_base.ln()).ceil().max(1.0) as usize
    }

    /// The most links that a node makes when it is inserted. As many again point back.
    pub fn new_links(&self, nodes: usize) -> usize {
        if self.paper { self.logarithm(nodes) } else { self.logarithm(nodes).min(MAX_NEW_LINKS) }
    }

    /// Nodes of one block cannot link to each other, so it stays small beside the graph.
    fn block(&self, nodes: usize) -> usize {
        match self.paper {
            true if nodes < PUBLISHED_BLOCK => 1,
            true => PUBLISHED_BLOCK,
            false => (nodes / *crate::knobs::BLOCK_SHARE as usize).clamp(1, MAX_BLOCK),
        }
    }

    /// The size at which the search is next tuned.
    fn next_tuning(&self, nodes: usize) -> usize {
        (nodes as f64 * if self.paper { self.log_base } else { 4.0 }) as usize
    }
}

/// The buffers of one thread.
pub(super) struct Workbench {
    pub beam: Beam,
    work: ScoredWork<BitSet>,
    reduction: Reduction,
}

pub(crate) struct Construction<'a> {
    pub(super) points: Points<'a>,
    pub(super) rules: Rules,
    roles: &'a [Role],
    pub lists: Vec<Vec<u32>>,
    pub(super) seeds: Vec<u32>,
    benches: Mutex<Vec<Workbench>>,
}

struct GrowingLists<'a> {
    graph: &'a Construction<'a>,
    query: &'a [u8],
    
}

impl Lists for GrowingLists<'_> {
    fn seeds(&self) -> &[u32] {
        &self.graph.seeds
    }

    #[inline(always)]
    fn neighbours(&self, node: u32) -> Result<&[u32], Fault> {
        Ok(&self.graph.lists[node as usize])
    }

    #[inline(always)]
    fn score(&self, nodes: &[u32], scores: &mut Vec<f32>) {
        self.graph.points.distances(self.query, nodes, scores);
    }

    #[inline(always)]
    fn expect(&self, node: u32) {
        kernels::prefetch(self.graph.lists[node as usize].as_slice());
    }
}

impl<'a> Construction<'a> {
    /// `lists` has an entry for every point: empty, or links among the nodes that are in already.
    pub fn new(points: Points<'a>, roles: &'a [Role], rules: Rules, lists: Vec<Vec<u32>>) -> Self {
        Construction { points, rules, roles, lists, seeds: Vec::new(), benches: Mutex::default() }
    }

    /// `nodes[..present]` are in the graph. Inserts the others in order; the probes are last.
    pub fn insert(
        &mut self,
        nodes: &[u32],
        mut present: usize,
        stage: &str,
        monitor: &Monitor,
    ) -> Result<()> {
        let (first, plain) =
            (present, nodes.partition_point(|&node| self.roles[node as usize] == Role::Plain));
        let mut setting = Setting {
            bsize: 64,
            delta: 1.1,
            max_visits: usize::MAX,
            stops_early: !self.rules.paper,
        };
        let (mut seeded_at, mut next_tuning) = (0, FIRST_TUNING);
        while present < nodes.len() {
            monitor.progress(stage, present - first, nodes.len() - first)?;
            let k = self.rules.logarithm(present);
            if k > seeded_at || self.seeds.is_empty() {
                self.seeds = disjoint_sample(nodes[..present].iter().copied(), k, |node| {
                    &self.lists[node as usize]
                });
                seeded_at = k;
            }
            if present >= next_tuning && (present == first || present < plain) {
                setting = self.tune(nodes, present, k, monitor)?;
                next_tuning = self.rules.next_tuning(present);
            }
            // Probes go in together, so that none leads the search of another.
            let end = if present < plain {
                plain.min(present + self.rules.block(present))
            } else {
                nodes.len()
            };
            let end = if present == 0 { 1 } else { end };
            let mut block = nodes[present..end].to_vec();
            block.sort_unstable();
            let tasks = block.par_chunks(TASK_NODES).map(|task| {
                monitor.check()?;
                self.with_bench(|bench| self.neighbourhoods(bench, task, k, setting))
            });
            let links = tasks.collect::<Result<Vec<_>>>()?;
            self.link(&links);
            present = end;
        }
        Ok(())
    }

    pub(super) fn with_bench<T>(&self, job: impl FnOnce(&mut Workbench) -> T) -> T {
        let spare = self.benches.lock().ok().and_then(|mut benches| benches.pop());
        let mut bench = spare.unwrap_or_else(|| {
            let work = ScoredWork::new(BitSet::new(self.lists.len()));
            Workbench { beam: Beam::default(), work, reduction: Reduction::default() }
        });
        let outcome = job(&mut bench);
        if let Ok(mut benches) = self.benches.lock() {
            benches.push(bench);
        }
        outcome
    }

    /// Leaves the `k` nearest nodes that it finds in the bench's beam.
    pub(super) fn search(
        &self,
        bench: &mut Workbench,
        node: u32,
        k: usize,
        setting: Setting,
    ) -> Result<(), Fault> {
        let lists = GrowingLists {  graph: self, query: self.points.get(node) };
        bench.beam.reset(k, 0, 0.0);
        bench.beam.search(&mut ScoredWalk { lists, work: &mut bench.work }, setting, |_, _| true)
    }

    /// The links of some new nodes, as pairs of a new node and an old one.
    fn neighbourhoods(
        &self,
        bench: &mut Workbench,
        nodes: &[u32],
        k: usize,
        setting: Setting,
    ) -> Result<Vec<(u32, u32)>> {
        let (mut links, limit) = (Vec::new(), self.rules.new_links(self.lists.len()));
        for &node in nodes {
            self.search(bench, node, k, setting)?;
            bench.reduction.clear();
            bench.reduction.consider(bench.beam.results.items());
bench.reduction.reduce(&self.points, self.roles, *crate::knobs::INSERT_SLACK, limit);
            links.extend(
                bench
                    .reduction
                    .kept
                    .iter()
                    
                    .map(|&old| (node, old)),
            );
        }
        links.shrink_to_fit();
        Ok(links)
    }

    /// Adds the links in both directions. Each thread owns a range of the lists, so none locks.
    fn link(&mut self, links: &[Vec<(u32, u32)>]) {
        let parts = rayon::current_num_threads().min(links.len());
        let share = self.lists.len().div_ceil(parts);
        self.lists.par_chunks_mut(share).enumerate().for_each(|(part, lists)| {
            let own = |node: u32| (node as usize).wrapping_sub(part * share);
            for group in links.iter().flat_map(|task| task.chunk_by(|a, b| a.0 == b.0)) {
                if let Some(list) = lists.get_mut(own(group[0].0)) {
                    list.reserve_exact(group.len() + 4);
                    list.extend(group.iter().map(|&(_, old)| old));
                }
                for &(new, old) in group {
                    if let Some(list) = lists.get_mut(own(old)) {
                        // Doubling would leave a third of the graph's memory unused.
                        if list.len() == list.capacity() {
                            list.reserve_exact(8.max(list.len() / 8));
                        }
                        list.push(new);
                    }
                }
            }
        });
    }
}
