//! Splits the rows into overlapping partitions of bounded size.
//!
//! Each row is a *resident* of the partition with the nearest centre, which is its *home*. Rows
//! near a border are also *guests* of the second nearest. Their links join the partitions' graphs.

use std::ops::Range;

use rayon::prelude::*;

use crate::builder::decide::PointEncoder;
use crate::builder::ingest::Dataset;
use crate::builder::resources::in_order;
use crate::os::Access;
use crate::vector::kernels;
use crate::{Monitor, Result};

const STAGE: &str = "splitting";
/// The share of rows that are guests somewhere.
const GUEST_SHARE: f64 = 0.4;
/// Partitions are planned to be this full, which leaves room for uneven ones.
const PLANNED_FILL: f64 = 0.8;
const SAMPLE_BYTES: usize = 16 << 20;
const MEAN_ROUNDS: usize = 10;
const BALANCE_ROUNDS: usize = 40;

/// The rows of one partition, ascending.
#[derive(Default, Clone)]
pub(super) struct Members {
    pub residents: Vec<u32>,
    pub guests: Vec<u32>,
    /// The home of each guest.
    pub homes: Vec<u16>,
}

pub(super) fn partitions_needed(rows: usize, capacity: usize) -> usize {
    if rows <= capacity {
        return 1;
    }
    (rows as f64 * (1.0 + GUEST_SHARE) / (PLANNED_FILL * capacity as f64)).ceil() as usize
}

struct PartitionCentres {
    width: usize,
    points: Vec<f32>,
    /// Added to the distance to each centre, to turn rows away from crowded partitions.
    penalties: Vec<f32>,
}

#[derive(Clone, Copy)]
struct Choice {
    home: usize,
    second: usize,
    /// How much farther the second centre is.
    margin: f32,
}

impl PartitionCentres {
    fn distances<'a>(&'a self, point: &'a [f32]) -> impl Iterator<Item = f32> + 'a {
        self.points
            .chunks_exact(self.width)
            .map(|centre| (kernels::best().l2)(point, centre, 1.0).min(1e37))
    }

    fn choose(
        &self,
        distances: impl Iterator<Item = f32>,
        has_room: impl Fn(usize) -> bool,
    ) -> Choice {
        let mut best = [(f32::INFINITY, usize::MAX); 2];
        for (partition, (distance, penalty)) in
            distances.zip(&self.penalties).enumerate().filter(|(at, _)| has_room(*at))
        {
            let offer = (distance + penalty, partition);
            if offer < best[0] {
                best = [offer, best[0]];
            } else if offer < best[1] {
                best[1] = offer;
            }
        }
        Choice { home: best[0].1, second: best[1].1, margin: best[1].0 - best[0].0 }
    }

    /// Runs k-means on the sample, and then fits penalties that even out the sizes. Also returns
    /// the margin below which a row becomes a guest.
    fn fit(
        sample: &[f32],
        width: usize,
        count: usize,
        monitor: &Monitor,
    ) -> Result<(PartitionCentres, f32)> {
        let mut centres = PartitionCentres {
            width,
            points: sample[..count * width].to_vec(),
            penalties: vec![0.0; count],
        };
        let mut border = 0.0;
        for round in 0..=BALANCE_ROUNDS {
            monitor.check()?;
            let choose = |point| centres.choose(centres.distances(point), |_| true);
            let choices: Vec<Choice> = sample.par_chunks_exact(width).map(choose).collect();
            let mut margins: Vec<f32> = choices.iter().map(|choice| choice.margin).collect();
            border = *margins
                .select_nth_unstable_by(
                    (GUEST_SHARE * choices.len() as f64) as usize,
                    f32::total_cmp,
                )
                .1;
            if round < MEAN_ROUNDS {
                centres.move_to_means(sample, &choices);
            } else if round < BALANCE_ROUNDS {
                let mut loads = vec![0.0; count];
                for choice in &choices {
                    loads[choice.home] += 1.0;
                    loads[choice.second] += f32::from(choice.margin <= border);
                }
                let fair = loads.iter().sum::<f32>() / count as f32;
                for (penalty, load) in centres.penalties.iter_mut().zip(loads) {
                    *penalty = (*penalty + 0.25 * border * (load / fair - 1.0).min(1.0))
                        .clamp(-1e37, 1e37);
                }
            }
        }
        Ok((centres, border))
    }

    fn move_to_means(&mut self, sample: &[f32], choices: &[Choice]) {
        let mut counts = vec![0.0f32; self.penalties.len()];
        choices.iter().for_each(|choice| counts[choice.home] += 1.0);
        for (centre, _) in
            self.points.chunks_exact_mut(self.width).zip(&counts).filter(|&(_, &count)| count > 0.0)
        {
            centre.fill(0.0);
        }
        for (point, choice) in sample.chunks_exact(self.width).zip(choices) {
            let centre = &mut self.points[choice.home * self.width..][..self.width];
            centre
                .iter_mut()
                .zip(point)
                .for_each(|(sum, value)| *sum += value / counts[choice.home]);
        }
    }
}

/// No partition gets more than `capacity` members, whatever the data.
pub(super) fn split(
    dataset: &Dataset,
    encoder: &PointEncoder,
    count: usize,
    capacity: usize,
    seed: u64,
    monitor: &Monitor,
) -> Result<Vec<Members>> {
    let (rows, width) = (dataset.len(), encoder.averaged_width());
    if count == 1 {
        return Ok(vec![Members { residents: (0..rows as u32).collect(), ..Members::default() }]);
    }
    monitor.progress(STAGE, 0, rows)?;
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut sample = vec![0.0; (SAMPLE_BYTES / 4 / width).min(1000 * count).max(2 * count) * width];
    for point in sample.chunks_exact_mut(width) {
        encoder.averaged_point(dataset.row(rng.u32(..rows as u32), Access::Scattered), point);
    }
    let (centres, border) = PartitionCentres::fit(&sample, width, count, monitor)?;
    drop(sample);

    let measure = |rows: Range<usize>| {
        let (mut distances, mut point) = (Vec::with_capacity(rows.len() * count), vec![0.0; width]);
        for row in rows {
            encoder.averaged_point(dataset.row(row as u32, Access::InOrder), &mut point);
            distances.extend(centres.distances(&point));
        }
        Ok(distances)
    };
    let (mut partitions, mut row) = (vec![Members::default(); count], 0);
    // Guests never take so much room that a later row finds no home.
    let mut guest_room = (count * capacity - rows).min(rows);
    in_order(rows, 4 * count, measure, |done, distances| {
        for distances in distances.chunks_exact(count) {
            let has_room =
                |at: usize| partitions[at].residents.len() + partitions[at].guests.len() < capacity;
            let choice = centres.choose(distances.iter().copied(), has_room);
            partitions[choice.home].residents.push(row);
            if choice.margin <= border && guest_room > 0 {
                partitions[choice.second].guests.push(row);
                partitions[choice.second].homes.push(choice.home as u16);
                guest_room -= 1;
            }
            row += 1;
        }
        monitor.progress(STAGE, done, rows)
    })?;
    Ok(partitions)
}
