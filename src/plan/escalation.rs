//! The one rule for trying again: a run that has not settled its query hands it to a later [`Stage`].
//!
//! | What a run shows | The next stage |
//! |---|---|
//! | The filter dropped too many of the results | `Wider` if that should be enough, else `Thorough` |
//! | The query is farther from every row than any that the ladder was measured on | `Thorough` |
//! | The search has cost as much as it may, or found too few rows | `Last` |
//!
//! Two outcomes repeat a stage with a larger size instead. Nearly all results are within the radius,
//! so there may be more; or a thorough IVF scan has run out of shortlist.

use super::cost::score_cycles;
use super::planner::{SearchPlan, Stage};
use super::{Effort, Method, Planner, Quality, Request};
use crate::filter::AllowedRows;
use crate::ivf::search::{IvfParams, Shortfall};
use crate::scoring::Ranking;

/// An IVF scan that is repeated has a shortlist this many times as long.
const DEPTH_GROWTH: usize = 8;
/// A radius search that is repeated asks for this many times the results.
const RADIUS_GROWTH: usize = 3;

impl Planner<'_> {
    /// The next plan for a query, or `None` if `ranking`, cut to the wanted rows, is its answer.
    /// `spent` is the visits of all its runs so far.
    #[inline]
    pub fn after(
        &self,
        plan: &SearchPlan,
        ranking: &mut Ranking,
        shortfall: Option<Shortfall>,
        spent: usize,
    ) -> Option<SearchPlan> {
        if let (Some(Shortfall), Effort::Ivf(params)) = (shortfall, plan.effort) {
            return Some(self.deeper(plan, params, spent));
        }
        let Request { radius, max_visits, filter, .. } = *self.request;
        let may_go_on = plan.stage < Stage::Last && max_visits.is_none_or(|most| spent < most);
        ranking.hits.truncate(if radius.is_some() { plan.searched } else { plan.fetched });
        if may_go_on && let Some(stage) = self.reason_to_distrust(plan, ranking) {
            return Some(self.plan(plan.wanted, stage, spent));
        }

        let found = ranking.hits.len();
        let mut is_complete = found < plan.fetched;
        if let Some(radius) = radius {
            ranking.hits.retain(|hit| hit.distance <= radius);
            // The farthest results are the least sure, so a quarter of them must lie beyond the radius.
            is_complete |= 4 * ranking.hits.len() <= 3 * found;
            if may_go_on && !is_complete && plan.wanted < self.k {
                return Some(self.plan(
                    found.saturating_mul(RADIUS_GROWTH).min(self.k),
                    plan.stage,
                    spent,
                ));
            }
        }
        if let Some(filter) = filter.filter(|_| plan.stage < Stage::Thorough) {
            let needed = retain_allowed(ranking, filter, plan.wanted);
            if may_go_on && !is_complete && needed > found {
                let could_suffice = plan.stage == Stage::Plain
                    && needed <= self.with_spares(plan.wanted, Stage::Wider);
                let stage = if could_suffice { Stage::Wider } else { Stage::Thorough };
                return Some(self.plan(plan.wanted, stage, spent));
            }
        }
        ranking.hits.truncate(self.k);
        None
    }

    /// Whether the caller's limit of visits ended a search, whose last run had this plan.
    #[inline]
    pub fn has_hit_limit(&self, plan: &SearchPlan, spent: usize) -> bool {
        self.request.max_visits.is_some_and(|most| spent >= most || plan.stage == Stage::Last)
    }

    /// Cuts the rows of a run that has not settled its query down to those that may be in an answer.
    pub fn keep_wanted(&self, ranking: &mut Ranking) {
        let Request { radius, filter, .. } = *self.request;
        ranking.hits.retain(|hit| {
            radius.is_none_or(|radius| hit.distance <= radius)
                && filter.is_none_or(|filter| filter.admits(hit.node, || hit.id))
        });
        ranking.hits.truncate(self.k);
    }

    /// The stage that has to follow, if the results of a run cannot be trusted at all.
    #[inline]
    fn reason_to_distrust(&self, plan: &SearchPlan, ranking: &Ranking) -> Option<Stage> {
        let promises_recall = match self.request.quality {
            Quality::AsTuned => self.tuning.head.chosen.bsize == 0,
            quality => matches!(quality, Quality::Recall(_)),
        };
        let is_thorough = plan.stage == Stage::Thorough;
        let has_given_up = is_thorough && ranking.searched >= plan.effort.max_visits();
        let is_far = promises_recall && ranking.nearest_score > self.tuning.far_score();
        match plan.effort {
            _ if has_given_up || ranking.hits.len() < plan.fetched => Some(Stage::Last),
            // A thorough scan was measured on far queries, and no graph search was.
            Effort::Ivf(_) if is_far && !is_thorough => Some(Stage::Thorough),
            Effort::Graph(_) if is_far => {
                let next = self.choose(plan.wanted, Stage::Thorough);
                let has_scan = next.is_ok_and(|it| matches!(it.tuned.effort, Effort::Ivf(_)));
                Some(if has_scan { Stage::Thorough } else { Stage::Last })
            }
            _ => None,
        }
    }

    #[cold]
    fn deeper(&self, plan: &SearchPlan, params: IvfParams, spent: usize) -> SearchPlan {
        let max_visits =
            self.request.max_visits.map_or(params.max_visits, |it| it.saturating_sub(spent));
        let deeper =
            IvfParams { depth: params.depth.saturating_mul(DEPTH_GROWTH), max_visits, ..params };
        match deeper.shortlist_length() as f64 * score_cycles(self.view) < self.exact_cycles {
            true => SearchPlan { effort: Effort::Ivf(deeper), ..*plan },
            false => self.last(Method::Exact, spent),
        }
    }
}

/// Drops the forbidden results, and returns how many a search needs for `wanted` allowed ones.
///
/// The nearest results are the surest. So the allowed ones have the recall of the whole only if their
/// mean rank is no later than the middle. If there are too few of them, the number is an estimate.
fn retain_allowed(ranking: &mut Ranking, filter: &AllowedRows, wanted: usize) -> usize {
    let (mut seen, mut kept, mut doubled_ranks) = (0, 0, 0);
    ranking.hits.retain(|hit| {
        let is_allowed = filter.admits(hit.node, || hit.id);
        if is_allowed && kept < wanted {
            (kept, doubled_ranks) = (kept + 1, doubled_ranks + 2 * seen + 1);
        }
        seen += 1;
        is_allowed
    });
    if kept == wanted {
        usize::div_ceil(doubled_ranks, wanted.max(1))
    } else {
        (seen * (wanted + 1)).div_ceil(kept + 1)
    }
}
