//! The final tuning of a file.

use zerocopy::FromZeros;

use super::ladder::{ALWAYS_SOUGHT, Ladder, RECALLS};
use super::{Fitness, Goal, TunedOn, Tuning, Workload, confidence, optimize};
use crate::format::{RungRecord, TuningHead};
use crate::names::position;

use crate::{Error, Result};

/// Every ladder has these, and the user's k.
const KS: [usize; 4] = [1, 10, 32, 100];
/// The recalls of the paper's tables.
const PUBLISHED_RECALLS: [f64; 4] = [0.8, 0.9, 0.95, 0.97];
/// With fewer rows an exact scan is as fast as a walk.
const MIN_ROWS: usize = 512;
const MIN_USER_QUERIES: usize = 32;
const MAX_K: usize = 10_000;
const PARETO_QUERIES: usize = 256;

/// What a file is tuned for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Target {
    pub goal: Goal,
    pub k: usize,
    pub recall: f64,
}

impl Default for Target {
    fn default() -> Target {
        Target { goal: Goal::MinRecall, k: 10, recall: 0.95 }
    }
}

impl Target {
    pub fn check_recall(recall: f64) -> Result<()> {
        match recall > 0.0 && recall <= 1.0 {
            true => Ok(()),
            false => {
                Err(Error::invalid(format!("recall must be above 0 and at most 1, not {recall}")))
            }
        }
    }

    pub fn check(&self, user_queries: Option<usize>) -> Result<()> {
        Target::check_recall(self.recall)?;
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

    /// How many of `rows` to hold out of the graph.
    pub fn probes_wanted(&self, rows: usize) -> usize {
        let recall = if self.recall < 1.0 {
            self.recall.clamp(ALWAYS_SOUGHT, 0.9995)
        } else {
            ALWAYS_SOUGHT
        };
        if rows < MIN_ROWS { 0 } else { (confidence::queries_needed(recall)).min(rows / 8) }
    }

    pub fn tune(&self, mut workload: Workload, seed: u64) -> Result<Tuning> {
        let Workload { view, monitor, .. } = workload;
        let mut head = TuningHead::new_zeroed();
        head.goal = 1 + position(&Goal::BY_NUMBER, self.goal);
        (head.default_k, head.default_recall) = (self.k as u32, self.recall);
        if view.count < MIN_ROWS {
            return Ok(Tuning { head, rungs: Vec::new() });
        }

        let published = workload.kind == TunedOn::IndexedRows;
        head.query_kind = position(&TunedOn::BY_NUMBER, workload.kind);
        (head.query_count, head.stops_early) = (workload.queries.len() as u32, (!published).into());

        let own_k = self.k.min(workload.max_k());
        let mut ks = [if published { &[][..] } else { &KS }, &[own_k]].concat();
        ks.sort_unstable();
        ks.dedup();
        let mut recalls =
            [if published { &PUBLISHED_RECALLS[..] } else { &RECALLS }, &[self.recall]].concat();
        recalls.retain(|&recall| recall < 1.0);
        recalls.sort_by(f64::total_cmp);
        recalls.dedup();

        let stage = "tuning";
        monitor.progress(stage, 0, 2 * ks.len())?;
        // One more than the largest k shows whether that k ends on a tie.
        workload.find_truth((ks[ks.len() - 1] + 1).min(workload.max_k()))?;
        let mut rungs = Vec::new();
        for (done, &k) in ks.iter().enumerate() {
            monitor.progress(stage, ks.len() + done, 2 * ks.len())?;
            if published {
                for &recall in &recalls {
                    let rung =
                        Target { goal: Goal::MinRecall, k, recall }.optimize(&workload, seed)?;
                    rungs.extend(
                        (rung.measured >= recall as f32).then_some(RungRecord { recall, ..rung }),
                    );
                }
            } else {
                let own = if self.recall < 1.0 { self.recall } else { 0.0 };
                rungs.extend(Ladder::new(&workload, k, own.max(ALWAYS_SOUGHT)).measure(&recalls)?);
            }
        }
        if self.goal != Goal::MinRecall {
            head.chosen = Target { k: own_k, ..*self }.optimize(&workload, seed)?;
        }
        head.rung_count = rungs.len() as u32;
        let tuning = Tuning { head, rungs };
        if self.recall < 1.0 && tuning.rung(self.k, None).is_none() {
            monitor.warn(&format!(
                "{} tuning queries could not confirm recall {} at k = {} on the graph, so such searches will be exact scans",
                head.query_count, self.recall, self.k
            ));
        }
        Ok(tuning)
    }

    /// Runs the paper's optimizer. The rung's recall is what it measured, with no bound.
    fn optimize(&self, workload: &Workload, seed: u64) -> Result<RungRecord> {
        let queries = 0..workload.queries.len().min(PARETO_QUERIES);
        let fitness = Fitness::new(self.goal, self.recall, workload.view.count);
        let stops_early = workload.kind != TunedOn::IndexedRows;
        let measure = |setting| workload.measure(queries.clone(), self.k, setting);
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
