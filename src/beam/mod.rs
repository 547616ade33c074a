//! The beam search of Tellez and Ruiz (their Algorithm 1). The builder, the tuner and the reader
//! all run this one loop, each over its own [`Graph`].

mod queue;
mod ramp;
mod scored;
mod visited;

pub(crate) use crate::vector::kernels::Item;
pub(crate) use queue::{Queue, retain};
pub(crate) use ramp::{Ramp, Rise};
pub(crate) use scored::{Lists, ScoredWalk, ScoredWork, Scorer};
pub(crate) use visited::{BitSet, HashSet, NodeSet, Visited};

/// The hyperparameters of one search.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct BeamParams {
    pub bsize: usize,
    pub delta: f32,
    pub max_visits: usize,
    /// Stop once the best of the beam is beyond Δ · max(R). The paper drains the beam instead.
    pub stops_early: bool,
    pub ramp: Ramp,
}

impl BeamParams {
    /// A search with one Δ for every query, which stops early.
    pub fn fixed(bsize: usize, delta: f32, max_visits: usize) -> BeamParams {
        BeamParams { bsize, delta, max_visits, stops_early: true, ramp: Ramp::FLAT }
    }

    /// Δ before the ramp, and at its end.
    pub fn deltas(&self) -> [f32; 2] {
        [self.delta, self.delta + self.ramp.at(f32::INFINITY)]
    }
}

/// A graph as the beam search sees it: the source of neighbours and of their scores.
pub(crate) trait Graph {
    type Error;

    /// Offers the starting points.
    fn seed(&mut self, beam: &mut Beam) -> Result<(), Self::Error>;

    /// Takes the item to expand next out of the beam.
    #[inline(always)]
    fn next(&mut self, beam: &mut Beam) -> Option<Item> {
        beam.frontier.pop()
    }

    /// Offers the unvisited neighbours of an item that has just left the beam.
    fn expand(&mut self, item: Item, beam: &mut Beam) -> Result<(), Self::Error>;
}

/// The state of a search. Its buffers are reused from one query to the next.
#[derive(Default)]
pub(crate) struct Beam {
    /// The paper's B: the items that wait to be expanded.
    pub frontier: Queue,
    /// The paper's R: the results so far, followed by a few runners-up when scores are approximate.
    pub results: Queue,
    /// Scores computed or estimated.
    pub visits: usize,
    /// Items that entered the frontier.
    pub pushes: usize,
    /// If present, every item that has entered R, in turn.
    pub log: Option<Vec<Item>>,
    k: usize,
    delta: f32,
    /// The ramp, and the same ramp without its negative gains.
    ramps: [Ramp; 2],
    /// The score of the nearest result, and the Δ that each ramp gives for it.
    nearest: (f32, [f32; 2]),
    noise: f32,
    /// max(R), or infinity until R is full.
    radius: f32,
    limit: f32,
    /// The greatest value that the limit can still take in this search.
    admitted: f32,
}

impl Beam {
    /// Starts a search for `k` results and up to `spare` runners-up. Scores below `noise` say
    /// nothing about order, so they are always worth expanding.
    pub fn reset(&mut self, k: usize, spare: usize, noise: f32) {
        self.results.reset(k + spare);
        (self.k, self.noise, self.visits, self.pushes) = (k, noise, 0, 0);
        (self.radius, self.limit, self.admitted) = (f32::INFINITY, f32::MAX, f32::MAX);
    }

    pub fn radius(&self) -> f32 {
        self.radius
    }

    /// Δ · max(R): the greatest score that is still expanded.
    pub fn limit(&self) -> f32 {
        self.limit
    }

    /// No greater score can enter the frontier now.
    #[inline(always)]
    pub fn cutoff(&self) -> f32 {
        self.frontier.bound().min(self.admitted)
    }

    /// No greater score can enter the frontier or the results now.
    #[inline(always)]
    pub fn useful_bound(&self) -> f32 {
        self.results.bound().max(self.cutoff())
    }

    /// Offers items with their true scores to R.
    #[inline(always)]
    pub fn accept(&mut self, items: &[Item]) {
        if let Some(log) = &mut self.log {
            log.extend(items.iter().filter(|item| item.score() <= self.results.bound()));
        }
        self.results.push(items);
        if let Some(last) = self.results.items().get(self.k - 1) {
            self.radius = last.score();
            let nearest = self.results.items()[0].score();
            if nearest != self.nearest.0 {
                self.nearest = (nearest, self.ramps.map(|ramp| self.delta + ramp.at(nearest)));
            }
            let limit = |delta: f32| match delta * self.radius {
                limit if limit < f32::MAX => limit.max(self.noise),
                _ => f32::MAX,
            };
            [self.limit, self.admitted] = self.nearest.1.map(limit);
        }
    }

    /// Offers items within the cutoff to B.
    #[inline(always)]
    pub fn enqueue(&mut self, items: &[Item]) {
        self.pushes += items.len();
        self.frontier.push(items);
    }

    /// The score at which a neighbour of an item with this score is not worth expanding, or NaN if
    /// there is none. Copies of a row form a chain, and once R has no room for one, it has none for
    /// the rest.
    #[inline(always)]
    pub fn useless_tie(&self, parent: f32) -> f32 {
        if parent >= self.radius { parent } else { f32::NAN }
    }

    /// Runs the search. `observe` sees the state and the next score before each expansion, and
    /// says whether to go on.
    #[inline(always)]
    pub fn search<G: Graph>(
        &mut self,
        graph: &mut G,
        setting: BeamParams,
        mut observe: impl FnMut(&Beam, f32) -> bool,
    ) -> Result<(), G::Error> {
        self.begin(graph, setting)?;
        while self.step(graph, setting, &mut observe)? {}
        Ok(())
    }

    #[inline(always)]
    pub fn begin<G: Graph>(&mut self, graph: &mut G, setting: BeamParams) -> Result<(), G::Error> {
        self.frontier.reset(setting.bsize);
        self.delta = setting.delta;
        self.ramps = [setting.ramp, setting.ramp.without_falls()];
        self.nearest = (f32::NAN, [0.0; 2]);
        graph.seed(self)
    }

    /// Expands one item, or returns false if the search has ended.
    #[inline(always)]
    pub fn step<G: Graph>(
        &mut self,
        graph: &mut G,
        setting: BeamParams,
        mut observe: impl FnMut(&Beam, f32) -> bool,
    ) -> Result<bool, G::Error> {
        let next = if self.visits < setting.max_visits { graph.next(self) } else { None };
        let Some(item) = next else { return Ok(false) };
        if setting.stops_early && item.score() > self.limit || !observe(self, item.score()) {
            return Ok(false);
        }
        graph.expand(item, self).map(|()| true)
    }
}
