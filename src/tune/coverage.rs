//! Decides how queries from new groups get their recall: from the ladder, or by escalating.
//!
//! A query from a new group has no row close to it. If the stand-ins for such queries are clearly
//! farther from the rows than all others, a search can tell them by its first results and escalate.
//! The ladder then need not serve them, which matters where no graph search could, or where the
//! groups are too few to measure on.

use super::graph::is_within_reach;
use super::workload::{Cohort, Population, Workload};
use crate::Result;
use crate::beam::Ramp;

/// A query is far if its nearest row has this many times the greatest usual score.
const FAR_RATIO: f32 = 1.5;
/// One query in this many may be beyond the usual scores, so that a few outliers do not set them.
const UNUSUAL_SHARE: usize = 500;
/// Escalating serves a cohort if at most one of its queries in this many is not seen to be far.
const UNNOTICED_SHARE: usize = 50;
/// The k at which the graph has to reach the stand-ins.
const USUAL_K: usize = 10;
/// The share of the budget within which it has to. The rest is for higher recalls and larger k.
const BUDGET_SHARE: f64 = 0.5;

pub(super) struct Coverage {
    /// The number of cohorts of new groups that are left for the ladder.
    pub group_sizes: u32,
    /// A query whose nearest row has a greater score is unlike those that are left.
    pub far_score: f32,
    /// Whether every size of group was tested, one way or the other.
    pub covers_new_groups: bool,
}

fn far_score(workload: &Workload, cohort: &Cohort) -> f32 {
    let scores = workload.nearest_scores(cohort);
    scores.iter().rev().nth(scores.len() / UNUSUAL_SHARE).map_or(f32::INFINITY, |it| FAR_RATIO * it)
}

/// Whether the ladder can serve a cohort without making every ordinary query an exact scan.
fn is_affordable(workload: &Workload, cohort: &Cohort, could_escalate: bool) -> Result<bool> {
    let reaches = |cohort| is_within_reach(workload, cohort, USUAL_K, BUDGET_SHARE);
    if could_escalate && !workload.view.is_compact() {
        return reaches(cohort);
    }
    // Hiding a group does not get in the way of an IVF scan.
    let has_ivf = workload.view.cells().is_some();
    Ok(has_ivf || reaches(cohort)? || !reaches(&workload.cohorts[0])?)
}

/// Drops the cohorts of new groups that the ladder is not to serve.
pub(super) fn settle(workload: &mut Workload) -> Result<Coverage> {
    let is_of_groups = |cohort: &&Cohort| cohort.population == Population::NewGroups;
    let levels = workload.cohorts.iter().filter(is_of_groups).count();
    let far = far_score(workload, &workload.cohorts[0]);
    let mut coverage = Coverage { group_sizes: 0, far_score: far, covers_new_groups: levels > 0 };
    for (kept, cohort) in workload.cohorts[1..=levels].iter().enumerate() {
        let scores = workload.nearest_scores(cohort);
        let is_noticed = scores[scores.len() / UNNOTICED_SHARE] > coverage.far_score;
        // The narrowest groups are those that queries most often come from, so the ladder does its
        // best for them even if they are few.
        let is_wanted = kept < Ramp::RISES && (cohort.is_fair_sample || kept == 0 && !is_noticed);
        if !(is_wanted && is_affordable(workload, cohort, is_noticed)?) {
            coverage.covers_new_groups &= is_noticed;
            if is_wanted && !is_noticed {
                workload.monitor.warn(
                    "the rows lie in clusters so far apart that a query outside all of them may get less \
                     than the recall it asks for; if you expect such queries, tune on some (--tune-queries)",
                );
            }
            break;
        }
        coverage.group_sizes += 1;
        coverage.far_score = coverage.far_score.max(far_score(workload, cohort));
        coverage.covers_new_groups &= cohort.is_fair_sample;
    }
    workload.cohorts.drain(1 + coverage.group_sizes as usize..1 + levels);
    Ok(coverage)
}
