//! Finds the directions in which points differ most, by the power method on their covariance.

use rayon::prelude::*;

use crate::vector::kernels;

/// The covariance is summed over this many points at a time, whose columns then stay in the cache.
const PASS_POINTS: usize = 256;

pub(crate) struct PrincipalAxes {
    width: usize,
    covariance: Vec<f32>,
    rng: fastrand::Rng,
    /// Orthonormal, one after another, roughly in the order of their variance.
    pub found: Vec<f32>,
}

impl PrincipalAxes {
    /// `points` are centred.
    pub fn new(points: &[f32], width: usize, seed: u64) -> PrincipalAxes {
        let (mut covariance, mut columns) = (vec![0.0; width * width], Vec::new());
        for points in points.chunks(PASS_POINTS * width) {
            columns.clear();
            (0..width).for_each(|column| columns.extend(points[column..].iter().step_by(width)));
            let (dot, each) = (kernels::best().dot, columns.chunks_exact(points.len() / width));
            covariance.par_chunks_exact_mut(width).enumerate().for_each(|(at, sums)| {
                let own = &columns[at * points.len() / width..];
                sums[..=at]
                    .iter_mut()
                    .zip(each.clone())
                    .for_each(|(sum, other)| *sum += dot(own, other));
            });
        }
        for row in 0..width {
            (0..row).for_each(|column| {
                covariance[column * width + row] = covariance[row * width + column]
            });
        }
        PrincipalAxes { width, covariance, rng: fastrand::Rng::with_seed(seed), found: Vec::new() }
    }

    /// Finds the next `count` directions in this many steps, and returns them.
    pub fn find(&mut self, count: usize, steps: usize) -> &[f32] {
        let (start, width, dot) = (self.found.len(), self.width, kernels::best().dot);
        let noise = Vec::from_iter((0..count * width).map(|_| self.rng.f32() - 0.5));
        self.found.extend(&noise);
        self.orthonormalise(start, &noise);
        for _ in 0..steps {
            self.found[start..].par_chunks_exact_mut(width).for_each(|direction| {
                let products = self.covariance.chunks_exact(width).map(|row| dot(row, direction));
                direction.copy_from_slice(&Vec::from_iter(products));
            });
            self.orthonormalise(start, &noise);
        }
        &self.found[start..]
    }

    /// Makes the directions from `start` on orthonormal. If the points have no variance left for one,
    /// it is replaced by its `noise`.
    fn orthonormalise(&mut self, start: usize, noise: &[f32]) {
        let (dot, width) = (kernels::best().dot, self.width);
        for (at, noise) in (start..self.found.len()).step_by(width).zip(noise.chunks(width)) {
            let (earlier, rest) = self.found.split_at_mut(at);
            let direction = &mut rest[..width];
            // Rounding leaves a trace of the earlier directions. If they were nearly all of this one,
            // that trace matters, and the step is repeated.
            for _ in 0..4 {
                let before = dot(direction, direction);
                for other in earlier.chunks_exact(width) {
                    let along = dot(direction, other);
                    direction.iter_mut().zip(other).for_each(|(own, other)| *own -= along * other);
                }
                let square = dot(direction, direction);
                if !square.is_normal() {
                    direction.copy_from_slice(noise);
                    continue;
                }
                direction.iter_mut().for_each(|value| *value /= square.sqrt());
                if square > 1e-4 * before {
                    break;
                }
            }
        }
    }
}
