//! The final tuning of a file.

use zerocopy::FromZeros;

use super::coverage::{self, Coverage};
use super::graph::{ALWAYS_SOUGHT, BandTuner, GraphRung, RECALLS, RampShape, SELECTED_RECALL};
use super::workload::MIN_ROWS;
use super::{Workload, confidence, ivf, levels};
use crate::common::text::position;
use crate::file::format::compact::Ceiling;
use crate::file::format::ivf::CellRung;
use crate::file::format::workloads::WorkloadsHead;
use crate::file::format::{RampsHead, RungRecord, TuningHead};
use crate::optimizer::{Fitness, Goal, optimize};
use crate::plan::cost::walk_cycles;
use crate::plan::{Effort, TunedOn, Tuning, check_recall, expects_exact};
use crate::{Error, Result};

/// Every ladder has these values of k, and the user's. They are close enough that asking for one more
/// neighbour costs little more. The values of one band share a beam size, and no k lies between bands.
const BANDS: [&[usize]; 3] =
    [&[1, 2, 3, 4, 5, 6, 7, 8, 9, 10], &[11, 13, 16, 20, 25, 32], &[33, 40, 50, 64, 80, 100]];
const FEW_RUNGS_KS: [usize; 2] = [10, 100];
const FEW_RUNGS_QUERIES: usize = 512;
/// One held-out row in this many takes no part in tuning, so that the promise can be tested on it.
const SPARE_SHARE: usize = 5;
/// The recalls of the paper's tables.
const PUBLISHED_RECALLS: [f64; 4] = [0.8, 0.9, 0.95, 0.97];
const MIN_USER_QUERIES: usize = 32;
const MAX_K: usize = 10_000;
const PARETO_QUERIES: usize = 256;

/// The share of the allowed misses that the codes of a compact file may cause. Its search gets the
/// rest, so a greater share makes the file smaller and slower.
const CODES_SHARE: f64 = 0.7;
const STAGE: &str = "tuning";

/// How many of a file's held-out rows are for testing. They come last in a workload.
pub(crate) fn spare_holdouts(holdouts: usize) -> usize {
    holdouts / SPARE_SHARE
}

/// What a file is tuned for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Target {
    pub goal: Goal,
    pub k: usize,
    pub recall: f64,
    /// The file will serve one search, of its own rows at this k and recall, and is then deleted.
    pub is_for_one_search: bool,
}

impl Default for Target {
    fn default() -> Target {
        Target { goal: Goal::MinRecall, k: 10, recall: 0.95, is_for_one_search: false }
    }
}

impl Target {
    pub fn check(&self, user_queries: Option<usize>) -> Result<()> {
        check_recall(self.recall)?;
        if !(1..=MAX_K).contains(&self.k) {
            return Err(Error::invalid(format!(
                "k must be between 1 and {MAX_K} for tuning, not {}",
                self.k
            )));
        }
        match user_queries {
            Some(count) if count < MIN_USER_QUERIES => Err(Error::invalid(format!(
                "{count} tuning queries are too few: give at least {MIN_USER_QUERIES}, and better 1,000 or more"
            ))),
            _ => Ok(()),
        }
    }

    pub fn check_compact(&self) -> Result<()> {
        match self.goal == Goal::MinRecall && self.recall < 1.0 {
            true => Ok(()),
            false => Err(Error::invalid(
                "a compact index takes a recall below 1, and the goal min-recall",
            )),
        }
    }

    /// About what the search of a compact file has to reach, since its codes lose the rest.
    pub fn of_compact_search(self) -> Target {
        Target { recall: 1.0 - (1.0 - CODES_SHARE) * (1.0 - self.recall), ..self }
    }

    /// The highest recall that is worth an effort.
    fn sought(&self) -> f64 {
        let least = if self.is_for_one_search { SELECTED_RECALL } else { ALWAYS_SOUGHT };
        if self.recall < 1.0 { self.recall.max(least) } else { least }
    }

    /// How many of `rows` to hold out of the graph.
    pub fn holdouts_wanted(&self, rows: usize) -> usize {
        let tuning = confidence::queries_needed(self.sought().min(0.9995)).min(rows / 8);
        if rows < MIN_ROWS { 0 } else { tuning * SPARE_SHARE / (SPARE_SHARE - 1) }
    }

