//! Recall and cost at each value of Δ on a grid.

use std::sync::LazyLock;

use crate::tune::workload::Cohort;

/// What putting an item in the beam costs, in visits; a longer beam has more to move. Both are
/// from timing searches on edge codes with AVX2, where a visit is about 40 cycles.
const PUSH_COST: f64 = 0.5;
const PUSH_COST_PER_ITEM: f64 = 0.02;

/// The place of Δ = 1 in the grid.
pub(super) const UNIT_STEP: usize = 280;

/// The values of Δ, from 0.5 to about 7. Each is 2% farther from 1 than its neighbour, and they
/// are very close around 1, where data with concentrated distances has all its choices.
pub(super) static DELTAS: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let above =
        |steps: usize| 1.0 + 0.004 * ((0..steps).fold(1.0, |power, _| power * 1.02) - 1.0f64);
    let below = (1..=UNIT_STEP).rev().map(|steps| above(steps).recip());
    below.chain((0..370).map(above)).map(|delta| delta as f32).collect()
});

pub(super) fn last_step() -> usize {
    DELTAS.len() - 1
}

/// Floats that differ only in this many low bits have about one value of the grid between them.
const IGNORED_BITS: u32 = 10;

/// For each run of floats from the first value of the grid on, how many values lie below its start.
static BELOW: LazyLock<Vec<u16>> = LazyLock::new(|| {
    let runs = (DELTAS[0].to_bits()..=DELTAS[last_step()].to_bits()).step_by(1 << IGNORED_BITS);
    runs.map(|bits| DELTAS.partition_point(|delta| delta.to_bits() < bits) as u16).collect()
});

/// How many values of the grid are below this one. It is asked for every stop of every trace.
#[inline]
pub(super) fn steps_below(delta: f32) -> usize {
    let deltas: &[f32] = &DELTAS;
    let run = (delta.max(deltas[0]).to_bits() - deltas[0].to_bits()) >> IGNORED_BITS;
    let start = BELOW.get(run as usize).map_or(deltas.len(), |&count| count.into());
    start + deltas[start..].iter().take_while(|&&other| other < delta).count()
}

/// The first step whose Δ is at least this, or else the last.
pub(super) fn step_of(delta: f32) -> usize {
    steps_below(delta).min(last_step())
}

/// What a search has if it ends at some moment.
#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    pub hits: u32,
    pub visits: u32,
    pub pushes: u32,
}

/// Sums over queries for one Δ. Integers, so that the order of adding does not matter.
#[derive(Clone, Copy, Default)]
struct Totals {
    hits: i64,
    squared_hits: i64,
    visits: i64,
    pushes: i64,
    most_visits: u32,
}

impl Totals {
    fn add(&mut self, state: Progress, sign: i64) {
        self.hits += sign * i64::from(state.hits);
        self.squared_hits += sign * i64::from(state.hits).pow(2);
        self.visits += sign * i64::from(state.visits);
        self.pushes += sign * i64::from(state.pushes);
    }
}

pub(super) struct Curve {
    pub k: usize,
    bsize: usize,
    queries: usize,
    sums: Vec<Totals>,
}

impl Curve {
    /// Each query gives its states, with the step from which each holds. The first holds from 0.
    pub fn new<S: Iterator<Item = (usize, Progress)>>(
        k: usize,
        bsize: usize,
        queries: impl ExactSizeIterator<Item = S>,
    ) -> Curve {
        let (count, mut sums) = (queries.len(), vec![Totals::default(); DELTAS.len()]);
        for states in queries {
            let mut before = Progress::default();
            for (step, state) in states {
                sums[step].add(std::mem::replace(&mut before, state), -1);
                sums[step].add(state, 1);
                sums[step].most_visits = sums[step].most_visits.max(state.visits);
            }
        }
        for step in 1..sums.len() {
            let (before, change) = (sums[step - 1], &mut sums[step]);
            change.hits += before.hits;
            change.squared_hits += before.squared_hits;
            change.visits += before.visits;
            change.pushes += before.pushes;
            change.most_visits = change.most_visits.max(before.most_visits);
        }
        Curve { k, bsize, queries: count, sums }
    }

    fn mean(&self, sum: i64) -> f64 {
        sum as f64 / self.queries as f64
    }

    pub fn recall(&self, step: usize) -> f64 {
        self.mean(self.sums[step].hits) / self.k as f64
    }

    pub fn assured_recall(&self, cohort: &Cohort, step: usize) -> f64 {
        let mean_square = self.mean(self.sums[step].squared_hits) / (self.k * self.k) as f64;
        cohort.assured([self.recall(step), mean_square], self.queries)
    }

    pub fn visits(&self, step: usize) -> f64 {
        self.mean(self.sums[step].visits)
    }

    pub fn most_visits(&self, step: usize) -> u32 {
        self.sums[step].most_visits
    }

    /// Visits, and the upkeep of the beam in the same unit.
    pub fn cost(&self, step: usize) -> f64 {
        let push_cost = PUSH_COST + self.bsize as f64 * PUSH_COST_PER_ITEM;
        self.visits(step) + push_cost * self.mean(self.sums[step].pushes)
    }

    /// The first step up to `last` whose mean recall is at least this.
    pub fn reaching(&self, recall: f64, last: usize) -> Option<usize> {
        (0..=last).find(|&step| self.recall(step) >= recall)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_counts_as_a_search_does() {
        let around = DELTAS.iter().flat_map(|delta| [delta.next_down(), *delta, delta.next_up()]);
        for value in around.chain([-1.0, 0.0, 0.77, 1.5, 100.0, f32::INFINITY]) {
            assert_eq!(steps_below(value), DELTAS.partition_point(|&delta| delta < value));
        }
    }
}
