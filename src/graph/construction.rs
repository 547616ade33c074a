//! Incremental construction. Each new node searches the graph so far for its log n nearest nodes,
//! links to their SAT reduction, and gets links back from them.
//!
//! A block of nodes searches in parallel on a graph that does not change meanwhile, and its links
//! are then added in a fixed order, so the number of threads makes no difference.

use std::sync::Mutex;

use rayon::prelude::*;

use super::near_links::add_near_links;
use super::pair_table::NarrowPoints;
use super::sat::Reduction;
use super::{Links, Points, Role, disjoint_sample};
use crate::beam::{Beam, BitSet, Graph, Item, Lists, ScoredWalk, ScoredWork, Scorer, Setting};
use crate::{Fault, Monitor, Result, kernels};

/// The paper inserts this many nodes one by one, and then this many at a time.
const PUBLISHED_BLOCK: usize = 1024;
/// Otherwise a block is this many times smaller than what has been added before it.
const BLOCK_SHARE: usize = 12;
/// Nodes that one task inserts. They are near each other, so they share what they load.
const TASK_NODES: usize = 64;
/// Outside the paper's preset, the links that a new node makes. It bounds the graph's memory.
const MAX_NEW_LINKS: usize = 32;
/// Items expanded at once. More also find a little more, for the extra visits.
const ABREAST: usize = 6;
/// From this size on, a new graph has only one node in this many inserted.
const MANY_NODES: usize = 16_384;
const INSERTED_SHARE: usize = 16;
const JUDGED_NODES: usize = 256;
const FIRST_TUNING: usize = 1024;
/// The slack of the SAT reduction for spare links.
const SPARE_SLACK: f32 = 1.17;

#[derive(Clone, Copy)]
pub(crate) struct Rules {
    pub log_base: f64,
    pub paper: bool,
    pub seed: u64,
}

impl Rules {
    /// ⌈log_b n⌉: the size of a neighbourhood, and of the seed sample.
    pub fn logarithm(&self, nodes: usize) -> usize {
        // By multiplying, since logarithms differ in their last bits from one system to the next.
        let powers =
            std::iter::successors(Some(self.log_base), |power| Some(power * self.log_base));
        1 + powers.take_while(|&power| power < nodes as f64).count()
    }

    /// The most links that a node makes when it is inserted. As many again point back.
    pub fn new_links(&self, nodes: usize) -> usize {
        if self.paper { self.logarithm(nodes) } else { self.logarithm(nodes).min(MAX_NEW_LINKS) }
    }

    /// The leaders that a node follows at two levels of a carving. They grow as the logarithm does,
    /// and are 4 and 3 for the default base.
    pub(super) fn fanouts(&self) -> [usize; 2] {
        [(1.4 / (self.log_base - 1.0)).round().clamp(2.0, 12.0) as usize, 3]
    }

    /// Nodes of one block cannot link to each other, so it stays small beside those that this run
    /// has `added`: in an update they may be unlike all the other nodes.
    fn block(&self, nodes: usize, added: usize) -> usize {
        match self.paper {
            true if nodes < PUBLISHED_BLOCK => 1,
            true => PUBLISHED_BLOCK,
            false => (added / BLOCK_SHARE).max(1),
        }
    }

    /// The paper soon retunes this. The default keeps it: tuning for mean recall picks a Δ below 1,
    /// which gives up on just the outlying rows that most need good links.
    fn first_setting(&self, nodes: usize) -> Setting {
        let k = self.logarithm(nodes);
        Setting { stops_early: !self.paper, ..Setting::fixed(k, 1.035, k.max(32) * 128) }
    }
}

/// A link from a new node to an old one, and whether construction walks it.
type NewLink = (u32, u32, bool);

/// The buffers of one thread.
pub(super) struct Workbench {
    pub beam: Beam,
    work: ScoredWork<BitSet>,
    gathered: Vec<u32>,
    reduction: Reduction,
}

pub(crate) struct Construction<'a> {
    pub(super) points: Points<'a>,
    pub(super) rules: Rules,
    roles: &'a [Role],
    pub lists: Vec<Links>,
    pub(super) seeds: Vec<u32>,
    benches: Mutex<Vec<Workbench>>,
}

