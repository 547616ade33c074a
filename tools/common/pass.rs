//! One timed pass of `abssearch` over its queries.

use std::time::{Duration, Instant};

use absindex::{Answer, Index, Method, SearchOptions};
use serde_json::{Value, json};

use super::Outcome;

/// Enough queries to keep every thread busy, and few enough that their answers take little memory.
/// A radius search has no `k`.
pub fn batch_size(k: Option<usize>) -> usize {
    k.map_or(1024, |k| ((1 << 22) / k.max(1)).clamp(16, 1 << 14))
}

#[derive(Default)]
pub struct Pass {
    /// The time in the search alone.
    elapsed: Duration,
    visits: u64,
    latencies: Vec<Duration>,
}

impl Pass {
    /// Hands each query's number, values and answer to `take`, in order.
    pub fn run(
        index: &Index,
        queries: &[f32],
        options: &SearchOptions,
        batch_size: usize,
        mut take: impl FnMut(usize, &[f32], &Answer) -> Outcome,
    ) -> Outcome<Pass> {
        let (mut pass, dim) = (Pass::default(), index.dim());
        // One walk is over before threads have started.
        let is_one_walk = queries.len() == dim && index.method(options)? == Method::Measured;
        for batch in queries.chunks(batch_size * dim) {
            let start = Instant::now();
            let answers = match is_one_walk {
                true => vec![index.search(batch, options)?],
                false => index.search_batch(batch, dim, options)?,
            };
            pass.elapsed += start.elapsed();
            for (query, answer) in batch.chunks(dim).zip(&answers) {
                take(pass.latencies.len(), query, answer)?;
                pass.visits += answer.visits;
                pass.latencies.push(answer.elapsed);
            }
        }
        Ok(pass)
    }

    pub fn or_faster(self, other: Pass) -> Pass {
        if other.elapsed < self.elapsed { other } else { self }
    }

    /// Without queries, the means and percentiles are null.
    pub fn to_json(&self, method: Method, open_time: Duration, recall: Option<f64>) -> Value {
        let milliseconds = |time: &Duration| time.as_nanos() as f64 / 1e6;
        let (count, mut sorted) = (self.latencies.len(), self.latencies.clone());
        sorted.sort_unstable();
        let percentile = |percent: usize| sorted.get(count * percent / 100).map(milliseconds);
        let mut summary = json!({
            "queries": count,
            "method": method.to_string(),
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
