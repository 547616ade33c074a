//! Follows one search, and notes where the searches for each k would have ended.

use rustc_hash::FxHashMap;

use super::curve::{DELTAS, Progress};
use super::trace::{StoppingPoint, StoppingRule, Trace, Traces};
use crate::beam::{Beam, Item};
use crate::file::view::View;
use crate::graph::search::{GraphSearcher, finalists};
use crate::scoring::Hit;
use crate::vector::space::Query;
use crate::{Codes, Result};

/// A trace of costs notes a stop at least each time that the visits have grown by one part in this.
const COST_RESOLUTION: usize = 64;
/// Ties are many if one neighbour in this many is as far as the one before it.
const TIED_SHARE: usize = 10;

/// The buffers of one thread.
#[derive(Default)]
pub(super) struct Tracer {
    searcher: GraphSearcher,
    point: Vec<f32>,
    hidden: Vec<u32>,
    truth: FxHashMap<u32, f32>,
}

/// The searches for one k.
struct KTrace<'a> {
    k: usize,
    rule: &'a StoppingRule,
    hit_limit: f32,
    stops: &'a mut Vec<StoppingPoint>,
    is_done: bool,
}

/// A stretch of the search in which the results stay the same.
#[derive(Clone, Copy, Default)]
struct Stretch {
    /// The greatest score that came up, and the work until then.
    peak: f32,
    visits: usize,
    pushes: usize,
}

struct TraceRecorder<'a> {
    view: &'a View<'a>,
    query: &'a Query<'a>,
    recall_only: bool,
    lanes: Vec<KTrace<'a>>,
    /// The distance of each true neighbour, by node.
    truth: &'a FxHashMap<u32, f32>,
    /// The known neighbours end on a tie, so there may be more.
    has_more: bool,
    /// The results during the stretch.
    results: Vec<Item>,
    /// The true neighbours that have been among the results, with their distances.
    found: Vec<(Item, f32)>,
    /// How much of the beam's log they come from.
    read: usize,
    stretch: Stretch,
    /// The visits at which the stretch ends anyway.
    due: usize,
    /// A score above this ends the searches of all rules.
    last_score: f32,
}

/// Whether each k needs a search of its own. A search drops ties from its k-th score on (see
/// `Beam::useless_tie`), so one for a larger k goes where the others do not. Estimates from edge
/// codes do not tie, and copies of a row lead nowhere. Under the other metrics only copies are dropped.
fn has_many_ties(of: &Traces, at: usize) -> bool {
    let (view, largest) = (of.workload.view, of.ks[of.ks.len() - 1]);
    let is_tie = |pair: &&[Hit]| {
        pair[0].distance == pair[1].distance && view.row(pair[0].node) != view.row(pair[1].node)
    };
    let pairs = of.workload.truth(of.cohort, at).windows(2).take(largest);
    view.space.metric.is_euclidean()
        && view.codes != Codes::Edge
        && TIED_SHARE * pairs.filter(is_tie).count() >= largest
}

impl Tracer {
    /// Replaces a query's trace by one that is long enough for the rules. Returns its visits.
    pub fn trace(
        &mut self,
        of: &Traces,
        at: usize,
        rules: &[StoppingRule],
        trace: &mut Trace,
    ) -> Result<usize> {
        if !has_many_ties(of, at) {
            return self.follow(of, at, (of.ks, rules), trace);
        }
        let mut most = 0;
        for ((ks, rules), lane) in of.ks.chunks(1).zip(rules.chunks(1)).zip(trace.chunks_mut(1)) {
            if !lane[0].iter().any(|stop| stop.ends(&rules[0])) {
                most = most.max(self.follow(of, at, (ks, rules), lane)?);
            }
        }
        Ok(most)
    }

    /// Traces some of the k with one search.
    fn follow(
        &mut self,
        of: &Traces,
        at: usize,
        (ks, rules): (&[usize], &[StoppingRule]),
        trace: &mut [Vec<StoppingPoint>],
    ) -> Result<usize> {
        let Traces { workload, cohort, setting, recall_only, .. } = *of;
        let (view, largest) = (workload.view, ks[ks.len() - 1]);
        let query = &view.space.query(workload.queries[at].values, &mut self.point);
        let (truth, limit) = (workload.truth(cohort, at), workload.hit_limit(cohort, at, largest));
        let within = truth.iter().take_while(|hit| hit.distance <= limit);
        self.truth.clear();
        self.truth.extend(within.map(|hit| (hit.node, hit.distance)));
        // Going as far as the last search keeps what that showed.
        let walked = trace.iter().filter_map(|stops| Some(stops.last()?.state.pushes)).max();
        let lanes = ks.iter().zip(rules).zip(trace).map(|((&k, rule), stops)| {
            stops.clear();
            KTrace { k, rule, hit_limit: workload.hit_limit(cohort, at, k), stops, is_done: false }
        });
        let mut recorder = TraceRecorder {
            view,
            query,
            recall_only,
            lanes: lanes.collect(),
            truth: &self.truth,
            has_more: self.truth.len() == truth.len(),
            results: Vec::new(),
            found: Vec::new(),
            read: 0,
            stretch: Stretch::default(),
            due: 0,
            last_score: f32::INFINITY,
        };

        let request = workload.spec((cohort, at), largest, &mut self.hidden);
        let mut is_left = false;
        self.searcher.beam.log = Some(Vec::new());
        self.searcher.walk((view, query, &request), setting, |beam, next| {
            is_left = recorder.step(beam, next) && beam.pushes > walked.unwrap_or(0) as usize;
            !is_left
        })?;
        // Unless it was left or cut short, nothing remained within the Δ of the search itself.
        let beam = &self.searcher.beam;
        let is_final = beam.visits >= setting.max_visits || beam.limit() == f32::MAX;
        recorder.finish(
            beam,
            match (is_left, is_final) {
                (true, _) => 0.0,
                (_, true) => f32::INFINITY,
                _ => setting.delta.next_up(),
            },
        );
        Ok(beam.visits)
    }
}