struct GrowingLists<'a> {
    graph: &'a Construction<'a>,
    query: &'a [u8],
    starts: &'a [u32],
}

impl Scorer for GrowingLists<'_> {
    #[inline(always)]
    fn notice(&self, node: u32) {
        kernels::prefetch_start(&self.graph.lists[node as usize]);
    }

    #[inline(always)]
    fn score(&self, nodes: &[u32], scores: &mut Vec<f32>) {
        self.graph.points.distances(self.query, nodes, scores);
    }
}

impl Lists for GrowingLists<'_> {
    fn seeds(&self) -> &[u32] {
        self.starts
    }

    #[inline(always)]
    fn neighbours(&self, node: u32) -> Result<&[u32], Fault> {
        Ok(self.graph.lists[node as usize].walked())
    }

    #[inline(always)]
    fn expect(&self, node: u32) {
        kernels::prefetch(self.graph.lists[node as usize].walked());
    }
}

/// Expands the best few items of the beam at once. A step waits for memory three times, for the
/// place of a list, the list and its points, and here the waits of several overlap.
struct Abreast<'a> {
    walk: ScoredWalk<'a, GrowingLists<'a>, BitSet>,
    gathered: &'a mut Vec<u32>,
}

impl Graph for Abreast<'_> {
    type Error = Fault;

    fn seed(&mut self, beam: &mut Beam) -> Result<(), Fault> {
        self.walk.seed(beam)
    }

    #[inline(always)]
    fn expand(&mut self, item: Item, beam: &mut Beam) -> Result<(), Fault> {
        let ScoredWalk { lists, work } = &mut self.walk;
        let others = beam.frontier.items().iter().take(ABREAST - 1);
        let others = others.take_while(|other| other.score() <= beam.limit()).count();
        // The lists that will probably be next load during this step.
        for item in [item].iter().chain(beam.frontier.items().iter().take(others + ABREAST)) {
            lists.expect(item.node());
        }
        self.gathered.clear();
        for item in [item].into_iter().chain((0..others).filter_map(|_| beam.frontier.pop())) {
            self.gathered.extend_from_slice(lists.neighbours(item.node())?);
        }
        work.offer(lists, self.gathered, f32::NAN, beam);
        Ok(())
    }
}

impl<'a> Construction<'a> {
    /// `lists` has an entry for every point: empty, or links among the nodes that are in already.
    pub fn new(points: Points<'a>, roles: &'a [Role], rules: Rules, lists: Vec<Links>) -> Self {
        Construction { points, rules, roles, lists, seeds: Vec::new(), benches: Mutex::default() }
    }

    /// `nodes[..present]` are in the graph. Links the others, which come in random order with the
    /// probes last.
    ///
    /// In a large new graph only the first are inserted. They get the long links that lead a search
    /// to the right region, and all get their near links from a quicker method.
    pub fn link_all(
        &mut self,
        nodes: &[u32],
        mut present: usize,
        stage: &str,
        monitor: &Monitor,
    ) -> Result<()> {
        let plain = nodes.partition_point(|&node| self.roles[node as usize] == Role::Plain);
        if present == 0 && plain >= MANY_NODES && self.points.kind.coded && !self.rules.paper {
            let sample = &nodes[..plain / INSERTED_SHARE];
            self.insert(sample, 0, &format!("{stage}, a sample"), monitor)?;
            present = sample.len();
            let (points, latest) =
                (NarrowPoints::new(self.points), sample.iter().rev().take(JUDGED_NODES));
            if points.keep_order(latest.map(|&node| (node, self.lists[node as usize].all()))) {
                let mut in_order = nodes[..plain].to_vec();
                in_order.par_sort_unstable();
                add_near_links(points, &in_order, &mut self.lists, (self.rules, stage), monitor)?;
                present = plain;
            }
        }
        self.insert(nodes, present, stage, monitor)
    }

