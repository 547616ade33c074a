//! Queries with their true neighbours, and what a setting gives on them.

pub(super) mod groups;
mod truth;

use std::ops::Range;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::confidence::{LIKELY, PROBABLE, SURE, lower_bound};
use crate::exact::{ExactScan, ScanQuery};
use crate::file::format::{Kind, NONE};
use crate::file::view::View;
use crate::file::{CompactRows, Fetch, RowReader};
use crate::optimizer::{INDEXED_QUERIES, Outcome};
use crate::plan::{Effort, Planner, Quality, Request, Searcher, Strategy, TunedOn, Tuning};
use crate::scoring::{Hit, SearchSpec};
use crate::vector::space::Query;
use crate::{Metric, Monitor, Result};
use groups::{Group, Groups};
use truth::true_neighbours;

/// Of the user's queries no more than this many are used, since each needs an exact search.
pub(crate) const MAX_USER_QUERIES: usize = 5000;
/// With fewer rows an exact scan is as fast as any search, and nothing is tuned.
pub(crate) const MIN_ROWS: usize = 512;
/// The held-out rows that also stand in for new groups, and for stored rows.
const VARIED_HOLDOUTS: usize = 1152;
const STORED_HOLDOUTS: usize = 384;
const ENOUGH_HOLDOUTS: usize = 256;
/// Bounds the memory that their long lists of neighbours take.
const HOLDOUTS_PER_PASS: usize = 384;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Population {
    /// The user's queries, or held-out rows with their own node hidden.
    Ordinary,
    /// Held-out rows with their whole group hidden.
    NewGroups,
    /// Held-out rows with nothing hidden.
    Stored,
}

/// The first queries of a workload, with one choice of the rows that are hidden from them. A setting
/// has to reach the recall on every cohort.
#[derive(Clone)]
pub(crate) struct Cohort {
    pub population: Population,
    /// For each query, its group.
    groups: Vec<Group>,
    /// False if the rows form too few groups of this size to measure a recall on.
    pub is_fair_sample: bool,
    /// Whether its groups have a clear boundary.
    is_sharp: bool,
    /// For each query, how many of its nearest rows are hidden from the search and from its truth.
    hidden: Vec<usize>,
}

impl Cohort {
    /// One that hides the same number of rows from each of some queries.
    fn even(population: Population, hidden: usize, queries: usize) -> Cohort {
        Cohort {
            population,
            groups: Vec::new(),
            is_fair_sample: true,
            is_sharp: false,
            hidden: vec![hidden; queries],
        }
    }

    /// The recall that the cohort is taken to confirm, given the mean and the mean square of its
    /// queries' recalls and their number.
    pub fn assured(&self, [mean, mean_square]: [f64; 2], queries: usize) -> f64 {
        match self.population {
            Population::Ordinary => lower_bound(mean, mean_square, queries, SURE),
            // These are just as hard as real queries, but too few for a sure bound on high recalls.
            Population::NewGroups if self.is_sharp => {
                lower_bound(mean, mean_square, queries, PROBABLE)
            }
            // These are only a model of real queries, and tend to be harder.
            Population::NewGroups => lower_bound(mean, mean_square, queries, LIKELY),
            // These are easier than the ordinary ones, and only keep a ramp from starting too low.
            Population::Stored => mean,
        }
    }

    pub fn len(&self) -> usize {
        self.hidden.len()
    }
}

pub(crate) struct Workload<'a> {
    pub view: &'a View<'a>,
    /// The same file, mapped for reading in order.
    pub in_order: &'a View<'a>,
    /// Searches of a file that outgrows memory request their pages together, and not by a fault each.
    pub fetch: Fetch,
    pub monitor: &'a Monitor,
    pub kind: TunedOn,
    /// Whether held-out rows also stand in for queries from new groups, and for stored rows.
    pub stands_in: bool,
    /// In random order, so that any run of them is a fair sample.
    pub queries: Vec<ScanQuery<'a>>,
    /// The nearest rows of each. A held-out row's own row comes first.
    nearest: Vec<Vec<Hit>>,
    /// The ordinary one, then those of new groups from the narrowest, then any of stored rows.
    pub cohorts: Vec<Cohort>,
}

