//! Fits the axes of a compact file to a sample of its rows.
//!
//! Only the directions of the sample count, and not their lengths, so a few huge rows do no harm.

use half::bf16;
use rayon::prelude::*;
use zerocopy::IntoBytes;

use crate::file::format::ivf::CellMap;
use crate::file::view::View;
use crate::file::{CompactRows, load_for_rotation};
use crate::ivf::construction::PrincipalAxes;
use crate::ivf::construction::projection::{
    FITTED_VALUES, KEPT_SHARE, KEPT_WIDTH, MOST_DIRECTIONS, ROUND_DIRECTIONS,
};
use crate::tune::Case;
use crate::vector::axes::{Axes, padded};
use crate::vector::kernels;
use crate::vector::row_codes::GROUP;
use crate::vector::rows::Row;
use crate::vector::space::precise_norm;
use crate::{Error, Metric, Monitor, Result};

const FITTED_ROWS: usize = 16_384;
const POWER_STEPS: usize = 8;
/// Each principal axis takes room in the file, so there is at most one for this many rows.
const ROWS_PER_AXIS: usize = 32;
/// The usual distance of a point from the mean.
pub(super) const RADIUS: f32 = 256.0;
/// Beyond this many times that distance, a row counts as an outlier.
pub(super) const OUTLYING: f32 = 4.0;
/// No estimate overflows if the squared norms of the points are below this.
const MAX_SQUARE: f32 = 1e28;
/// Fewer leading axes than a default file would keep have to hold this share of the squared
/// distance between near rows.
const NEARLY_ALL: f32 = 0.96;
const JUDGED_PAIRS: usize = 256;

/// Turns rows into *points*: rotated to the axes, divided by the unit, and centred.
pub(super) struct Basis {
    pub metric: Metric,
    pub dim: usize,
    pub unit: f32,
    pub mean: Vec<f32>,
    /// The number of leading axes, which the centres and the scanned bits cover.
    pub width: usize,
    /// The fields of [`Axes`].
    origin: Vec<f32>,
    signs: Vec<f32>,
    factors: Vec<f32>,
    vectors: Vec<u16>,
    zeros: Vec<f32>,
}

fn subtract(values: &mut [f32], others: &[f32]) {
    values.iter_mut().zip(others).for_each(|(value, other)| *value -= other);
}

pub(super) fn normalise(values: &mut [f32]) {
    let norm = precise_norm((&*values).into()).max(f64::MIN_POSITIVE);
    values.iter_mut().for_each(|value| *value = (f64::from(*value) / norm) as f32);
}

impl Basis {
    pub fn of(old: &CompactRows, metric: Metric) -> Basis {
        let Axes { dim, origin, signs, factors, vectors } = old.axes;
        let [origin, signs, factors, mean] =
            [origin, signs, factors, &old.cells.map.mean[..origin.len()]].map(<[f32]>::to_vec);
        let (unit, width, vectors) = (old.book.head.unit, old.cells.map.width, vectors.to_vec());
        Basis {
            metric,
            dim,
            unit,
            mean,
            width,
            origin,
            signs,
            factors,
            vectors,
            zeros: vec![0.0; padded(dim)],
        }
    }

    /// The near rows of the `cases`, for `k` results, decide how many axes lead.
    pub fn fit(
        rows: &View,
        cases: &[Case],
        k: usize,
        seed: u64,
        monitor: &Monitor,
    ) -> Result<Basis> {
        monitor.progress("fitting the axes", 0, 1)?;
        let (metric, dim, length) = (rows.space.metric, rows.space.dim, padded(rows.space.dim));
        let count = rows.count.min(FITTED_ROWS).min(FITTED_VALUES / length);
        let mut sample = vec![0.0; count * length];
        sample.par_chunks_exact_mut(length).enumerate().try_for_each(|(at, values)| {
            load_for_rotation(metric, rows.row((at * rows.count / count) as u32), values)
        })?;
        let (mean, radius) = usual_rows(&sample, length);
        let (mut rng, zeros) = (fastrand::Rng::with_seed(seed), vec![0.0; length]);
        let mut basis = Basis {
            metric,
            dim,
            unit: (radius / RADIUS).max(1e-30),
            mean: mean.clone(),
            width: length,
            // Moving the rows would change the other metrics.
            origin: if metric == Metric::L2 { mean.clone() } else { zeros.clone() },
            signs: (0..Axes::sign_count(dim))
                .map(|_| if rng.bool() { 1.0 } else { -1.0 })
                .collect(),
            factors: Vec::new(),
            vectors: Vec::new(),
            zeros,
        };
        for at in 0..count {
            let values = &mut sample[at * length..][..length];
            subtract(values, &mean);
            normalise(values);
            basis.axes().mix(values);
            sample.copy_within(at * length..at * length + dim, at * dim);
        }
        let affordable = MOST_DIRECTIONS.min(rows.count / ROWS_PER_AXIS) / GROUP * GROUP;
        basis.align_with(&sample[..count * dim], affordable.min(dim), seed, monitor)?;
        let mut rotated = mean;
        basis.axes().rotate(&mut rotated);
        basis.mean = rotated.iter().map(|value| value / basis.unit).collect();
        basis.width = basis.leading_axes(rows, cases, k)?;
        Ok(basis)
    }

