//! Fits a projection to the directions in which points differ most, after LoRANN (arXiv 2410.18926)
//! and LeanVec (arXiv 2312.16335). It is PCA followed by a random rotation, which evens out the
//! variance so that two bits suit every dimension.

use rayon::prelude::*;

use super::PrincipalAxes;
use crate::file::format::ivf::CellMap;
use crate::file::view::View;
use crate::ivf::PanelWriter;
use crate::vector::Rotation;
use crate::vector::cell_blocks::LANES;
use crate::vector::kernels;
use crate::{Monitor, Result};

/// Narrower points are rotated into this many dimensions, so that their codes have enough bits.
const LEAST_WIDTH: usize = 64;
/// Points up to this width keep every dimension, and wider ones keep at least this many.
pub(crate) const KEPT_WIDTH: usize = 128;
/// The share of the squared distance between near points that the projection has to keep.
pub(crate) const KEPT_SHARE: f32 = 0.85;
pub(crate) const MOST_DIRECTIONS: usize = 512;
/// Points that no projection suits keep every dimension, up to this width. The cost of rotating a
/// point grows with the square of its width.
const WIDEST_WHOLE: usize = 1024;
/// Directions are found this many at a time.
pub(crate) const ROUND_DIRECTIONS: usize = 32;
const POWER_STEPS: usize = 3;
/// The projection is fitted to this many rows, or fewer if they would have more values than this.
const FITTED_ROWS: usize = 4096;
pub(crate) const FITTED_VALUES: usize = 7 << 20;
/// It is judged on this many pairs of near rows. Nodes whose numbers differ by `PAIR_DISTANCE` are
/// near each other, but are seldom copies.
const JUDGED_PAIRS: usize = 256;
const PAIR_DISTANCE: usize = 24;

/// The mean that is subtracted from a point, and the matrix that it is then multiplied by.
pub(crate) struct Projection {
    /// The length of a projected point.
    pub(super) width: usize,
    panels: Vec<u8>,
    mean: Vec<f32>,
}

impl Projection {
    /// Whether `fit` succeeds for all points of this width.
    pub fn always_fits(width: usize) -> bool {
        width <= WIDEST_WHOLE
    }

    /// Returns `None` if the points are too wide to keep whole, and no projection keeps enough of
    /// them. The view must have its quantizer, and rows that suit an inverted file.
    pub fn fit(view: &View, seed: u64, monitor: &Monitor) -> Result<Option<Projection>> {
        let width = view.space.width.next_multiple_of(LANES);
        let evenly = |rows: usize, shift: usize| {
            let mut points = vec![0.0; rows * width];
            points.par_chunks_exact_mut(width).enumerate().for_each(|(at, point)| {
                view.coded_point(((at * view.count / rows + shift) % view.count) as u32, point)
            });
            points
        };
        let rows = FITTED_ROWS.min(FITTED_VALUES / width);
        let (mut points, mut mean) = (evenly(rows, 0), vec![0.0; width]);
        for point in points.chunks_exact(width) {
            mean.iter_mut().zip(point).for_each(|(sum, value)| *sum += value);
        }
        mean.iter_mut().for_each(|sum| *sum /= rows as f32);
        points.chunks_exact_mut(width).for_each(|point| subtract(point, &mean));
        let mut gaps = evenly(JUDGED_PAIRS, 1);
        subtract(&mut gaps, &evenly(JUDGED_PAIRS, 1 + PAIR_DISTANCE));
        let fitted = fit_projection([&points, &gaps], width, seed, monitor)?;
        Ok(fitted.map(|(panels, width)| Projection { width, panels, mean }))
    }

    /// A map that has no cells yet.
    pub fn map(&self) -> CellMap<'_> {
        let (projection, mean) = (&self.panels[..], &self.mean[..]);
        CellMap { width: self.width, projection, mean, ..CellMap::default() }
    }
}

fn subtract(values: &mut [f32], others: &[f32]) {
    values.iter_mut().zip(others).for_each(|(value, other)| *value -= other);
}

/// The panels of a projection and its width, unless the points are too wide for any. `points` are
/// centred, and `gaps` are differences between near points. `width` is a multiple of 16.
fn fit_projection(
    [points, gaps]: [&[f32]; 2],
    width: usize,
    seed: u64,
    monitor: &Monitor,
) -> Result<Option<(Vec<u8>, usize)>> {
    let principal = principal_directions([points, gaps], width, seed, monitor)?;
    if principal.is_none() && !Projection::always_fits(width) {
        return Ok(None);
    }
    let kept = principal.as_ref().map_or(width.max(LEAST_WIDTH), |it| it.len() / width);
    let (centre, signs) = (vec![0.0; kept], Rotation::random_signs(kept, seed));
    let (mut column, mut rotated) = (vec![0.0; kept], vec![0.0; kept]);
    let mut directions = vec![0.0; kept * width];
    for at in 0..width {
        for (row, value) in column.iter_mut().enumerate() {
            *value = principal.as_ref().map_or(f32::from(row == at), |it| it[row * width + at]);
        }
        Rotation { centre: &centre, signs: &signs }.apply(&column, &mut rotated);
        directions[at..].iter_mut().step_by(width).zip(&rotated).for_each(|(to, &it)| *to = it);
    }
    let mut panels = PanelWriter::new(width);
    directions.chunks_exact_mut(width).for_each(|direction| panels.push_direction(direction));
    Ok(Some((panels.bytes, kept)))
}

/// Finds principal directions until they keep enough of the gaps. Returns `None` if that takes too
/// many.
fn principal_directions(
    [points, gaps]: [&[f32]; 2],
    width: usize,
    seed: u64,
    monitor: &Monitor,
) -> Result<Option<Vec<f32>>> {
    const { assert!(ROUND_DIRECTIONS.is_multiple_of(LANES)) };
    if width <= KEPT_WIDTH {
        return Ok(None);
    }
    let (dot, mut axes) = (kernels::best().dot, PrincipalAxes::new(points, width, seed));
    let (mut kept, whole) = (0.0, dot(gaps, gaps));
    for _ in 0..MOST_DIRECTIONS.min(width - 1) / ROUND_DIRECTIONS {
        monitor.check()?;
        for direction in axes.find(ROUND_DIRECTIONS, POWER_STEPS).chunks_exact(width) {
            let along = gaps.chunks_exact(width).map(|gap| dot(gap, direction));
            kept += along.map(|along| along * along).sum::<f32>();
        }
        if axes.found.len() >= KEPT_WIDTH * width && kept >= KEPT_SHARE * whole {
            return Ok(Some(axes.found));
        }
    }
    Ok(None)
}