impl TraceRecorder<'_> {
    /// Sees the score that is to be expanded next. True once every rule's search has ended.
    #[inline]
    fn step(&mut self, beam: &Beam, next: f32) -> bool {
        if beam.log.as_ref().is_some_and(|log| log.len() > self.read) || beam.visits >= self.due {
            self.end_stretch();
            self.start_stretch(beam);
        }
        if next > self.stretch.peak && next > self.view.quantizer.noise() {
            self.stretch = Stretch { peak: next, visits: beam.visits, pushes: beam.pushes };
        }
        next > self.last_score
    }

    fn start_stretch(&mut self, beam: &Beam) {
        let (view, log) = (self.view, beam.log.as_deref().unwrap_or_default());
        for &item in &log[std::mem::replace(&mut self.read, log.len())..] {
            let node = match view.codes {
                Codes::Edge => view.record(item.node()).map_or(0, |record| record.head.node),
                _ => item.node(),
            };
            let unknown = || self.has_more.then(|| self.query.distance(view.row(node)));
            let distance = self.truth.get(&node).copied().or_else(unknown);
            self.found.extend(distance.map(|distance| (item, distance)));
        }
        beam.results.items().clone_into(&mut self.results);
        self.stretch = Stretch::default();
        self.due = match self.recall_only {
            true => usize::MAX,
            false => beam.visits + beam.visits / COST_RESOLUTION,
        };
        let last_score = |lane: &KTrace| match self.results.get(lane.k - 1) {
            Some(last) => lane.rule.delta(self.results[0].score()) * last.score(),
            None => f32::INFINITY,
        };
        let running = self.lanes.iter().filter(|lane| !lane.is_done);
        let floor = if running.clone().next().is_some() { view.quantizer.noise() } else { -1.0 };
        self.last_score = running.map(last_score).fold(floor, f32::max);
    }

    fn end_stretch(&mut self) {
        for at in 0..self.lanes.len() {
            let KTrace { k, ref stops, .. } = self.lanes[at];
            let Some(last) = self.results.get(k - 1) else { return };
            let (ratio, nearest) = (self.stretch.peak / last.score(), self.results[0].score());
            // A search with a smaller Δ has ended already, unless its ramp has fallen since.
            let ended = match stops.last() {
                Some(stop) if stop.nearest == nearest || stop.below == f32::INFINITY => stop.below,
                _ => DELTAS[0],
            };
            if ratio > ended {
                self.add_stop(at, ratio);
            }
        }
    }

    fn add_stop(&mut self, at: usize, below: f32) {
        let (lane, Stretch { visits, pushes, .. }) = (&mut self.lanes[at], self.stretch);
        let finalists = finalists(self.view, &self.results, lane.k);
        let last = finalists.last().copied().unwrap_or(Item(0));
        let is_hit =
            |&&(item, distance): &&(Item, f32)| (item <= last) & (distance <= lane.hit_limit);
        let hits = self.found.iter().filter(is_hit).count().min(lane.k);
        let visits = visits + if self.view.quantizer.lossless { 0 } else { finalists.len() };
        let stop = StoppingPoint {
            below: if self.recall_only && hits == lane.k { f32::INFINITY } else { below },
            nearest: self.results.first().map_or(0.0, |item| item.score()),
            state: Progress { hits: hits as u32, visits: visits as u32, pushes: pushes as u32 },
        };
        if self.recall_only {
            let is_same = |last: &StoppingPoint| {
                (last.state.hits, last.nearest) == (hits as u32, stop.nearest)
            };
            lane.stops.pop_if(|last| is_same(last) && last.below <= stop.below);
        }
        lane.is_done |= stop.ends(lane.rule);
        lane.stops.push(stop);
    }

    /// Ends each lane with the state in which the search was left.
    fn finish(mut self, beam: &Beam, below: f32) {
        self.end_stretch();
        self.start_stretch(beam);
        self.stretch = Stretch { peak: 0.0, visits: beam.visits, pushes: beam.pushes };
        for at in 0..self.lanes.len() {
            self.add_stop(at, below);
            self.lanes[at].stops.shrink_to_fit();
        }
    }
}
