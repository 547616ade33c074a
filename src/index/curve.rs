//! Recall against speed, measured on the caller's machine and data.

use std::time::{Duration, Instant};

use super::{Index, SearchOptions};
use crate::plan::Effort;
use crate::vector::space::check_queries;
use crate::{Answer, Error, Goal, Method, Monitor, Result, Strategy};

/// Each query takes an exact search.
const MAX_QUERIES: usize = 1000;
/// At most one row in this many is held out, so that the rest are much like the whole.
const HELD_OUT_SHARE: usize = 20;
/// Each figure is the best of the passes that fit in this time.
const TIMING: Duration = Duration::from_millis(100);

/// What one request gives, on one thread.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CurvePoint {
    /// The recall that was asked for, or `None` for the exact scan.
    pub recall: Option<f64>,
    /// The goal that chose the setting. Under a Pareto goal, `recall` is the one that it reached.
    pub goal: Goal,
    /// The strategy that each query starts with.
    pub strategy: Strategy,
    /// For a graph search, `bsize` and then Δ for the nearest and for the farthest queries.
    pub beam: Option<(usize, [f32; 2])>,
    /// The mean visits of a query.
    pub visits: f64,
    /// How that is served.
    pub method: Method,
    /// The mean recall that the queries got.
    pub measured: f64,
    /// How many queries there were.
    pub queries: u64,
    /// Queries a second in a batch.
    pub batch_rate: f64,
    /// The median time of a query on its own.
    pub latency: Duration,
}

/// The queries of a curve, row after row, and the ids of their true neighbours.
struct Judged {
    values: Vec<f32>,
    truth: Vec<Vec<u64>>,
}

impl Index {
    /// Measures recall and speed for every recall that the file has a setting for, and then for the
    /// exact scan. Of the options, the k, the strategy and the filter count, and the threads serve to
    /// find the true neighbours.
    ///
    /// It takes up to 1,000 of these queries (`dim` values each). Without any, it searches for
    /// some of the rows as if the index lacked them, which takes one file and no filter.
    pub fn recall_curve(
        &self,
        queries: Option<(&[f32], usize)>,
        options: &SearchOptions,
        monitor: &Monitor,
    ) -> Result<Vec<CurvePoint>> {
        if self.is_compact() {
            return Err(Error::invalid(
                "a compact index cannot find the true neighbours itself; give queries and their --truth",
            ));
        }
        if self.is_remote() {
            return self.downloaded(monitor)?.recall_curve(queries, options, monitor);
        }
        let held_out =
            queries.is_none().then(|| self.hold_out(options)).transpose()?.unwrap_or_default();
        let values: Vec<f32> = match queries {
            Some((values, dim)) => self.sample(values, dim)?.1,
            None => {
                let view = self.first().view();
                held_out.iter().flat_map(|&node| view.row(node).floats().into_owned()).collect()
            }
        };
        let options = options.for_curve().without(&held_out);
        monitor.progress("measuring", 0, 1)?;
        let exact = options.strategy(Strategy::Auto).exact();
        let truth = self.search_batch(&values, self.dim(), &exact)?;
        let truth = truth.iter().map(|answer| answer.neighbours.iter().map(|it| it.id).collect());
        self.measure_curve(&Judged { values, truth: truth.collect() }, options, monitor)
    }

    /// As [`recall_curve`](Self::recall_curve), given the ids of the k true neighbours of each query.
    pub fn recall_curve_against(
        &self,
        (queries, dim): (&[f32], usize),
        truth: &[Vec<u64>],
        options: &SearchOptions,
        monitor: &Monitor,
    ) -> Result<Vec<CurvePoint>> {
        let (count, values) = self.sample(queries, dim)?;
        if truth.len() != count {
            let found = truth.len();
            return Err(Error::invalid(format!("there are {count} queries, but {found} truths")));
        }
        let truth = spread(count, MAX_QUERIES).map(|at| truth[at].clone()).collect();
        self.measure_curve(&Judged { values, truth }, options.for_curve(), monitor)
    }

    /// The number of queries, and the values of those that are used.
    fn sample(&self, queries: &[f32], dim: usize) -> Result<(usize, Vec<f32>)> {
        let count = check_queries(queries, dim, self.shape())?;
        let taken = spread(count, MAX_QUERIES).map(|at| &queries[at * dim..][..dim]);
        Ok((count, taken.flatten().copied().collect()))
    }

