//! Measures a file's recall afresh.

use super::VerifyOptions;
use crate::os::threads;
use crate::space::check_queries;
use crate::tune::{Workload, could_reach};
use crate::{Index, Result, TunedOn};

/// The recall of a file's default search, measured against an exact scan.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RecallCheck {
    /// The kind of queries that it was measured on.
    pub measured_on: TunedOn,
    /// How many there were.
    pub queries: u64,
    /// The number of results.
    pub k: usize,
    /// The recall that the file promises.
    pub recall: f64,
    /// The mean recall of the queries.
    pub measured: f64,
    /// False if that is further below the promise than chance explains.
    pub passed: bool,
}

impl Index {
    /// Measures the recall of a search with default options, on up to 5,000 of these queries
    /// (`dim` values each), or else on the rows that the graph was built without. Unless it was given
    /// queries, the file was tuned on those rows, so only your own queries are a new test.
    pub fn check_recall(
        &self,
        queries: Option<(&[f32], usize)>,
        options: &VerifyOptions,
    ) -> Result<RecallCheck> {
        queries.map(|(values, dim)| check_queries(values, dim, self.dim())).transpose()?;
        let (view, in_order, head) = (self.view(), self.sequential_view(), self.tuning.head);
        let target = if head.chosen.bsize > 0 { head.chosen.recall } else { head.default_recall };
        threads::run(options.threads, || {
            // Not the seed of the tuning, so that a sample of indexed rows is a new one.
            let seed = !self.recipe().map_or(0, |recipe| recipe.seed);
            let mut workload = Workload::new(
                &view,
                &in_order,
                queries.map(|(values, _)| values),
                seed,
                &options.monitor,
            )?;
            let (k, count) =
                ((head.default_k as usize).min(workload.max_k()), workload.queries.len());
            let measured = match self.tuning.serve(k, None).filter(|_| k > 0 && count > 0) {
                Some(served) => {
                    options.monitor.progress("measuring recall", 0, 1)?;
                    workload.find_truth(k)?;
                    workload.measure(0..count, k, served.setting)?.recall
                }
                // Such a search is the exact scan that it would be compared with.
                None => 1.0,
            };
            let passed = could_reach(target, measured, count);
            Ok(RecallCheck {
                measured_on: workload.kind,
                queries: count as u64,
                k,
                recall: target,
                measured,
                passed,
            })
        })
        .map_err(|error| self.storage.blame(error))
    }
}