    /// `ceilings` are those of a compact file.
    pub fn tune(
        &self,
        mut workload: Workload,
        ceilings: Vec<Ceiling>,
        seed: u64,
    ) -> Result<Tuning> {
        let Workload { view, monitor, kind, .. } = workload;
        let mut head = TuningHead::new_zeroed();
        head.goal = self.goal.number();
        (head.default_k, head.default_recall) = (self.k as u32, self.recall);
        let mut tuning = Tuning {
            head,
            rungs: Vec::new(),
            ramps: None,
            cell_rungs: Vec::new(),
            workloads: None,
            ceilings,
        };
        let recall = self.recall + tuning.loss(self.k).unwrap_or(0.0);
        if recall > 1.0 {
            monitor.warn(&format!(
                "the codes give at most recall {:.3} at k = {}, so searches for {} will fall short; \
                 build the index again from the original rows, or ask for less",
                self.recall + 1.0 - recall, self.k, self.recall
            ));
        }
        if view.count < MIN_ROWS {
            return Ok(tuning);
        }
        if kind == TunedOn::HeldOutRows {
            // A file of the first release has none to spare.
            let (all, wanted) =
                (workload.queries.len(), Target::default().holdouts_wanted(view.count));
            if view.holdouts()?.len() + spare_holdouts(wanted) / 2 >= wanted {
                workload.queries.truncate(all - spare_holdouts(all));
            }
        }

        let own = Target { k: self.k.min(workload.max_k()), recall, ..*self };
        monitor.progress(STAGE, 0, 1)?;
        tuning.head.stops_early = (kind != TunedOn::IndexedRows).into();
        match kind {
            TunedOn::IndexedRows => tuning.rungs = own.as_published(&mut workload, seed)?,
            _ => own.measure_ladder(&mut workload, &mut tuning)?,
        }
        let head = &mut tuning.head;
        head.query_kind = position(&TunedOn::BY_NUMBER, kind);
        head.query_count = workload.queries.len() as u32;
        head.rung_count = tuning.rungs.len() as u32;
        if self.goal != Goal::MinRecall {
            head.chosen = own.optimize(&workload, seed)?;
        }
        let is_served = tuning.preferred(self.k, tuning.in_ladder(self.k, None)).is_some();
        if !expects_exact(recall.min(1.0), view.count) && !is_served {
            monitor.warn(&format!(
                "{} tuning queries could not confirm recall {} at k = {}, so such searches will be exact scans",
                tuning.head.query_count, self.recall, self.k
            ));
        }
        Ok(tuning)
    }

    /// These recalls and the target's own, ascending.
    fn recalls(&self, usual: &[f64]) -> Vec<f64> {
        let usual = if self.is_for_one_search { &[] } else { usual };
        let mut recalls = [usual, &[self.recall]].concat();
        recalls.retain(|&recall| recall < 1.0);
        recalls.sort_by(f64::total_cmp);
        recalls.dedup();
        recalls
    }

    /// The usual bands with the target's k added. A k above 100 gets a band of its own.
    pub(super) fn bands(&self) -> Vec<Vec<usize>> {
        if self.is_for_one_search {
            return vec![vec![self.k]];
        }
        let mut bands = Vec::from_iter(BANDS.map(<[usize]>::to_vec));
        match bands.iter_mut().find(|band| band.last() >= Some(&self.k)) {
            Some(band) => band.binary_search(&self.k).err().into_iter().for_each(|at| {
                band.insert(at, self.k);
            }),
            None => {
                let largest = BANDS.concat().into_iter().max().unwrap_or(1);
                let doublings = (1..).map(|times| largest << times).take_while(|&k| k < self.k);
                bands.push(doublings.chain([self.k]).collect());
            }
        }
        bands
    }

