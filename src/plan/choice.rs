//! Chooses the strategy and its effort for each stage, from the ladder and the estimated costs.

use super::cost::{cycles_per_visit, score_cycles, thorough_ivf_cycles};
use super::ladder::TunedEffort;
use super::planner::Stage;
use super::{Effort, Method, Planner, Quality, Strategy};
use crate::beam::{BeamParams, Queue};
use crate::file::format::workloads::SearchKind;
use crate::ivf::search::{IvfParams, JUDGED_RESULTS};

/// If a filter forbids up to this share of the rows, asking for spare results costs less than passing
/// over them during the search. Up to the second, it does so if a graph search serves that many results.
pub(crate) const MAX_OVERFETCHED_SHARE: f64 = 0.2;
const MAX_GRAPH_OVERFETCHED_SHARE: f64 = 0.7;
/// The spare results cover this many standard deviations of the forbidden ones.
const SPARE_DEVIATIONS: f64 = 1.5;
/// If an answer would hold fewer forbidden rows than this on average, it is cheaper to ask for no spare
/// results and to repeat the few queries that meet one.
const RARELY_FORBIDDEN: f64 = 0.25;
/// A thorough graph search may cost this share of an exact scan. Its cost is hard to foresee, and if
/// it gives up, the exact scan that follows makes the whole not much dearer than that scan alone.
const GRAPH_SHARE: f64 = 0.35;
/// For a k beyond those measured, a graph search that would visit each row this often loses to an
/// exact scan.
const VISITS_PER_ROW: f64 = 2.0;
/// Where no level was measured, a thorough IVF scan aims to miss this share of what the recall allows.
const CAUTIOUS_MISSES: f64 = 0.3;
/// A file with fewer rows may hold out too few to confirm the usual recalls, which end at this one.
const FEW_ROWS: usize = 10_000;
const USUAL_RECALL: f64 = 0.99;

pub(super) struct Choice {
    pub tuned: TunedEffort,
    /// The results that are wanted, and the spare ones.
    pub fetched: usize,
    pub method: Method,
}

/// Whether it is no surprise if only an exact scan reaches this recall: because it is 1, or because
/// the file is small and the scan is quick.
pub(crate) fn expects_exact(recall: f64, rows: usize) -> bool {
    recall == 1.0 || rows < FEW_ROWS && recall <= USUAL_RECALL
}

