//! Fits the 8-bit scalar quantizer to the rows, and tests whether its codes keep enough of them.

use rayon::prelude::*;

use super::ranges::{Ranges, span_of};
use super::{PointEncoder, Settings};
use crate::builder::ingest::Dataset;
use crate::exact::{ExactScan, ScanQuery};
use crate::os::Access;
use crate::vector::Quantizer;
use crate::vector::kernels;
use crate::vector::space::{Space, precise_norm};
use crate::{Metric, Monitor, Result, Store};

const STAGE: &str = "surveying";
/// The test takes some rows as queries, and sorts the 48 nearest rows of each by their codes. The
/// codes pass if `MIN_FIDELITY` of the 10 true neighbours are then among the first 13.
const TEST_QUERIES: usize = 96;
const TEST_K: usize = 10;
const TEST_SLACK: usize = 3;
const TEST_CANDIDATES: usize = 48;
const MIN_FIDELITY: f64 = 0.96;
/// With fewer rows, searches are exact scans and codes would go unused.
const MIN_CODED_ROWS: usize = 512;

pub(super) fn fit_encoder(
    dataset: &Dataset,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<PointEncoder> {
    monitor.progress(STAGE, 0, 2)?;
    let space = measure_norms(dataset, settings.metric, monitor);
    let mut encoder = PointEncoder { space, origins: Vec::new(), step: 1.0, lossless: false };
    if dataset.len() >= MIN_CODED_ROWS && !settings.is_compact && settings.metric.is_euclidean() {
        encoder.fit_codes(dataset, monitor)?;
        monitor.progress(STAGE, 1, 2)?;
        let are_good = encoder.lossless
            || encoder.step.is_normal()
                && encoder.fidelity(dataset, settings.recipe.seed, monitor)? >= MIN_FIDELITY;
        if !are_good {
            let rows = if settings.store == Store::F32 { "float32" } else { "its rows" };
            monitor.note(&format!(
                "8-bit codes lose too much of this data, so the index uses {rows} alone"
            ));
            encoder = PointEncoder { origins: Vec::new(), step: 1.0, ..encoder };
        }
    }
    Ok(encoder)
}

impl PointEncoder {
    fn fit_codes(&mut self, dataset: &Dataset, monitor: &Monitor) -> Result<()> {
        let (space, width) = (self.space, self.space.width);
        if dataset.store == Store::U8 && space.metric == Metric::L2 {
            (self.origins, self.lossless) = (vec![0.0; width], true);
            return Ok(());
        }
        let Ranges { low, high, whole, .. } = Ranges::of_most(dataset, space, monitor)?;
        let span = span_of(&low, &high);
        let whole = whole && space.metric == Metric::L2;
        self.lossless =
            whole && low.iter().all(|&low| low >= 0.0) && high.iter().all(|&high| high <= 255.0);
        self.step = if span == 0.0 || whole && span <= 255.0 { 1.0 } else { span / 255.0 };
        // Adding 0 turns -0 into 0, so it does not matter which came first.
        self.origins = low.iter().map(|low| if self.lossless { 0.0 } else { low + 0.0 }).collect();
        Ok(())
    }

    /// The share of true neighbours that the codes rank well enough to pass the test.
    fn fidelity(&self, dataset: &Dataset, seed: u64, monitor: &Monitor) -> Result<f64> {
        let mut rng = fastrand::Rng::with_seed(seed);
        let rows = (0..TEST_QUERIES).map(|_| rng.u32(..dataset.len() as u32));
        let queries: Vec<_> = rows
            .map(|row| ScanQuery {
                masked: row,
                ..ScanQuery::new(dataset.row(row, Access::Scattered))
            })
            .collect();
        let scan =
            ExactScan { monitor: Some(monitor), ..ExactScan::new(self.space, dataset.rows()) };
        let (mut point, mut code, mut kept) =
            (vec![0.0; self.space.width], vec![0; self.space.width], 0);
        for (query, mut candidates) in
            queries.iter().zip(scan.nearest(&queries, TEST_CANDIDATES, true)?)
        {
            let mut rescaled = self.space.query(query.values, &mut Vec::new()).point.to_vec();
            self.quantizer().rescale(&mut rescaled);
            let limit = candidates[TEST_K - 1].distance;
            // Farthest first, so that equal codes count against the test.
            candidates.reverse();
            candidates.sort_by_cached_key(|hit| {
                self.rescaled_point(dataset.row(hit.node, Access::Scattered), &mut point);
                Quantizer::round(&point, &mut code);
                (kernels::best().l2_to_code)(&rescaled, &code).to_bits()
            });
            kept += candidates[..TEST_K + TEST_SLACK]
                .iter()
                .filter(|hit| hit.distance <= limit)
                .count()
                .min(TEST_K);
        }
        Ok(kept as f64 / (TEST_QUERIES * TEST_K) as f64)
    }
}

fn measure_norms(dataset: &Dataset, metric: Metric, monitor: &Monitor) -> Space {
    let (dim, rows) = (dataset.dim, dataset.rows());
    let norms = (0..rows.len() as u32).into_par_iter().map(|row| precise_norm(rows.get(row)));
    match metric {
        Metric::L2 | Metric::L1 | Metric::Hamming | Metric::Jaccard => {
            Space { metric, dim, width: dim, max_norm: 0.0 }
        }
        Metric::Cosine => {
            let zeros = norms.filter(|&norm| norm == 0.0).count();
            if zeros > 0 {
                let rows = if zeros == 1 { "row is" } else { "rows are" };
                monitor.warn(&format!(
                    "{zeros} {rows} all zeros, and at cosine distance 1 from everything"
                ));
            }
            Space { metric, dim, width: dim + usize::from(zeros > 0), max_norm: 0.0 }
        }
        Metric::InnerProduct => {
            let greatest = norms.reduce(|| 0.0, f64::max);
            Space {
                metric,
                dim,
                width: dim + 1,
                max_norm: if greatest > 0.0 { greatest } else { 1.0 },
            }
        }
    }
}
