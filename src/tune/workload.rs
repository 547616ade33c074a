//! Queries with their true neighbours, and what a setting gives on them.

use rayon::prelude::*;

use super::{Outcome, TunedOn};
use crate::beam::Setting;
use crate::format::NONE;
use crate::search::{Hit, Request, Scan, ScanQuery, Walker};
use crate::view::View;
use crate::{Monitor, Result};

/// Of the user's queries no more than this many are used, since each needs an exact search.
const MAX_USER_QUERIES: usize = 5000;
/// The paper tunes on this many indexed rows.
pub(crate) const INDEXED_QUERIES: usize = 64;

pub(crate) struct Workload<'a> {
    pub view: &'a View<'a>,
    /// The same file, mapped for reading in order.
    in_order: &'a View<'a>,
    pub monitor: &'a Monitor,
    pub kind: TunedOn,
    /// In random order, so that any run of them is a fair sample.
    pub queries: Vec<ScanQuery<'a>>,
    truth: Vec<Vec<Hit>>,
}

impl<'a> Workload<'a> {
    /// The user's queries if there are any, else the file's probes, else indexed rows.
    pub fn new(
        view: &'a View<'a>,
        in_order: &'a View<'a>,
        user: Option<&'a [f32]>,
        seed: u64,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let mut rng = fastrand::Rng::with_seed(seed);
        let row = |node: u32, masked| ScanQuery { masked, ..ScanQuery::new(view.row(node)) };
        let (kind, mut queries): (_, Vec<_>) = match (user, view.probes()?) {
            _ if view.count == 0 => (TunedOn::Nothing, Vec::new()),
            (Some(values), _) => (
                TunedOn::UserQueries,
                values.chunks_exact(view.space.dim).map(ScanQuery::new).collect(),
            ),
            (None, []) => {
                let nodes = (0..INDEXED_QUERIES).map(|_| rng.u32(..view.count as u32));
                (TunedOn::IndexedRows, nodes.map(|node| row(node, NONE)).collect())
            }
            (None, probes) => {
                (TunedOn::HeldOutRows, probes.iter().map(|&node| row(node, node)).collect())
            }
        };
        rng.shuffle(&mut queries);
        if kind == TunedOn::UserQueries {
            queries.truncate(MAX_USER_QUERIES);
        }
        Ok(Workload { view, in_order, monitor, kind, queries, truth: Vec::new() })
    }

    /// The most results that a query can have.
    pub fn max_k(&self) -> usize {
        self.view.count - usize::from(self.kind == TunedOn::HeldOutRows)
    }

    /// Finds the true `k` nearest of every query. `k` is at most `max_k`.
    pub fn find_truth(&mut self, k: usize) -> Result<()> {
        // A quick walk bounds each search, which spares the scan most of its bookkeeping.
        let quick = Setting { bsize: k, delta: 1.0, max_visits: 100 * k + 1000, stops_early: true };
        let bounds = self.each(0..self.queries.len(), |walker, point, at| {
            self.search(walker, point, at, k, quick)?;
            Ok(walker.hits.get(k - 1).map_or(f32::INFINITY, |hit| hit.distance))
        })?;
        let bounded =
            self.queries.iter().zip(bounds).map(|(&query, within)| ScanQuery { within, ..query });
        let View { space, vectors, ids, .. } = *self.in_order;
        let scan =
            Scan { space, vectors, ids: Some(ids), filter: None, monitor: Some(self.monitor) };
        self.truth = scan.nearest(&bounded.collect::<Vec<_>>(), k, true)?;
        Ok(())
    }

    /// The true neighbours of a query, as many as `find_truth` was asked for.
    pub fn truth(&self, at: usize) -> &[Hit] {
        &self.truth[at]
    }

    /// A row counts as a hit if it is no farther than this, so ties count.
    pub fn hit_limit(&self, at: usize, k: usize) -> f32 {
        self.truth[at].get(k - 1).map_or(f32::INFINITY, |hit| hit.distance)
    }

    fn each<T: Send>(
        &self,
        queries: std::ops::Range<usize>,
        job: impl Fn(&mut Walker, &mut Vec<f32>, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let buffers = || (Walker::default(), Vec::new());
        let checked = |(walker, point): &mut (Walker, Vec<f32>), at| {
            self.monitor.check()?;
            job(walker, point, at)
        };
        queries.into_par_iter().with_min_len(8).map_init(buffers, checked).collect()
    }

    fn search(
        &self,
        walker: &mut Walker,
        point: &mut Vec<f32>,
        at: usize,
        k: usize,
        setting: Setting,
    ) -> Result<usize> {
        let ScanQuery { values, masked, .. } = self.queries[at];
        let request = Request { masked, ..Request::new(k, setting) };
        Ok(walker.search(self.view, &self.view.space.query(values, point), &request)?)
    }

    /// Runs some of the queries for real.
    pub fn measure(
        &self,
        queries: std::ops::Range<usize>,
        k: usize,
        setting: Setting,
    ) -> Result<Outcome> {
        let outcomes = self.each(queries, |walker, point, at| {
            let visits = self.search(walker, point, at, k, setting)?;
            let hits =
                walker.hits.iter().filter(|hit| hit.distance <= self.hit_limit(at, k)).count();
            Ok(Outcome::of_query(hits, k, visits, walker.beam.radius()))
        })?;
        Ok(Outcome::mean(&outcomes))
    }
}
