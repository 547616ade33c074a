//! The paper's three fitness functions. Smaller is better.

/// What the tuner aims for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Goal {
    /// The fastest setting that reaches the requested recall.
    #[default]
    MinRecall,
    /// The best trade between speed and recall, whatever recall that gives.
    ParetoRecall,
    /// The best trade between speed and the distance of the last result.
    ParetoRadius,
}

named_choices!(
    Goal,
    "goal",
    MinRecall = "min-recall",
    ParetoRecall = "pareto-recall",
    ParetoRadius = "pareto-radius"
);

impl Goal {
    const BY_NUMBER: [Goal; 3] = [Goal::MinRecall, Goal::ParetoRecall, Goal::ParetoRadius];

    /// Its number in a file, from 1.
    pub(crate) fn number(self) -> u32 {
        1 + crate::common::text::position(&Goal::BY_NUMBER, self)
    }

    pub(crate) fn of_number(number: u32) -> Option<Goal> {
        Goal::BY_NUMBER.get(number.checked_sub(1)? as usize).copied()
    }
}

/// The results of some queries under one setting. The fields are sums until `mean` is taken.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outcome {
    pub recall: f64,
    pub visits: f64,
    /// The score of the last result.
    pub radius: f64,
    pub most_visits: usize,
}

impl Outcome {
    pub fn of_query(hits: usize, k: usize, visits: usize, radius: f32) -> Outcome {
        let radius = radius.min(f32::MAX).into();
        Outcome {
            recall: hits as f64 / k as f64,
            visits: visits as f64,
            radius,
            most_visits: visits,
        }
    }

    /// Adds in order, so that the result does not depend on the number of threads.
    pub fn mean(queries: &[Outcome]) -> Outcome {
        let mean = |part: fn(&Outcome) -> f64| {
            queries.iter().map(part).sum::<f64>() / queries.len() as f64
        };
        Outcome {
            recall: mean(|query| query.recall),
            visits: mean(|query| query.visits),
            radius: mean(|query| query.radius),
            most_visits: queries.iter().map(|query| query.most_visits).max().unwrap_or(0),
        }
    }
}

pub(crate) struct Fitness {
    goal: Goal,
    min_recall: f64,
    pub max_visits: usize,
    /// The radius of the first evaluation, which scales the others.
    max_radius: Option<f64>,
}

/// The base-2 logarithm by plain arithmetic, since the last bit of `f64::log2` depends on the C
/// library. Squaring a number doubles its logarithm, which reveals the next binary digit of that.
fn log2(number: usize) -> f64 {
    let whole = number.ilog2();
    let (mut rest, mut digits) = (number as f64 / (1u64 << whole) as f64, u64::from(whole));
    for _ in 0..56 {
        rest *= rest;
        digits *= 2;
        if rest >= 2.0 {
            (rest, digits) = (rest / 2.0, digits + 1);
        }
    }
    digits as f64 / (1u64 << 56) as f64
}

impl Fitness {
    /// `maxvisits` grows as log³ n. Min-recall gets more, since it has to reach its target.
    pub fn new(goal: Goal, min_recall: f64, nodes: usize) -> Fitness {
        let factor = if goal == Goal::MinRecall { 4.0 } else { 1.0 };
        let log = log2(nodes.max(2));
        let max_visits = (factor * log * log * log).ceil() as usize;
        Fitness { goal, min_recall, max_visits, max_radius: None }
    }

    pub fn of(&mut self, outcome: &Outcome) -> f64 {
        let cost = outcome.visits / self.max_visits as f64;
        match self.goal {
            Goal::ParetoRecall => cost * cost + (1.0 - outcome.recall) * (1.0 - outcome.recall),
            Goal::ParetoRadius => {
                let scale = self.max_radius.get_or_insert(outcome.radius.max(f64::MIN_POSITIVE));
                cost + outcome.radius / *scale
            }
            Goal::MinRecall if outcome.recall < self.min_recall => 3.0 - 2.0 * outcome.recall,
            Goal::MinRecall => cost.min(1.0),
        }
    }
}

#[cfg(all(test, target_os = "linux", target_env = "gnu"))]
mod tests {
    use super::*;

    /// Files that were built with glibc's logarithm keep their bytes. The two could differ only
    /// where the limit steps up, so this visits each step up to the most rows.
    #[test]
    fn the_limit_of_visits_is_the_one_that_glibc_gives() {
        for (goal, factor) in [(Goal::MinRecall, 4), (Goal::ParetoRecall, 1)] {
            for step in factor..=factor * 32 * 32 * 32 {
                let near = (f64::from(step) / f64::from(factor)).cbrt().exp2() as usize;
                for nodes in (near - 1).max(2)..near + 3 {
                    let expected = (f64::from(factor) * (nodes as f64).log2().powi(3)).ceil();
                    assert_eq!(
                        Fitness::new(goal, 1.0, nodes).max_visits,
                        expected as usize,
                        "{nodes}"
                    );
                }
            }
        }
    }
}