impl Planner<'_> {
    /// The share of the rows that the filter forbids.
    fn forbidden_share(&self) -> f64 {
        let allowed = self.request.filter.map(|filter| filter.count as f64);
        allowed.map_or(0.0, |allowed| 1.0 - allowed / self.view.count as f64)
    }

    #[inline]
    pub(super) fn first_stage(&self, k: usize) -> Stage {
        let is_manual = matches!(self.request.quality, Quality::Manual { .. });
        let is_graph = |it: Choice| {
            matches!(it.tuned.effort, Effort::Graph(_)) && it.method == Method::Measured
        };
        let overfetches = match self.forbidden_share() {
            _ if self.request.filter.is_none() => true,
            _ if is_manual || self.request.trial_level.is_some() => false,
            ..=MAX_OVERFETCHED_SHARE => true,
            ..=MAX_GRAPH_OVERFETCHED_SHARE => self.choose(k, Stage::Plain).is_ok_and(is_graph),
            _ => false,
        };
        if overfetches { Stage::Plain } else { Stage::Thorough }
    }

    /// The cycles that a thorough search may take.
    pub(super) fn allowance(&self, effort: Effort) -> f64 {
        self.exact_cycles * if matches!(effort, Effort::Graph(_)) { GRAPH_SHARE } else { 1.0 }
    }

    /// The search of a stage for `k` results, or else the reason for an exact scan.
    #[inline]
    pub(super) fn choose(&self, k: usize, stage: Stage) -> Result<Choice, Method> {
        let (head, rows) = (&self.tuning.head, self.view.count);
        let asked = match self.request.quality {
            _ if k == 0 || k >= rows || stage == Stage::Last => return Err(Method::Exact),
            Quality::Exact => return Err(Method::Exact),
            Quality::Manual { bsize, delta } => {
                let tuned = self.tuning.manual(k, bsize, delta);
                return Ok(Choice { tuned, fetched: k, method: Method::Manual });
            }
            Quality::Recall(recall) => Some(recall),
            Quality::AsTuned => None,
        };
        let asked = self.tuning.in_ladder(k, asked);
        let recall = asked.unwrap_or(head.default_recall);
        let choice = match stage {
            Stage::Thorough => self.thorough(k, recall),
            _ => self.plain(self.with_spares(k, stage), asked),
        };
        let is_expected = head.query_count == 0 || expects_exact(recall, rows);
        let mut choice =
            choice.ok_or(if is_expected { Method::Exact } else { Method::Fallback })?;
        if self.is_dearer_than_exact(&choice.tuned, stage) {
            return Err(Method::Exact);
        }
        if choice.tuned.is_extrapolated {
            choice.method = Method::Extrapolated;
        }
        Ok(choice)
    }

    /// The number of results to ask for, so that the first k allowed ones are likely to lie, on
    /// average, in the nearer half.
    #[inline]
    pub(super) fn with_spares(&self, k: usize, stage: Stage) -> usize {
        let share = self.forbidden_share();
        let forbidden = k as f64 * share;
        let spares =
            (forbidden + 2.0 * SPARE_DEVIATIONS * (forbidden / 3.0).sqrt()) / (1.0 - share);
        let fetched = k + if forbidden < RARELY_FORBIDDEN { 0 } else { spares.ceil() as usize };
        (if stage == Stage::Wider { fetched + fetched.max(12) / 2 } else { fetched })
            .min(self.view.count)
    }

    /// The level of a kind of search, if that was measured.
    fn level(&self, kind: SearchKind, k: usize, recall: f64) -> Option<f64> {
        self.request.trial_level.or_else(|| self.tuning.level(kind, k, recall))
    }

    /// The ladder's rung for `k` results. `asked` is the recall, unless it is the file's default.
    #[inline]
    fn plain(&self, k: usize, mut asked: Option<f64>) -> Option<Choice> {
        let (tuning, mut method) = (self.tuning, Method::Measured);
        let recall = asked.unwrap_or(tuning.head.default_recall);
        if self.request.radius.is_some() {
            // Only radii of up to 50 rows were measured, so the level is never below the recall.
            match self.level(SearchKind::Radius, 1, recall) {
                Some(level) if level > recall => asked = Some(level),
                Some(_) => {}
                None => method = Method::Estimated,
            }
        }
        let tuned = match self.request.strategy {
            Strategy::Graph => tuning.graph(k, asked),
            Strategy::Ivf => tuning.ivf(k, asked.or(Some(recall))).map(|(ivf, _)| ivf),
            _ => tuning.preferred(k, asked),
        };
        Some(Choice { tuned: tuned?, fetched: k, method })
    }

    /// A graph search has to pass through all the forbidden rows near the query, while an IVF scan
    /// skips them. So the scan is chosen if there is one.
    fn thorough(&self, k: usize, recall: f64) -> Option<Choice> {
        let (ivf, graph) = (|| self.thorough_ivf(k, recall), || self.thorough_graph(k, recall));
        let (tuned, is_measured) = match self.request.strategy {
            Strategy::Graph => graph(),
            Strategy::Ivf => ivf(),
            _ => ivf().or_else(graph),
        }?;
        Some(Choice {
            tuned,
            fetched: k,
            method: if is_measured { Method::Measured } else { Method::Estimated },
        })
    }

    /// The scan, and whether its level was measured.
    fn thorough_ivf(&self, k: usize, recall: f64) -> Option<(TunedEffort, bool)> {
        let k = k.max(JUDGED_RESULTS);
        let highest = self.tuning.highest_ivf_recall(k).filter(|&highest| highest >= recall)?;
        let measured = self.level(SearchKind::FilteredIvf, k, recall);
        let cautious = 1.0 - CAUTIOUS_MISSES * (1.0 - recall);
        let level = measured.unwrap_or(cautious);
        // A filter may forbid nothing near the query, so the scan starts no narrower than a plain one.
        // Under a weak filter it starts wider, since only queries that have proved hard come here.
        let is_hard =
            self.forbidden_share() <= MAX_OVERFETCHED_SHARE && self.request.trial_level.is_none();
        let (level, start) = if is_hard { (level.max(recall), cautious) } else { (level, recall) };
        let (mut tuned, _) = self.tuning.ivf(k, Some(level.max(start).min(highest)))?;
        let (of_level, _) = self.tuning.ivf(k, Some(level.min(highest)))?;
        if let (Effort::Ivf(params), Effort::Ivf(of_level)) = (&mut tuned.effort, of_level.effort) {
            *params = IvfParams { level: Some(level as f32), level_gap: of_level.gap, ..*params };
        }
        Some((tuned, measured.is_some()))
    }

    /// The search, and whether its level was measured.
    fn thorough_graph(&self, k: usize, recall: f64) -> Option<(TunedEffort, bool)> {
        let measured = self.level(SearchKind::FilteredGraph, k, recall);
        let level = Some(measured.unwrap_or(recall).max(recall));
        // If the filter has nothing to do with the query, k allowed rows are among this many nearest,
        // so the search is about as wide as one for that many.
        let allowed = self.request.filter.map_or(self.view.count, |filter| filter.count);
        let spread = (k.saturating_mul(self.view.count) / allowed.max(1)).max(k);
        let (own, wide) = (self.tuning.graph(k, level)?, self.tuning.graph(spread, level)?);
        let (Effort::Graph(params), Effort::Graph(wider)) = (own.effort, wide.effort) else {
            return None;
        };
        // Any other filter may forbid the query's whole neighbourhood, however large. So the beam
        // drops nothing, and the search passes through every row that is nearer than its results.
        let delta = wider.delta.max(params.delta).max(1.0);
        let effort = Effort::Graph(BeamParams { bsize: Queue::UNBOUNDED, delta, ..params });
        Some((
            TunedEffort { effort, expected_visits: wide.expected_visits, ..own },
            measured.is_some(),
        ))
    }

    fn is_dearer_than_exact(&self, tuned: &TunedEffort, stage: Stage) -> bool {
        let (view, filter) = (self.view, self.request.filter);
        let TunedEffort { effort, expected_visits, is_extrapolated, .. } = *tuned;
        match (effort, stage) {
            (Effort::Ivf(params), Stage::Thorough) => {
                let scoring = params.depth as f64 * score_cycles(view);
                thorough_ivf_cycles(view, expected_visits, filter) + scoring > self.exact_cycles
            }
            (_, Stage::Thorough) => {
                expected_visits * cycles_per_visit(view, effort) > self.allowance(effort)
            }
            (Effort::Ivf(params), _) if is_extrapolated => {
                params.depth as f64 * score_cycles(view) > self.exact_cycles
            }
            _ if is_extrapolated && expected_visits > VISITS_PER_ROW * view.count as f64 => true,
            // Without a filter, a batch gets the answers that its queries would get alone. A scan of bits
            // costs each query the same either way, and is often the faster.
            _ => {
                (filter.is_some()
                    || view.space.metric.is_of_bits()
                        && !matches!(self.request.quality, Quality::Manual { .. }))
                    && self.request.strategy == Strategy::Auto
                    && expected_visits * cycles_per_visit(view, effort) > self.exact_cycles
            }
        }
    }
}