    /// Adds the reflections that turn the first coordinates into the principal axes of some points.
    fn align_with(
        &mut self,
        points: &[f32],
        count: usize,
        seed: u64,
        monitor: &Monitor,
    ) -> Result<()> {
        let (dim, mut principal) = (self.dim, PrincipalAxes::new(points, self.dim, seed));
        for start in (0..count).step_by(ROUND_DIRECTIONS) {
            monitor.check()?;
            principal.find(ROUND_DIRECTIONS.min(count - start), POWER_STEPS);
        }
        for group in principal.found.chunks(GROUP * dim) {
            let members = group.len() / dim;
            for own in 0..members {
                // The axes of a whole group are mixed, which makes their values more nearly normal.
                let weight = |other: usize| match members {
                    GROUP => [1.0, -1.0][(own & other).count_ones() as usize % 2],
                    _ => f32::from(own == other),
                };
                let mut axis = self.zeros.clone();
                for (other, direction) in group.chunks_exact(dim).enumerate() {
                    axis.iter_mut()
                        .zip(direction)
                        .for_each(|(sum, value)| *sum += weight(other) * value);
                }
                self.add_reflection(axis);
            }
        }
        Ok(())
    }

    /// Householder's reflection, which takes an axis to the next coordinate.
    fn add_reflection(&mut self, mut axis: Vec<f32>) {
        let next = self.factors.len();
        self.axes().align(&mut axis);
        axis[..next].fill(0.0);
        normalise(&mut axis);
        axis[next] += 1f32.copysign(axis[next]);
        let vector = axis[Axes::first_stored(next)..].iter().map(|&value| bf16::from_f32(value));
        self.factors
            .push((2.0 / vector.clone().map(|it| it.to_f64() * it.to_f64()).sum::<f64>()) as f32);
        self.vectors.extend(vector.map(bf16::to_bits));
    }

    /// The fewest axes that keep enough of the distance from a query to its neighbours.
    fn leading_axes(&self, rows: &View, cases: &[Case], k: usize) -> Result<usize> {
        let (mut shares, mut gap, mut other) =
            (self.zeros.clone(), self.zeros.clone(), self.zeros.clone());
        for case in cases.iter().step_by(cases.len().div_ceil(JUDGED_PAIRS).max(1)) {
            // Under inner product the results are not near the query, but they are near each other.
            let nodes =
                [0, k].map(|rank| case.candidates[rank.min(case.candidates.len() - 1)].node);
            self.point(rows.row(nodes[0]), &mut gap)?;
            self.point(rows.row(nodes[1]), &mut other)?;
            subtract(&mut gap, &other);
            normalise(&mut gap);
            shares.iter_mut().zip(&gap).for_each(|(sum, value)| *sum += value * value);
        }
        let whole: f32 = shares.iter().sum();
        let is_enough = |&width: &usize| {
            let needed = if width < KEPT_WIDTH { NEARLY_ALL } else { KEPT_SHARE };
            shares[..width].iter().sum::<f32>() > needed * whole
        };
        Ok((16..shares.len()).step_by(16).find(is_enough).unwrap_or(shares.len()))
    }

    pub fn axes(&self) -> Axes<'_> {
        let Basis { dim, origin, signs, factors, vectors, .. } = self;
        Axes { dim: *dim, origin, signs, factors, vectors }
    }

    pub fn section(&self) -> Vec<u8> {
        [
            self.origin.as_bytes(),
            self.signs.as_bytes(),
            self.factors.as_bytes(),
            self.vectors.as_bytes(),
        ]
        .concat()
    }

    /// A map without cells, for points.
    pub fn bare_map(&self) -> CellMap<'_> {
        CellMap { width: self.width, mean: &self.zeros, ..CellMap::default() }
    }

    /// Writes the padded point of a row. Returns false for a zero row under cosine, which gets no code.
    pub fn point(&self, row: Row, point: &mut [f32]) -> Result<bool> {
        load_for_rotation(self.metric, row, point)?;
        let has_code = self.metric != Metric::Cosine || point.iter().any(|&value| value != 0.0);
        self.axes().rotate(point);
        let per_unit = self.unit.recip();
        point
            .iter_mut()
            .zip(&self.mean)
            .for_each(|(value, mean)| *value = *value * per_unit - mean);
        match (kernels::best().dot)(point, point) < MAX_SQUARE {
            true => Ok(has_code),
            false => Err(Error::invalid(
                "a row is over 10^11 times as far out as the usual ones, which a compact index cannot hold",
            )),
        }
    }
}

/// The mean of the rows that are no outliers, and their usual distance from it, which is above 0.
fn usual_rows(sample: &[f32], length: usize) -> (Vec<f32>, f32) {
    let median = |mut values: Vec<f32>| {
        let middle = values.len() / 2;
        (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f32::total_cmp).1)
    };
    let rows = || sample.chunks_exact(length);
    let few = || rows().step_by((sample.len() / length).div_ceil(512).max(1));
    let middle = Vec::from_iter(
        (0..length).map(|at| median(few().map(|row| row[at]).collect()).unwrap_or(0.0)),
    );
    let distances = Vec::from_iter(rows().map(|row| {
        let gaps = row.iter().zip(&middle).map(|(&value, &middle)| f64::from(value - middle));
        gaps.map(|gap| gap * gap).sum::<f64>().sqrt() as f32
    }));
    // Rows cannot differ by less than float32 resolves.
    let least = 1e-6 * precise_norm(middle[..].into()) as f32;
    let radius = median(distances.iter().copied().filter(|&it| it > 0.0).collect())
        .unwrap_or(1.0)
        .max(least);
    let usual = Vec::from_iter(
        rows().zip(distances).filter(|&(_, distance)| distance <= OUTLYING * radius),
    );
    let mean = |at: usize| {
        usual.iter().map(|(row, _)| f64::from(row[at])).sum::<f64>() / usual.len().max(1) as f64
    };
    ((0..length).map(|at| mean(at) as f32).collect(), radius)
}