impl<'a> Workload<'a> {
    /// The user's queries if there are any, else the file's held-out rows, else indexed rows. For a
    /// compact file, `buffer` holds them in its axes.
    pub fn new(
        (view, in_order): (&'a View<'a>, &'a View<'a>),
        user: Option<&'a [f32]>,
        buffer: &'a mut Vec<f32>,
        seed: u64,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let mut rng = fastrand::Rng::with_seed(seed);
        let row = |node: u32, masked| ScanQuery { masked, ..ScanQuery::new(view.row(node)) };
        let (compact, dim) = (CompactRows::of(view), view.space.dim);
        let (kind, mut queries): (_, Vec<_>) = match (user, view.holdouts()?) {
            _ if view.count == 0 => (TunedOn::Nothing, Vec::new()),
            (Some(mut values), _) => {
                if let Some(compact) = compact {
                    values.clone_into(buffer);
                    compact.rotate(buffer)?;
                    values = buffer;
                }
                (TunedOn::UserQueries, values.chunks_exact(dim).map(ScanQuery::new).collect())
            }
            (None, holdouts) if compact.is_some() => {
                let mut rows = RowReader::of(view);
                holdouts
                    .iter()
                    .for_each(|&node| buffer.extend_from_slice(&rows.get(node).floats()));
                let queries = buffer.chunks_exact(dim).map(ScanQuery::new).zip(holdouts);
                (
                    TunedOn::HeldOutRows,
                    queries.map(|(query, &masked)| ScanQuery { masked, ..query }).collect(),
                )
            }
            (None, []) => {
                let nodes = (0..INDEXED_QUERIES).map(|_| rng.u32(..view.count as u32));
                (TunedOn::IndexedRows, nodes.map(|node| row(node, NONE)).collect())
            }
            (None, holdouts) => {
                // One outlier would search on for longer than all the others, and skew every choice.
                let outliers: &[u32] = view.section(Kind::Outliers);
                let is_usual = |node: &&u32| outliers.binary_search(node).is_err();
                let are_few = 2 * holdouts.iter().filter(is_usual).count() > holdouts.len();
                let usual = holdouts.iter().filter(|node| !are_few || is_usual(node));
                let nodes = usual.map(|&node| last_twin(view, node));
                (TunedOn::HeldOutRows, nodes.map(|node| row(node, node)).collect())
            }
        };
        rng.shuffle(&mut queries);
        if kind == TunedOn::UserQueries {
            queries.truncate(MAX_USER_QUERIES);
        }
        let (nearest, cohorts) = Default::default();
        let fetch = Fetch::for_file(view.layout);
        Ok(Workload {
            view,
            in_order,
            fetch,
            monitor,
            kind,
            stands_in: true,
            queries,
            nearest,
            cohorts,
        })
    }

    /// Takes up to this many rows as the queries. Where there is no graph, any row can be held out.
    pub fn hold_out(&mut self, wanted: usize, seed: u64) {
        let (mut rng, rows) = (fastrand::Rng::with_seed(seed), self.view.count);
        let count = wanted.min(rows);
        let nodes =
            (0..count).map(|at| rng.usize(at * rows / count..(at + 1) * rows / count) as u32);
        let query = |masked| ScanQuery { masked, ..ScanQuery::new(self.view.row(masked)) };
        (self.kind, self.queries) = (TunedOn::HeldOutRows, nodes.map(query).collect());
        rng.shuffle(&mut self.queries);
    }

    /// The most results that a query can have.
    pub fn max_k(&self) -> usize {
        self.view.count - usize::from(self.kind == TunedOn::HeldOutRows)
    }

