//! Selects the size of the beam, on a few queries that have no part in confirming the rungs.

use std::ops::Range;

use super::climb::{PartialCurve, climb};
use super::curve::{UNIT_STEP, last_step};
use super::trace::{StoppingRule, Traces};
use crate::Result;
use crate::beam::BeamParams;
use crate::tune::workload::{Cohort, Population, Workload};

/// The beam size is selected for this recall, just above the usual target, and serves those up to it.
pub(crate) const SELECTED_RECALL: f64 = 0.96;
const BSIZES: [usize; 7] = [16, 32, 64, 128, 256, 512, 1024];
pub(super) const WIDEST: usize = BSIZES[BSIZES.len() - 1];
const SELECTING_QUERIES: usize = 128;
/// A beam size has lost once it takes this many times the visits of the widest, without getting there.
const HOPELESS: f64 = 1.5;
/// Beyond this many visits a search takes milliseconds, and tuning minutes.
const MAX_BUDGET: usize = 400_000;
const ROWS_PER_VISIT: usize = 3;
/// Small files are quick to tune anyway, so they get one visit for each row, within this range.
const SMALL_BUDGETS: (usize, usize) = (4096, 8192);
const STAND_IN_BUDGETS: usize = 3;
/// The hardest query may take this many budgets.
const LONGEST_WALK: usize = 4;

/// The queries that select, of a cohort of this many. The others confirm.
pub(super) fn selecting(queries: usize) -> Range<usize> {
    0..(queries / 8).clamp(1, SELECTING_QUERIES).min(queries)
}

/// The budget of tuning: the mean visits beyond which a recall is out of the graph's reach. For
/// ordinary queries it is one for every few rows, since a batch of exact scans is then faster. Stand-ins
/// for new groups get more, because giving up on them takes the rung from the ordinary queries too.
pub(super) fn budget(workload: &Workload, cohort: &Cohort, k: usize) -> usize {
    let share = if cohort.population == Population::Ordinary { 1 } else { STAND_IN_BUDGETS };
    let rows = workload.view.count;
    let ordinary = (rows / ROWS_PER_VISIT).max(rows.clamp(SMALL_BUDGETS.0, SMALL_BUDGETS.1));
    (share * ordinary).min(MAX_BUDGET.max(100 * k))
}

/// Empty traces of some queries.
pub(super) fn traces<'a>(
    of: (&'a Workload<'a>, &'a Cohort),
    queries: Range<usize>,
    ks: &'a [usize],
    bsize: usize,
    recall_only: bool,
) -> Traces<'a> {
    let max_visits = LONGEST_WALK * budget(of.0, of.1, ks[ks.len() - 1]);
    Traces::new(of, queries, ks, BeamParams::fixed(bsize, 1.0, max_visits), recall_only)
}

pub(super) struct Selection {
    pub bsize: usize,
    /// The step at which it reached the selected recall.
    pub step: usize,
    /// If the graph falls short of that, the recall that it did reach.
    pub ceiling: Option<f64>,
}

/// Climbs to the selected recall, or until `gives_up`.
fn pilot(
    of: (&Workload, &Cohort),
    (k, bsize, step): (usize, usize, usize),
    (budget, recall_only): (f64, bool),
    gives_up: impl Fn(&PartialCurve) -> bool,
) -> Result<PartialCurve> {
    let ks = [k];
    let mut traces = traces(of, selecting(of.1.len()), &ks, bsize, recall_only);
    let rule = StoppingRule::flat(step.min(last_step()));
    let is_decided = |it: &PartialCurve| it.reaching(SELECTED_RECALL).is_some() || gives_up(it);
    Ok(climb(&mut traces, vec![rule], budget, is_decided)?.swap_remove(0))
}

/// Whether a cohort reaches the selected recall within a share of its budget.
pub(crate) fn is_within_reach(
    workload: &Workload,
    cohort: &Cohort,
    k: usize,
    share: f64,
) -> Result<bool> {
    let budget = budget(workload, cohort, k) as f64 * share;
    let widest = pilot((workload, cohort), (k, WIDEST, UNIT_STEP), (budget, true), |_| false)?;
    Ok(widest.reaching(SELECTED_RECALL).is_some_and(|step| widest.curve.visits(step) <= budget))
}

/// The mean recall that a few of a cohort's queries reach within the budget, going no farther than
/// `goal`. It shows early when confirming that goal would be work for nothing.
pub(super) fn recall_within_budget(
    of: (&Workload, &Cohort),
    (k, bsize, step): (usize, usize, usize),
    goal: f64,
) -> Result<f64> {
    let ks = [k];
    let mut traces = traces(of, selecting(of.1.len()), &ks, bsize, true);
    let (rules, budget) =
        (vec![StoppingRule::flat(step.min(last_step()))], budget(of.0, of.1, k) as f64);
    let climbed =
        climb(&mut traces, rules, budget, |it| it.reaching(goal).is_some())?.swap_remove(0);
    // A wide beam costs more to keep than its visits do.
    let affordable = (0..=climbed.last).rfind(|&step| climbed.curve.cost(step) <= budget);
    Ok(affordable.map_or(0.0, |step| climbed.curve.recall(step)))
}

/// Whether ordinary queries reach the selected recall within these visits.
pub(crate) fn is_reached_within(workload: &Workload, k: usize, visits: f64) -> Result<bool> {
    let of = (workload, &workload.cohorts[0]);
    let is_late = |it: &PartialCurve| it.curve.visits(it.last) > visits;
    let tried =
        pilot(of, (k, 4 * k.clamp(16, WIDEST / 4), UNIT_STEP), (f64::INFINITY, false), is_late)?;
    Ok(tried.reaching(SELECTED_RECALL).is_some_and(|step| tried.curve.visits(step) <= visits))
}

/// The cheapest beam size for a cohort.
pub(super) fn select(workload: &Workload, cohort: &Cohort, k: usize) -> Result<Selection> {
    let (of, budget) = ((workload, cohort), budget(workload, cohort, k) as f64);
    let widest = pilot(of, (k, WIDEST, UNIT_STEP), (budget, false), |_| false)?;
    let Some(step) = widest.reaching(SELECTED_RECALL) else {
        let ceiling = Some(widest.curve.recall(widest.last));
        return Ok(Selection { bsize: WIDEST / 2, step: UNIT_STEP, ceiling });
    };
    let (mut least, mut best) = (f64::INFINITY, Selection { bsize: WIDEST, step, ceiling: None });
    for bsize in BSIZES.into_iter().filter(|&bsize| 2 * bsize >= k.min(WIDEST)) {
        // A narrower beam needs a larger Δ.
        let has_lost = |it: &PartialCurve| {
            it.curve.cost(it.last) > least
                || it.curve.visits(it.last) > HOPELESS * widest.curve.visits(step)
        };
        let tried = pilot(of, (k, bsize, step.max(UNIT_STEP) + 6), (budget, false), has_lost)?;
        match tried.reaching(SELECTED_RECALL) {
            Some(step) if tried.curve.cost(step) < least => {
                least = tried.curve.cost(step);
                best = Selection { bsize, step, ceiling: None };
            }
            Some(_) => break,
            None => {}
        }
    }
    Ok(best)
}