    fn insert(
        &mut self,
        nodes: &[u32],
        mut present: usize,
        stage: &str,
        monitor: &Monitor,
    ) -> Result<()> {
        let (first, plain) =
            (present, nodes.partition_point(|&node| self.roles[node as usize] == Role::Plain));
        let mut setting = self.rules.first_setting(nodes.len());
        let (mut seeded_at, mut next_tuning) = (0, FIRST_TUNING);
        while present < nodes.len() {
            monitor.progress(stage, present - first, nodes.len() - first)?;
            let k = self.rules.logarithm(present);
            // Added nodes may lie far from the old ones, and need seeds of their own to meet.
            let is_update = first > 0 && present < plain && !self.rules.paper;
            if k > seeded_at || self.seeds.is_empty() || is_update {
                let sample = |nodes: &[u32]| {
                    disjoint_sample(nodes.iter().copied(), k, |node| {
                        self.lists[node as usize].walked()
                    })
                };
                let added = if is_update { &nodes[first..present] } else { &[] };
                self.seeds = [sample(&nodes[..present]), sample(added)].concat();
                seeded_at = k;
            }
            if self.rules.paper && present >= next_tuning {
                setting = self.tune(&nodes[..present], k, monitor)?;
                next_tuning = (present as f64 * self.rules.log_base) as usize;
            }
            // Probes go in together, so that none leads the search of another.
            let end = if present < plain {
                plain.min(present + self.rules.block(present, present - first))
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
            Workbench {
                beam: Beam::default(),
                work,
                gathered: Vec::new(),
                reduction: Reduction::default(),
            }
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
        starts: &[u32],
        k: usize,
        setting: Setting,
    ) -> Result<(), Fault> {
        let lists = GrowingLists { graph: self, query: self.points.get(node), starts };
        bench.beam.reset(k, 0, 0.0);
        let mut walk = ScoredWalk { lists, work: &mut bench.work };
        match self.rules.paper {
            true => bench.beam.search(&mut walk, setting, |_, _| true),
            false => {
                let mut walk = Abreast { walk, gathered: &mut bench.gathered };
                bench.beam.search(&mut walk, setting, |_, _| true)
            }
        }
    }

    /// The links of some new nodes.
    fn neighbourhoods(
        &self,
        bench: &mut Workbench,
        nodes: &[u32],
        k: usize,
        setting: Setting,
    ) -> Result<Vec<NewLink>> {
        let (mut links, limit) = (Vec::new(), self.rules.new_links(self.lists.len()));
        let mut starts = self.seeds.clone();
        for &node in nodes {
            self.search(bench, node, &starts, k, setting)?;
            if !self.rules.paper {
                // The next node is near this one, so starting from here too spares it the way in.
                starts.truncate(self.seeds.len());
                starts.extend(bench.beam.results.items().iter().map(|item| item.node()));
            }
            bench.reduction.clear();
            bench.reduction.consider(bench.beam.results.items());
            bench.reduction.reduce(&self.points, self.roles, 1.0, limit);
            let walked = bench.reduction.kept.len();
            if !self.rules.paper {
                bench.reduction.reduce(&self.points, self.roles, SPARE_SLACK, limit);
            }
            links.extend(
                bench.reduction.kept.iter().enumerate().map(|(at, &old)| (node, old, at < walked)),
            );
        }
        links.shrink_to_fit();
        Ok(links)
    }

    /// Adds the links in both directions. Each thread owns a range of the lists, so none locks.
    fn link(&mut self, links: &[Vec<NewLink>]) {
        let parts = rayon::current_num_threads().min(links.len());
        let share = self.lists.len().div_ceil(parts);
        self.lists.par_chunks_mut(share).enumerate().for_each(|(part, lists)| {
            let own = |node: u32| (node as usize).wrapping_sub(part * share);
            for group in links.iter().flat_map(|task| task.chunk_by(|a, b| a.0 == b.0)) {
                if let Some(list) = lists.get_mut(own(group[0].0)) {
                    list.reserve(group.len() + 4);
                    group.iter().for_each(|&(_, old, is_walked)| list.push(old, is_walked));
                }
                for &(new, old, is_walked) in group {
                    if let Some(list) = lists.get_mut(own(old)) {
                        list.push(new, is_walked);
                    }
                }
            }
        });
    }
}