    fn measure_curve(
        &self,
        judged: &Judged,
        options: SearchOptions,
        monitor: &Monitor,
    ) -> Result<Vec<CurvePoint>> {
        if judged.truth.is_empty() {
            return Err(Error::invalid("there are no queries to measure with"));
        }
        let (requests, mut curve) = (self.stored_requests(options)?, Vec::new());
        for (done, (recall, goal, request)) in requests.iter().enumerate() {
            monitor.progress("measuring", done, requests.len())?;
            let (request, effort) = (request.threads(1), self.first_effort(request)?);
            let (measured, visits, batch_rate) = self.time_batch(judged, &request)?;
            curve.push(CurvePoint {
                recall: *recall,
                goal: *goal,
                strategy: effort.strategy(),
                beam: if let Effort::Graph(it) = effort {
                    Some((it.bsize, it.deltas()))
                } else {
                    None
                },
                visits,
                method: self.method(&request)?,
                measured,
                queries: judged.truth.len() as u64,
                batch_rate,
                latency: self.time_singly(&judged.values, &request)?,
            });
        }
        Ok(curve)
    }

    /// A request for each stored setting that the strategy has, by recall, and then the exact scan.
    /// It is an error if a named strategy has none.
    fn stored_requests<'a>(
        &self,
        options: SearchOptions<'a>,
    ) -> Result<Vec<(Option<f64>, Goal, SearchOptions<'a>)>> {
        let tuning = self.tuning();
        let asked =
            tuning.recalls().into_iter().map(|it| (it, Goal::MinRecall, options.recall(it)));
        let chosen = (tuning.promised_recall(), tuning.goal(), options);
        let is_chosen = chosen.1 != Goal::MinRecall && options.strategy != Strategy::Ivf;
        let mut all = Vec::from_iter(asked.chain(is_chosen.then_some(chosen)));
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        // The last point stands for every request that is scanned exactly.
        let is_approximate =
            |method| !matches!(method, Method::Exact | Method::Fallback | Method::Capped);
        all.retain(|(.., request)| self.method(request).is_ok_and(is_approximate));
        if all.is_empty() {
            self.method(&options)?;
        }
        let exact = (None, Goal::MinRecall, options.strategy(Strategy::Auto).exact());
        Ok(all
            .into_iter()
            .map(|(it, goal, request)| (Some(it), goal, request))
            .chain([exact])
            .collect())
    }

    /// Nodes to use as queries, ascending. The rows that the build held out serve best, since no
    /// link of the graph depends on them.
    fn hold_out(&self, options: &SearchOptions) -> Result<Vec<u32>> {
        if self.files().count() > 1 || options.filter.is_some() {
            return Err(Error::invalid(
                "measuring with a filter or on several files takes queries",
            ));
        }
        let view = self.first().view();
        let most = view.count.div_ceil(HELD_OUT_SHARE).min(MAX_QUERIES);
        let mut nodes: Vec<u32> = match self.first().blamed(view.holdouts())? {
            [] => spread(view.count, most).map(|node| node as u32).collect(),
            holdouts => spread(holdouts.len(), most).map(|at| holdouts[at]).collect(),
        };
        nodes.sort_unstable();
        nodes.dedup();
        Ok(nodes)
    }

    /// The mean recall, the mean visits, and the queries a second.
    fn time_batch(&self, judged: &Judged, options: &SearchOptions) -> Result<(f64, f64, f64)> {
        let Judged { values: queries, truth } = judged;
        let search = || self.search_batch(queries, self.dim(), options);
        let start = Instant::now();
        let answers = search()?;
        let (mut fastest, mut recalls) = (start.elapsed(), 0.0);
        // The first pass may have waited for pages, so all but a long one is repeated.
        let end = Instant::now() + if fastest < 20 * TIMING { TIMING } else { Duration::ZERO };
        while Instant::now() < end {
            let pass = Instant::now();
            search()?;
            fastest = fastest.min(pass.elapsed());
        }
        for ((query, answer), truth) in queries.chunks(self.dim()).zip(&answers).zip(truth) {
            recalls += self.recall_of(query, answer, truth)?;
        }
        let (count, visits) = (truth.len() as f64, answers.iter().map(|it| it.visits).sum::<u64>());
        Ok((recalls / count, visits as f64 / count, count / fastest.as_secs_f64()))
    }

    /// The median over as many of the queries as there is time for.
    fn time_singly(&self, queries: &[f32], options: &SearchOptions) -> Result<Duration> {
        let (start, mut answer, mut times) = (Instant::now(), Answer::default(), Vec::new());
        for query in queries.chunks(self.dim()) {
            self.search_into(query, options, &mut answer)?;
            times.push(answer.elapsed);
            if start.elapsed() > TIMING {
                break;
            }
        }
        times.sort_unstable();
        Ok(times[times.len() / 2])
    }
}

/// At most `most` of the numbers below `count`, evenly spaced.
fn spread(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let taken = count.min(most);
    (0..taken).map(move |at| at * count / taken)
}
