//! How low the true mean recall may be, given a sample of queries.

/// One-sided: a bound is too high about once in 200 times.
const Z: f64 = 2.6;

/// Wilson's lower bound for the mean of `queries` recalls at this `k`.
///
/// The hits of one query go together, so the sample counts for between `queries` and `k` times
/// that many trials, as its variance says. One imagined query with no hits keeps a sample that
/// happens to have no bad query from looking certain.
pub(super) fn lower_bound(mean: f64, mean_square: f64, queries: usize, k: usize) -> f64 {
    let count = queries as f64;
    let variance = (mean_square - mean * mean).max(0.0) + 1.0 / count;
    let trials = count * (mean * (1.0 - mean) / variance).clamp(1.0, k as f64);
    let pull = Z * Z / trials;
    let spread = (pull * mean * (1.0 - mean) + pull * pull / 4.0).sqrt();
    (mean + pull / 2.0 - spread) / (1.0 + pull)
}

/// Whether queries with a true mean recall of `target` could well have measured this.
pub(crate) fn could_reach(target: f64, measured: f64, queries: usize) -> bool {
    measured >= target - Z * (target * (1.0 - target) / queries.max(1) as f64).sqrt()
}

/// Enough queries for a recall to be confirmed without a flawless sample, even at k = 1.
pub(crate) fn queries_needed(recall: f64) -> usize {
    (3.0 * Z * Z / (1.0 - recall).max(1e-4)) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seldom_exceeds_the_true_mean_and_stays_near_it() {
        let mut rng = fastrand::Rng::with_seed(3);
        for k in [1, 10] {
            // One query in ten is hard and finds each neighbour half the time: the mean is 0.95.
            let mut recall = || match rng.u8(..10) {
                0 => (0..k).filter(|_| rng.bool()).count() as f64 / k as f64,
                _ => 1.0,
            };
            let mut bound = || {
                let sample: Vec<f64> = (0..1000).map(|_| recall()).collect();
                let mean = |power| sample.iter().map(|x| x.powi(power)).sum::<f64>() / 1000.0;
                lower_bound(mean(1), mean(2), 1000, k)
            };
            let bounds: Vec<f64> = (0..400).map(|_| bound()).collect();
            assert!(bounds.iter().filter(|&&bound| bound > 0.95).count() <= 6);
            assert!(bounds.iter().sum::<f64>() / 400.0 > 0.925);
        }
    }
}