    /// Finds the true `k` nearest of every query, and forms the cohorts. `k` is at most `max_k`.
    pub fn find_truth(&mut self, k: usize) -> Result<()> {
        let are_holdouts = self.kind == TunedOn::HeldOutRows;
        let varied = if are_holdouts && self.stands_in && self.view.count >= MIN_ROWS {
            self.put_many_copies_last().min(VARIED_HOLDOUTS)
        } else {
            0
        };
        let mut sizes = Vec::new();
        for start in (0..varied).step_by(HOLDOUTS_PER_PASS) {
            sizes.extend(self.find_groups(start..varied.min(start + HOLDOUTS_PER_PASS), k)?);
        }
        let rest = true_neighbours(self.in_order, &self.queries[varied..], k, self.monitor)?;
        self.nearest.extend(rest);
        self.cohorts =
            vec![Cohort::even(Population::Ordinary, are_holdouts.into(), self.queries.len())];
        if !are_holdouts {
            return Ok(());
        }

        let (view, mut point) = (self.view, Vec::new());
        for (&ScanQuery { values, masked: node, .. }, hits) in
            self.queries.iter().zip(&mut self.nearest)
        {
            let distance = view.space.query(values, &mut point).distance(values);
            hits.insert(0, Hit::new(distance, view.ids.get(node), node)?);
        }
        if varied == 0 {
            return Ok(());
        }
        let mut levels = groups::levels(&sizes, view.count);
        levels.retain(|level| !level.is_of_hubs(&self.nearest, view.count));
        self.cohorts.extend(levels.into_iter().map(|level| Cohort {
            is_sharp: level.is_sharp(),
            groups: level.groups,
            is_fair_sample: level.are_many,
            ..Cohort::even(Population::NewGroups, 1, varied)
        }));
        if view.space.metric != Metric::InnerProduct {
            self.cohorts.push(Cohort::even(Population::Stored, 0, varied.min(STORED_HOLDOUTS)));
        }
        self.hide_groups(1);
        Ok(())
    }

    /// A row with more copies than can be hidden is always an easy query, so it cannot stand in for a
    /// new group. Moves such queries to the end, if enough others remain. Returns the number of the others.
    fn put_many_copies_last(&mut self) -> usize {
        let mut holdouts_of = FxHashMap::<u32, usize>::default();
        self.queries.iter().for_each(|query| *holdouts_of.entry(query.masked).or_default() += 1);
        let (all, most_hidden) = (self.queries.len(), self.group_depth() / 2);
        let has_many_copies = |query: &ScanQuery| {
            (holdouts_of[&query.masked] - 1) * self.view.count > most_hidden * all
        };
        let (copied, others): (Vec<_>, Vec<_>) =
            self.queries.iter().copied().partition(has_many_copies);
        if others.len() < ENOUGH_HOLDOUTS.min(all.div_ceil(4)) {
            return all;
        }
        self.queries = [others, copied.clone()].concat();
        all - copied.len()
    }

    /// How many neighbours of a held-out row are examined to find its group. Most rows must lie outside.
    fn group_depth(&self) -> usize {
        groups::DEPTH.min(self.view.count / 4)
    }

    /// Hides as much of each group as searches for up to `k` results call for.
    pub fn hide_groups(&mut self, k: usize) {
        for Cohort { groups, hidden, .. } in &mut self.cohorts {
            for ((hidden, &group), nearest) in hidden.iter_mut().zip(&*groups).zip(&self.nearest) {
                let (others, most) = (&nearest[1..], group.with_halo(k));
                // Equal rows hang in a chain, which must not be cut.
                let edge = others[most.min(others.len() - k)].distance;
                *hidden = 1 + others.partition_point(|hit| hit.distance < edge);
            }
        }
    }

    /// Adds the nearest rows of some held-out rows, as far as `k` beyond their groups.
    fn find_groups(&mut self, holdouts: Range<usize>, k: usize) -> Result<Vec<Groups>> {
        let group_depth = self.group_depth().min(2 * (self.max_k() - k));
        let depth = group_depth.max(group_depth / 2 + groups::most_halo(k) + k);
        let queries = &self.queries[holdouts];
        let mut found = true_neighbours(self.in_order, queries, depth, self.monitor)?;
        let (mut point, mut scores) = (Vec::new(), Vec::new());
        let sizes = queries.iter().zip(&mut found).map(|(query, hits)| {
            let query = self.view.space.query(query.values, &mut point);
            scores.clear();
            scores.extend(
                hits.iter().take(group_depth).map(|hit| query.score_at(hit.distance.into())),
            );
            let sizes = groups::groups_of(&scores);
            hits.truncate(sizes[sizes.len() - 1].size + groups::most_halo(k) + k);
            hits.shrink_to_fit();
            sizes
        });
        let sizes = sizes.collect();
        self.nearest.extend(found);
        Ok(sizes)
    }

    /// The true neighbours of a query, at least as many as `find_truth` was asked for.
    pub fn truth(&self, cohort: &Cohort, at: usize) -> &[Hit] {
        &self.nearest[at][cohort.hidden[at]..]
    }

    pub fn hidden(&self, cohort: &Cohort, at: usize) -> &[Hit] {
        &self.nearest[at][..cohort.hidden[at]]
    }

