//! The SAT (spatial approximation tree) reduction, a pruning rule like HNSW's heuristic. It takes
//! the candidates from nearest to farthest. A candidate is *occluded*, and dropped, if a node that
//! was kept before is at least as near to it as the centre is.

use super::{Points, Role};
use crate::beam::Item;

struct Candidate {
    item: Item,
    /// Its distance to the nearest of the first `checked` occluders.
    nearest: f32,
    checked: u32,
}

/// One reduction. It can be resumed with more slack, without measuring any pair twice.
#[derive(Default)]
pub(super) struct Reduction {
    pub kept: Vec<u32>,
    occluders: Vec<u32>,
    waiting: Vec<Candidate>,
}

impl Reduction {
    pub fn clear(&mut self) {
        self.kept.clear();
        self.occluders.clear();
        self.waiting.clear();
    }

    /// Keeps a node whatever the rule would say.
    pub fn keep(&mut self, node: u32, role: Role) {
        self.kept.push(node);
        if role == Role::Plain {
            self.occluders.push(node);
        }
    }

    /// Replaces the candidates. They are scored from the centre, nearest first.
    pub fn consider(&mut self, candidates: &[Item]) {
        self.waiting.clear();
        self.waiting.extend(candidates.iter().map(|&item| Candidate {
            item,
            nearest: f32::INFINITY,
            checked: 0,
        }));
    }

    /// Keeps candidates until there are `limit`. An occluder must be `slack` times nearer to a
    /// candidate than the centre is, so 1 is the paper's rule and more keeps more.
    pub fn reduce(&mut self, points: &Points, roles: &[Role], slack: f32, limit: usize) {
        let mut waiting = std::mem::take(&mut self.waiting);
        waiting.retain_mut(|Candidate { item, nearest, checked }| {
            if self.kept.len() >= limit {
                return true;
            }
            let (point, too_near) = (points.get(item.node()), item.score() / slack);
            while *nearest > too_near
                && slack < f32::INFINITY
                && let Some(&occluder) = self.occluders.get(*checked as usize)
            {
                *nearest = nearest.min(points.distance(point, occluder));
                *checked += 1;
            }
            let occluded = *nearest <= too_near;
            if !occluded {
                self.keep(item.node(), roles[item.node() as usize]);
            }
            occluded
        });
        self.waiting = waiting;
    }
}

#[cfg(test)]
mod tests {
    use zerocopy::IntoBytes;

    use super::*;
    use crate::graph::construction::PointKind;

    #[test]
    fn keeps_one_node_in_each_direction_until_given_slack() {
        let line = [1.0f32, -1.5, 4.0, -2.0];
        let points = Points::new(
            PointKind { width: 1, coded: false, metric: crate::Metric::L2 },
            line.as_bytes(),
        );
        let candidates = [0, 1, 3, 2].map(|node| Item::new(line[node as usize].powi(2), node));
        let mut reduction = Reduction::default();
        reduction.consider(&candidates);
        reduction.reduce(&points, &[Role::Plain; 4], 1.0, 4);
        assert_eq!(reduction.kept, [0, 1]);
        reduction.reduce(&points, &[Role::Plain; 4], 2.0, 4);
        assert_eq!(reduction.kept, [0, 1, 2]);

        reduction.clear();
        reduction.consider(&candidates);
        reduction.reduce(&points, &[Role::Holdout, Role::Plain, Role::Plain, Role::Plain], 1.0, 4);
        assert_eq!(reduction.kept, [0, 1, 2], "a holdout hides nothing");
    }
}
