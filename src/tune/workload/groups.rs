//! Finds the group of a row: the chunks of its document, the frames beside it, its copies.
//!
//! Where rows are spread evenly, the score of a row's r-th neighbour grows by the same ratio each
//! time that r doubles. Going back from some rank by that ratio gives the score at which the first
//! neighbour is due. Rows that are nearer than that are its group, which a new query would not have.

use rustc_hash::FxHashMap;

use crate::beam::Ramp;
use crate::scoring::Hit;

/// The ranks from which the first neighbour's score is predicted. Each finds groups of up to half its size.
const ANCHORS: [usize; 8] = [16, 32, 64, 128, 256, 512, 1024, 2048];
/// The neighbours of a row that have to be known.
pub(super) const DEPTH: usize = ANCHORS[ANCHORS.len() - 1];
/// Groups this many times as large as others are of another level, as topics are to documents.
const LEVEL_RATIO: usize = 4;
/// Chance alone seldom puts a row's nearest this many times nearer than the next.
const DISTINCT: f32 = 1.5;
/// A search for up to this many results stays close to the query's group.
pub(crate) const CORE_K: usize = 10;
/// Stand-ins for new groups are only as many different queries as there are groups. Fewer than this
/// are too few to measure a recall on.
const ENOUGH_GROUPS: usize = 100;
/// Rows that are in this many times as many groups as true members would be are hubs.
const HUB_RATIO: usize = 4;

/// A row's group, as far as one anchor can tell.
#[derive(Clone, Copy, Default)]
pub(super) struct Group {
    /// The other rows in it.
    pub size: usize,
    /// The first row outside it is clearly farther than the first inside.
    is_distinct: bool,
    /// It is clearly farther than the last inside, too.
    is_sharp: bool,
}

/// By anchor. The sizes never fall.
pub(super) type Groups = [Group; ANCHORS.len()];

/// `scores` are those of the row's nearest, ascending.
pub(super) fn groups_of(scores: &[f32]) -> Groups {
    let ranks = [ANCHORS[0] / 2].into_iter().chain(ANCHORS).filter(|&rank| rank <= scores.len());
    let profile: Vec<f64> = ranks.map(|rank| untied(scores, rank)).collect();
    let mut ratios: Vec<f64> =
        profile.windows(2).filter(|pair| pair[0] > 0.0).map(|pair| pair[1] / pair[0]).collect();
    ratios.sort_by(f64::total_cmp);
    // The median passes over the jumps at the edges of groups.
    let ratio = ratios.get(ratios.len().saturating_sub(1) / 2).copied().unwrap_or(1.0);
    let mut largest = 0;
    std::array::from_fn(|at| {
        if let Some(&score) = profile.get(at + 1) {
            let due = (0..ANCHORS[at].ilog2()).fold(score, |score, _| score / ratio);
            let nearer = scores.partition_point(|&score| f64::from(score) < due);
            largest = largest.max(if 2 * nearer <= ANCHORS[at] { nearer } else { 0 });
        }
        let stands_out = |inside: usize| {
            scores.get(largest).is_some_and(|&next| next > DISTINCT * scores[inside])
        };
        Group {
            size: largest,
            is_distinct: stands_out(0),
            is_sharp: stands_out(largest.saturating_sub(1)),
        }
    })
}

impl Group {
    /// The number of rows to hide for a search of `k` results. A group with no clear boundary is
    /// surrounded by related rows that a new query would not have either, as overlapping chunks are by
    /// the rest of their page. A large k reaches those, so some are hidden too. That only makes the
    /// test harder.
    pub fn with_halo(self, k: usize) -> usize {
        let beyond = if self.is_sharp { 0 } else { k.saturating_sub(CORE_K) };
        self.size + (self.size * beyond / 20).min(most_halo(beyond))
    }
}

/// No group's halo is larger for this `k`.
pub(super) fn most_halo(k: usize) -> usize {
    k / 3
}

/// The score at a rank, from 1, with equal scores spread evenly down to the one before them.
fn untied(scores: &[f32], rank: usize) -> f64 {
    let score = scores[rank - 1];
    let start = scores.partition_point(|&other| other < score);
    let end = scores.partition_point(|&other| other <= score).max(rank);
    let before = f64::from(scores[start.saturating_sub(1)]);
    before + (f64::from(score) - before) * (rank - start) as f64 / (end - start) as f64
}

/// One size of group, such as documents or topics.
pub(super) struct Level {
    /// The group of each sampled row.
    pub groups: Vec<Group>,
    /// Whether the rows form enough such groups to measure a recall on.
    pub are_many: bool,
}

impl Level {
    /// Whether most groups have a clear boundary, so that hiding one leaves just what a new query would have.
    pub fn is_sharp(&self) -> bool {
        2 * self.groups.iter().filter(|it| it.is_sharp).count() >= self.groups.len()
    }