    fn measure_ladder(&self, workload: &mut Workload, tuning: &mut Tuning) -> Result<()> {
        let bands = self.bands();
        let largest = bands.concat().into_iter().max().unwrap_or(1);
        // One more than the largest k shows whether that k ends on a tie.
        workload.stands_in = !self.is_for_one_search;
        workload.find_truth((largest + 1).min(workload.max_k()))?;
        let Coverage { group_sizes, far_score, covers_new_groups } = coverage::settle(workload)?;
        let mut rungs = Vec::new();
        let (shape, recalls) = (&RampShape::new(workload), self.recalls(&RECALLS));
        let sought = self.sought();
        let scans = ivf::measure(workload, &bands, &recalls, sought)?;
        let (mut scanned_ks, has_graph) =
            (Vec::<usize>::new(), !workload.view.neighbours.is_empty());
        for (done, ks) in bands.iter().rev().enumerate().filter(|_| has_graph) {
            workload.monitor.progress(STAGE, 1 + done, 2 + bands.len())?;
            workload.hide_groups(ks[ks.len() - 1]);
            let ladder = BandTuner { workload, shape, ks, sought, most_queries: usize::MAX };
            if ivf::beats_the_graph(workload, &scans, ks, sought)? {
                scanned_ks.extend(ks);
                self.measure_few_rungs(ladder, &recalls, &mut rungs)?;
            } else {
                ladder.measure(&recalls, &mut rungs)?;
            }
        }
        let knots = shape.knots.0.map(|rise| [rise.start, rise.end]);
        let head = RampsHead { ladder_crc: 0, group_sizes, knots };
        tuning.rungs = rungs.iter().rev().map(|rung| rung.fixed).collect();
        tuning.ramps = Some((head, rungs.iter().rev().map(|rung| rung.ramped).collect()));
        let weighed = scans.iter().map(|scan| {
            let walk = tuning.graph(scan.rung.k as usize, Some(scan.rung.recall));
            let cycles = walk
                .map_or(f64::INFINITY, |it| walk_cycles(workload.view, it.k, it.expected_visits));
            CellRung {
                is_preferred: (scan.cycles < cycles
                    || scanned_ks.contains(&(scan.rung.k as usize)))
                .into(),
                ..scan.rung
            }
        });
        tuning.cell_rungs = weighed.collect();

        workload.monitor.progress(STAGE, 1 + bands.len(), 2 + bands.len())?;
        let head = WorkloadsHead {
            ladders_crc: 0,
            far_score,
            covers_new_groups: covers_new_groups.into(),
            reserved: 0,
        };
        tuning.workloads = Some((head, Vec::new()));
        if !self.is_for_one_search {
            tuning.workloads = Some((head, levels::measure(workload, tuning, &recalls)?));
        }
        Ok(())
    }

    /// Measures a few graph rungs for a band that IVF scans serve, for readers that ignore the IVF.
    fn measure_few_rungs(
        &self,
        ladder: BandTuner,
        recalls: &[f64],
        rungs: &mut Vec<GraphRung>,
    ) -> Result<()> {
        let is_kept = |k: &usize| FEW_RUNGS_KS.contains(k) || *k == self.k;
        let ks = &Vec::from_iter(ladder.ks.iter().copied().filter(is_kept));
        let is_usual = self.recall <= SELECTED_RECALL || self.recall == 1.0;
        match (ks.is_empty(), is_usual) {
            (true, _) => Ok(()),
            (_, true) => {
                BandTuner { ks, sought: SELECTED_RECALL, most_queries: FEW_RUNGS_QUERIES, ..ladder }
                    .measure(recalls, rungs)
            }
            _ => BandTuner { ks, ..ladder }.measure(recalls, rungs),
        }
    }

    /// The paper's optimizer at each of its recalls.
    fn as_published(&self, workload: &mut Workload, seed: u64) -> Result<Vec<RungRecord>> {
        workload.find_truth((self.k + 1).min(workload.max_k()))?;
        let mut rungs = Vec::new();
        for recall in self.recalls(&PUBLISHED_RECALLS) {
            let rung =
                Target { goal: Goal::MinRecall, recall, ..*self }.optimize(workload, seed)?;
            rungs.extend((rung.measured >= recall as f32).then_some(RungRecord { recall, ..rung }));
        }
        Ok(rungs)
    }

    /// Runs the paper's optimizer. The rung's recall is what it measured, with no bound.
    fn optimize(&self, workload: &Workload, seed: u64) -> Result<RungRecord> {
        let queries = workload.queries.len().min(PARETO_QUERIES);
        let fitness = Fitness::new(self.goal, self.recall, workload.view.count);
        let stops_early = workload.kind != TunedOn::IndexedRows;
        let measure = |params| workload.try_effort(queries, self.k, Effort::Graph(params));
        let (setting, outcome) = optimize(fitness, stops_early, seed, measure)?;
        Ok(RungRecord {
            recall: outcome.recall,
            k: self.k as u32,
            bsize: setting.bsize as u32,
            delta: setting.delta,
            max_visits: setting.max_visits as u32,
            measured: outcome.recall as f32,
            visits: outcome.visits as f32,
        })
    }
}
