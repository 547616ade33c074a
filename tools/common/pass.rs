//! One timed pass of `abssearch` over its queries.

use std::borrow::Cow;
use std::collections::HashMap;
use std::time::{Duration, Instant};

use absindex::{Answer, Index, Method, Monitor, SearchOptions, Strategy};
use serde_json::{Value, json};

use super::Outcome;

/// Enough queries to keep every thread busy, and few enough that answers of this length take little
/// memory.
fn batch_size(results: usize) -> usize {
    ((1 << 22) / results.max(1)).clamp(16, 1 << 14)
}

/// The percentiles of a longer pass come from this many of its queries.
const TIMED_QUERIES: u64 = 1 << 20;

pub enum Queries {
    /// The values of the queries, row after row, and for each the ids that it must not return.
    Given {
        values: Vec<f32>,
        excluded: Option<Vec<Vec<u64>>>,
        most_results: usize,
    },
    AllRows(Monitor),
}

impl Queries {
    pub fn count(&self, index: &Index) -> usize {
        match self {
            Queries::Given { values, .. } => values.len() / index.dim(),
            Queries::AllRows(_) => index.len() as usize,
        }
    }

    pub fn values<'a>(&'a self, index: &'a Index, label: u64) -> Outcome<Cow<'a, [f32]>> {
        let dim = index.dim();
        Ok(match self {
            Queries::Given { values, .. } => values[label as usize * dim..][..dim].into(),
            Queries::AllRows(_) => index.read_vector(label)?,
        })
    }
}

#[derive(Default)]
pub struct Pass {
    /// The time spent searching, without reading or printing.
    elapsed: Duration,
    queries: u64,
    visits: u64,
    pub cut_short: usize,
    /// How many answers each strategy found.
    strategies: HashMap<Strategy, u64>,
    latencies: Vec<Duration>,
}

impl Pass {
    /// Hands each query's number, label and answer to `take`. A row's label is its id, and any
    /// other query's is its number.
    pub fn run(
        index: &Index,
        queries: &Queries,
        (options, timeout): (&SearchOptions, Option<Duration>),
        mut take: impl FnMut(u64, u64, &Answer) -> Outcome,
    ) -> Outcome<Pass> {
        let (mut pass, mut taking) = (Pass::default(), Duration::ZERO);
        let timed_every = (queries.count(index) as u64).div_ceil(TIMED_QUERIES);
        let start = Instant::now();
        let options = &timeout
            .and_then(|it| start.checked_add(it))
            .map_or(*options, |end| options.deadline(end));
        let mut take = |number, label, answer: &Answer| {
            let start = Instant::now();
            take(number, label, answer)?;
            pass.latencies
                .extend(pass.queries.is_multiple_of(timed_every).then_some(answer.elapsed));
            pass.queries += 1;
            pass.visits += answer.visits;
            pass.cut_short += usize::from(answer.is_cut_short);
            *pass.strategies.entry(answer.strategy).or_default() += 1;
            taking += start.elapsed();
            Outcome::Ok(())
        };
        match queries {
            Queries::AllRows(monitor) => index.search_all(options, monitor, take)?,
            Queries::Given { values, excluded, most_results } => {
                let (dim, mut numbers) = (index.dim(), 0..);
                // A single query is answered sooner than threads could start.
                let is_one_walk = values.len() == dim
                    && matches!(index.method(options)?, Method::Measured | Method::Estimated);
                let (mut rest, mut size) = (&values[..], batch_size(*most_results));
                while !rest.is_empty() {
                    let batch = rest.split_off(..rest.len().min(size * dim)).unwrap_or_default();
                    let lists = excluded
                        .as_ref()
                        .map(|all| &all[numbers.start as usize..][..batch.len() / dim]);
                    let options = &lists.map_or(*options, |lists| options.exclude(lists));
                    let answers = match is_one_walk {
                        true => vec![index.search(batch, options)?],
                        false => index.search_batch(batch, dim, options)?,
                    };
                    // The answers of a radius search are seldom as long as they could be.
                    let longest = answers.iter().map(|answer| answer.neighbours.len()).max();
                    size = batch_size(longest.unwrap_or(0)).min(2 * size);
                    let mut numbered = answers.iter().zip(&mut numbers);
                    numbered.try_for_each(|(answer, number)| take(number, number, answer))?;
                }
            }
        }
        Ok(Pass { elapsed: start.elapsed().saturating_sub(taking), ..pass })
    }

    pub fn or_faster(self, other: Pass) -> Pass {
        if other.elapsed < self.elapsed { other } else { self }
    }

    /// Without queries, the means and percentiles are null.
    pub fn to_json(&self, method: Method, open_time: Duration, recall: Option<f64>) -> Value {
        let milliseconds = |time: &Duration| time.as_nanos() as f64 / 1e6;
        let (count, mut sorted) = (self.queries, self.latencies.clone());
        sorted.sort_unstable();
        let percentile =
            |percent: usize| sorted.get(sorted.len() * percent / 100).map(milliseconds);
        let mut strategies =
            Vec::from_iter(self.strategies.iter().map(|(it, &n)| (it.to_string(), n)));
        strategies.sort_unstable();
        let mut summary = json!({
            "queries": count,
            "method": if self.cut_short > 0 { "cut-short".into() } else { method.to_string() },
            "cut_short": self.cut_short,
            "strategy": strategies.iter().max_by_key(|it| it.1).map(|it| &it.0),
            "strategies": Value::from_iter(strategies.clone()),
            "qps": count as f64 / self.elapsed.as_secs_f64(),
            "visits": self.visits as f64 / count as f64,
            "p50_ms": percentile(50),
            "p99_ms": percentile(99),
            "open_ms": milliseconds(&open_time),
        });
        if let Some(recall) = recall {
            summary["recall"] = json!(recall);
        }
        summary
    }
}