    /// Whether the supposed groups share their rows. Under inner product, a few long rows are far
    /// nearer than the rest to every query, and a new query would have them too. `nearest` has the
    /// neighbours of each sampled row, after the row itself.
    pub fn is_of_hubs(&self, nearest: &[Vec<Hit>], rows: usize) -> bool {
        let mut counts = FxHashMap::<u32, usize>::default();
        for (group, hits) in self.groups.iter().zip(nearest) {
            hits[1..]
                .iter()
                .take(group.size)
                .for_each(|hit| *counts.entry(hit.node).or_default() += 1);
        }
        // A true member is in the group of each sampled row of its own group, and in no other.
        let expected =
            self.groups.iter().map(|it| it.size + it.size.pow(2) * self.groups.len() / rows);
        counts.values().map(|count| count * count).sum::<usize>()
            > HUB_RATIO * expected.sum::<usize>()
    }
}

/// The levels at which a sample of `rows` rows is grouped, from the narrowest: up to two with many
/// groups, and then one with few.
pub(super) fn levels(sample: &[Groups], rows: usize) -> Vec<Level> {
    let median = |anchor: usize| {
        let mut sizes: Vec<usize> = sample.iter().map(|groups| groups[anchor].size).collect();
        *sizes.select_nth_unstable(sample.len() / 2).1
    };
    let medians: [usize; ANCHORS.len()] = std::array::from_fn(median);
    let ends_level = |&at: &usize| {
        medians.get(at + 1).is_none_or(|wider| wider + 1 >= LEVEL_RATIO * (medians[at] + 1))
    };
    let are_many = |at: usize| medians[at] * ENOUGH_GROUPS <= rows;
    let (mut many, few): (Vec<usize>, Vec<usize>) =
        (0..ANCHORS.len()).filter(ends_level).partition(|&at| are_many(at));
    let is_distinct =
        |at: usize| 2 * sample.iter().filter(|it| it[at].is_distinct).count() >= sample.len();
    if many.len() > 1 && !is_distinct(many[0]) {
        many.remove(0);
    }
    const { assert!(Ramp::RISES == 2) };
    // Some rows' groups of the next level up are small enough to show at the same anchor.
    let of_level = |&at: &usize| {
        let most = (LEVEL_RATIO * (medians[at] + 1)).max(ANCHORS[1]);
        let fitting = |groups: &Groups| groups[..=at].iter().copied().rfind(|it| it.size <= most);
        let groups = sample.iter().map(|groups| fitting(groups).unwrap_or_default()).collect();
        Level { groups, are_many: are_many(at) }
    };
    let wider = many.iter().skip(1).next_back();
    many.first().into_iter().chain(wider).chain(few.first()).map(of_level).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Scores in 20 dimensions, where each `(size, shrink)` draws the first rows together.
    fn scores(groups: &[(usize, f32)]) -> Vec<f32> {
        let shrink =
            |rank: usize| groups.iter().filter(move |group| rank <= group.0).map(|it| it.1);
        let score = |rank: usize| (rank as f32 + 0.5).powf(0.1) * shrink(rank).product::<f32>();
        (1..=DEPTH).map(score).collect()
    }

    fn found(groups: &[(usize, f32)], rows: usize) -> Vec<usize> {
        let found = groups_of(&scores(groups));
        let many = levels(&[found], rows).into_iter().filter(|level| level.are_many);
        many.map(|level| level.groups[0].size).collect()
    }

    #[test]
    fn finds_groups_of_any_size_and_two_levels() {
        assert_eq!(found(&[], 100_000), [0]);
        assert_eq!(found(&[(2, 0.0)], 100_000), [2]);
        assert_eq!(found(&[(700, 0.1)], 100_000), [700]);
        assert_eq!(found(&[(5, 0.1), (300, 0.2)], 100_000), [5, 300]);
        assert_eq!(found(&[(5, 0.1), (300, 0.2)], 10_000), [5], "33 topics are too few");
    }

    #[test]
    fn a_few_small_topics_do_not_count_as_documents() {
        let [small, large] =
            [900, 1100].map(|topic| groups_of(&scores(&[(50, 0.1), (topic, 0.2)])));
        assert_eq!(small[ANCHORS.len() - 1].size, 900);
        let found = levels(&[large, small, large], 20_000).remove(0).groups;
        assert_eq!(Vec::from_iter(found.iter().map(|group| group.size)), [50; 3]);
    }

    #[test]
    fn copies_are_sharp_groups_and_evenly_spread_rows_are_not() {
        for (groups, is_sharp) in [(&[(1, 0.0)][..], true), (&[(50, 0.1)], true), (&[], false)] {
            assert_eq!(levels(&[groups_of(&scores(groups))], 100_000)[0].is_sharp(), is_sharp);
        }
    }

    #[test]
    fn ties_are_no_group() {
        let rounded: Vec<f32> = scores(&[]).iter().map(|score| (4.0 * score).ceil()).collect();
        assert!(groups_of(&rounded).iter().all(|group| group.size == 0));
    }
}
