//! Turns a request into the plan of one run.

use super::choice::Choice;
use super::cost::{cycles_per_visit, exact_cycles};
use super::{Method, Quality, Request, Strategy, Tuning};
use crate::beam::{BeamParams, Queue};
use crate::file::view::View;
use crate::filter::AllowedRows;
use crate::ivf::search::IvfParams;
use crate::{Error, Result};

/// A thorough graph search keeps every node that it meets, so this bounds its memory.
const MAX_THOROUGH_VISITS: f64 = (1 << 24) as f64;
/// A radius search starts with this k, and raises it while nearly all results are within the radius.
pub(super) const FIRST_RADIUS_K: usize = 10;

/// A strategy, and how hard it tries.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Effort {
    Graph(BeamParams),
    Ivf(IvfParams),
    Exact,
}

impl Effort {
    pub fn strategy(self) -> Strategy {
        match self {
            Effort::Graph(_) => Strategy::Graph,
            Effort::Ivf(_) => Strategy::Ivf,
            Effort::Exact => Strategy::Exact,
        }
    }

    /// The visits after which the search ends.
    pub fn max_visits(self) -> usize {
        match self {
            Effort::Graph(params) => params.max_visits,
            Effort::Ivf(params) => params.max_visits,
            Effort::Exact => usize::MAX,
        }
    }

    fn limited_to(self, max_visits: usize) -> Effort {
        match self {
            Effort::Graph(params) => Effort::Graph(BeamParams { max_visits, ..params }),
            Effort::Ivf(params) => Effort::Ivf(IvfParams { max_visits, ..params }),
            Effort::Exact => Effort::Exact,
        }
    }
}

/// The steps by which a query escalates, in their order.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Stage {
    /// A search as if there were no filter, for a few spare results if there is one. The filter then
    /// drops what it forbids.
    Plain,
    /// The same for more spare results.
    Wider,
    /// A search that passes over forbidden rows, and goes on for as long as it finds nearer ones.
    Thorough,
    /// An exact scan, or the best that the caller's limit of visits allows.
    Last,
}

/// One run of one strategy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SearchPlan {
    pub effort: Effort,
    pub method: Method,
    pub stage: Stage,
    /// The number of allowed results that are wanted of this run.
    pub wanted: usize,
    /// That, and the spare results.
    pub fetched: usize,
    /// The number to search for. It is larger if the effort was measured only for a larger k.
    pub searched: usize,
}

pub(crate) struct Planner<'a> {
    pub view: &'a View<'a>,
    pub(super) tuning: &'a Tuning,
    pub request: &'a Request<'a>,
    /// The most results that an answer can have.
    pub k: usize,
    /// What an exact scan would cost each query.
    pub(super) exact_cycles: f64,
}

impl<'a> Planner<'a> {
    /// `batch` is the number of queries that could share an exact scan.
    #[inline]
    pub fn new(view: &'a View, tuning: &'a Tuning, request: &'a Request, batch: usize) -> Self {
        let listed = request.filter.and_then(AllowedRows::nodes).map_or(view.count, <[u32]>::len);
        let allowed = request.filter.map_or(view.count, |filter| filter.count);
        let exact_cycles = exact_cycles(view, allowed, listed, batch);
        Planner { view, tuning, request, k: request.k.min(listed), exact_cycles }
    }

    /// The plan that every query starts with. It is an error if the request names a strategy that was
    /// not measured for it.
    #[inline]
    pub fn first(&self) -> Result<SearchPlan> {
        let k = if self.request.radius.is_some() { self.k.min(FIRST_RADIUS_K) } else { self.k };
        let (stage, strategy) = (self.first_stage(k), self.request.strategy);
        let is_manual = matches!(self.request.quality, Quality::Manual { .. });
        if self.view.is_compact() && (is_manual || strategy == Strategy::Graph) {
            return Err(Error::invalid(
                "a compact index has no graph; ask for a recall, with the strategy auto",
            ));
        }
        let is_missing = match strategy {
            Strategy::Auto | Strategy::Exact => false,
            Strategy::Ivf if self.view.cells().is_none() => true,
            _ => self.choose(k, stage).is_err_and(|method| method == Method::Fallback),
        };
        if is_missing { Err(self.lacks(strategy, k)) } else { Ok(self.plan(k, stage, 0)) }
    }

    #[cold]
    fn lacks(&self, strategy: Strategy, k: usize) -> Error {
        if strategy == Strategy::Ivf && self.view.cells().is_none() {
            return Error::invalid(
                "the index has no inverted file, which a build makes from 16,384 rows on with the \
                 default codes and strategy; search with the strategy auto or graph",
            );
        }
        let recall = match self.request.quality {
            Quality::Recall(recall) => recall,
            _ => self.tuning.head.default_recall,
        };
        let rebuild = match strategy == Strategy::Graph && self.view.cells().is_some() {
            true => "build with --strategy graph for all of them, ",
            false => "",
        };
        Error::invalid(format!(
            "the index has no setting of the strategy {strategy} that was measured to reach recall \
             {recall} at k = {k}; measure one with `abstune -k {k} --recall {recall}`, {rebuild}ask \
             for a lower recall, or search with the strategy auto"
        ))
    }

    /// The plan of a stage for `k` results, for a query whose earlier runs have taken `spent` visits.
    #[inline]
    pub(super) fn plan(&self, k: usize, stage: Stage, spent: usize) -> SearchPlan {
        let Choice { tuned, fetched, method } = match self.choose(k, stage) {
            Ok(choice) => choice,
            Err(method) => return self.last(method, spent),
        };
        let limit = match self.request.max_visits {
            Some(most) => most.saturating_sub(spent),
            // A thorough search gives up once it has cost as much as it may.
            None if stage == Stage::Thorough && method != Method::Manual => {
                let visits =
                    self.allowance(tuned.effort) / cycles_per_visit(self.view, tuned.effort);
                visits.min(MAX_THOROUGH_VISITS) as usize
            }
            None => tuned.effort.max_visits(),
        };
        let (effort, searched) = (tuned.effort.limited_to(limit), tuned.k.min(self.view.count));
        SearchPlan { effort, method, stage, wanted: k, fetched, searched }
    }

    /// An exact scan. If the caller's limit of visits is too low for that, the best that can be had
    /// within it is a search that stops only at the limit.
    pub(super) fn last(&self, method: Method, spent: usize) -> SearchPlan {
        let Request { filter, max_visits, quality, .. } = *self.request;
        let rows = filter.map_or(self.view.count, |filter| filter.count);
        let left = max_visits.map(|most| most.saturating_sub(spent));
        let (effort, method) = match left.filter(|&left| left < rows) {
            Some(left) if !matches!(quality, Quality::Exact) && self.k > 0 => {
                let depth = self.k.max(left / 4);
                let (gap, max_visits) = (f32::MAX, left.saturating_sub(depth));
                let effort = match self.view.is_compact() {
                    true => Effort::Ivf(IvfParams {
                        gap,
                        max_visits,
                        ..IvfParams::to_anchor(self.k, depth)
                    }),
                    false => Effort::Graph(BeamParams::fixed(Queue::UNBOUNDED, f32::MAX, left)),
                };
                (effort, Method::Manual)
            }
            _ => (Effort::Exact, method),
        };
        let k = self.k;
        SearchPlan { effort, method, stage: Stage::Last, wanted: k, fetched: k, searched: k }
    }
}
