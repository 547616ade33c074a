//! How low the true mean recall may be, given a sample of queries.

/// A bound this many standard errors below the mean is too high about once in 200 times.
pub(super) const SURE: f64 = 2.6;
/// This one is too high about once in 40 times.
pub(super) const PROBABLE: f64 = 2.0;
/// This one is too high about once in six times, and then by little.
pub(super) const LIKELY: f64 = 1.0;

/// A lower bound for the mean of `queries` recalls.
///
/// A sample flatters most when it has met too few of the queries that miss everything, and then its
/// variance is too low as well. So each candidate mean is tested with the variance that it would
/// have if such queries made up the whole difference. When recalls are 0 or 1 this is Wilson's bound.
pub(super) fn lower_bound(mean: f64, mean_square: f64, queries: usize, z: f64) -> f64 {
    if mean == 0.0 {
        return 0.0;
    }
    // The smaller root of (mean - m)² = pull · m · (mean_square / mean - m).
    let pull = z * z / queries as f64;
    let middle = mean + pull * mean_square / mean / 2.0;
    (middle - (middle * middle - (1.0 + pull) * mean * mean).max(0.0).sqrt()) / (1.0 + pull)
}

/// Whether queries with a true mean recall of `target` could well have measured this.
pub(crate) fn could_reach(target: f64, measured: f64, queries: usize) -> bool {
    measured >= target - SURE * (target * (1.0 - target) / queries.max(1) as f64).sqrt()
}

/// Enough queries for a recall to be confirmed without a flawless sample, even at k = 1.
pub(crate) fn queries_needed(recall: f64) -> usize {
    (3.0 * SURE * SURE / (1.0 - recall).max(1e-4)) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of 2,000 bounds on 1,000 queries each, how many are above `truth`, and their mean.
    fn bounds(truth: f64, recall: impl Fn(&mut fastrand::Rng) -> f64) -> (usize, f64) {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut bound = || {
            let sample: Vec<f64> = (0..1000).map(|_| recall(&mut rng)).collect();
            let mean = |power| sample.iter().map(|x| x.powi(power)).sum::<f64>() / 1000.0;
            lower_bound(mean(1), mean(2), 1000, SURE)
        };
        let bounds: Vec<f64> = (0..2000).map(|_| bound()).collect();
        (bounds.iter().filter(|&&bound| bound > truth).count(), bounds.iter().sum::<f64>() / 2000.0)
    }

    #[test]
    fn seldom_exceeds_the_true_mean_and_stays_near_it() {
        for k in [1, 10] {
            // One query in ten is hard and finds each neighbour half the time.
            let (too_high, mean) = bounds(0.95, |rng| match rng.u8(..10) {
                0 => (0..k).filter(|_| rng.bool()).count() as f64 / k as f64,
                _ => 1.0,
            });
            assert!(too_high <= 14 && mean > 0.925, "{too_high} {mean}");
        }
    }

    #[test]
    fn allows_for_rare_queries_that_miss_everything() {
        for lost in [0.002, 0.005, 0.01, 0.02] {
            let (too_high, _) = bounds(0.99 * (1.0 - lost), |rng| match rng.f64() < lost {
                true => 0.0,
                false => [0.9, 1.0][usize::from(rng.u8(..10) > 0)],
            });
            assert!(too_high <= 10, "{too_high} of 2,000 when {lost} miss everything");
        }
    }
}
