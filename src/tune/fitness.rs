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
    /// In the order of their numbers in the file, from 1.
    pub(crate) const BY_NUMBER: [Goal; 3] =
        [Goal::MinRecall, Goal::ParetoRecall, Goal::ParetoRadius];
}

/// What some queries gave under one setting: sums until `mean` is taken.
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

impl Fitness {
    /// `maxvisits` grows as log³ n. Min-recall gets more, since it has to reach its target.
    pub fn new(goal: Goal, min_recall: f64, nodes: usize) -> Fitness {
        let factor = if goal == Goal::MinRecall { 4.0 } else { 1.0 };
        let max_visits = (factor * (nodes.max(2) as f64).log2().powi(3)).ceil() as usize;
        Fitness { goal, min_recall, max_visits, max_radius: None }
    }

    pub fn of(&mut self, outcome: &Outcome) -> f64 {
        let cost = outcome.visits / self.max_visits as f64;
        match self.goal {
            Goal::ParetoRecall => cost.powi(2) + (1.0 - outcome.recall).powi(2),
            Goal::ParetoRadius => {
                let scale = self.max_radius.get_or_insert(outcome.radius.max(f64::MIN_POSITIVE));
                cost + outcome.radius / *scale
            }
            Goal::MinRecall if outcome.recall < self.min_recall => 3.0 - 2.0 * outcome.recall,
            Goal::MinRecall => cost.min(1.0),
        }
    }
}