    /// A row counts as a hit if it is no farther than this, so ties count.
    pub fn hit_limit(&self, cohort: &Cohort, at: usize, k: usize) -> f32 {
        self.truth(cohort, at).get(k - 1).map_or(f32::INFINITY, |hit| hit.distance)
    }

    /// The score of each query's nearest row, ascending.
    pub fn nearest_scores(&self, cohort: &Cohort) -> Vec<f32> {
        let mut point = Vec::new();
        let score = |at: usize| {
            let query = self.view.space.query(self.queries[at].values, &mut point);
            query.score_at(self.hit_limit(cohort, at, 1).into())
        };
        let mut scores = Vec::from_iter((0..cohort.len()).map(score));
        scores.sort_by(f32::total_cmp);
        scores
    }

    /// How a query of a cohort is searched. `hidden` is a buffer.
    pub fn spec<'r>(
        &self,
        (cohort, at): (&Cohort, usize),
        k: usize,
        hidden: &'r mut Vec<u32>,
    ) -> SearchSpec<'r> {
        hidden.clear();
        hidden.extend(self.hidden(cohort, at).iter().map(|hit| hit.node));
        hidden.sort_unstable();
        // The others do without, so that they also measure readers that know no fingerprints.
        let seeks_twin = cohort.population == Population::Stored;
        SearchSpec { absent: hidden, seeks_twin, fetch: self.fetch, ..SearchSpec::new(k) }
    }

    /// What one effort gives for the first `count` ordinary queries.
    pub fn try_effort(&self, count: usize, k: usize, effort: Effort) -> Result<Outcome> {
        self.measure((&self.cohorts[0], count), k, |searcher, query, spec| {
            searcher.run((self.view, query, spec), effort)?;
            Ok(searcher.ranking.visits)
        })
    }

    /// The mean recall that a cohort gets from the planner, as a user's queries would.
    pub fn recall_as_planned(
        &self,
        cohort: &Cohort,
        (k, strategy): (usize, Strategy),
        tuning: &Tuning,
    ) -> Result<f64> {
        let outcome = self.measure((cohort, cohort.len()), k, |searcher, query, spec| {
            let request =
                Request { held_out: spec.absent, strategy, ..Request::new(k, Quality::AsTuned) };
            let (planner, mut spent) = (Planner::new(self.view, tuning, &request, 1), 0);
            let query = (query, self.fetch);
            if searcher.settle(&planner, planner.first()?, query, &mut spent)? == Strategy::Exact {
                let scan = ExactScan { absent: spec.absent, ..ExactScan::of(self.in_order) };
                searcher.ranking.hits =
                    scan.nearest(&[ScanQuery::new(query.0.raw)], k, false)?.remove(0);
            }
            Ok(spent)
        });
        outcome.map(|it| it.recall)
    }

    /// The mean outcome of a cohort's first queries. `search` leaves its hits in the searcher's
    /// ranking, and returns its visits.
    fn measure(
        &self,
        (cohort, count): (&Cohort, usize),
        k: usize,
        search: impl Fn(&mut Searcher, &Query, &SearchSpec) -> Result<usize> + Sync,
    ) -> Result<Outcome> {
        let of_query = |(searcher, point, absent): &mut (Searcher, Vec<f32>, Vec<u32>),
                        at: usize| {
            self.monitor.check()?;
            let query = self.view.space.query(self.queries[at].values, point);
            let visits = search(searcher, &query, &self.spec((cohort, at), k, absent))?;
            let limit = self.hit_limit(cohort, at, k);
            let hits = searcher.ranking.hits.iter().take(k).filter(|hit| hit.distance <= limit);
            Ok(Outcome::of_query(hits.count(), k, visits, searcher.graph.beam.radius()))
        };
        let outcomes =
            (0..count).into_par_iter().with_min_len(8).map_init(Default::default, of_query);
        Ok(Outcome::mean(&outcomes.collect::<Result<Vec<_>>>()?))
    }
}

/// The end of the chain of equal rows that a held-out row is in. Hiding any other would cut the chain.
fn last_twin(view: &View, holdout: u32) -> u32 {
    let next = |&node: &u32| {
        let is_next = |&other: &u32| {
            view.ids.get(other) > view.ids.get(node) && view.row(other) == view.row(node)
        };
        view.list(node).ok()?.iter().copied().find(is_next)
    };
    std::iter::successors(Some(holdout), next)
        .take(view.section::<u32>(Kind::Holdouts).len())
        .last()
        .unwrap_or(holdout)
}
