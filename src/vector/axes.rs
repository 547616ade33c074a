//! The rotation that takes a row to the axes in which a compact file stores it.
//!
//! A random rotation comes first, so that no coordinate is special. Householder reflections then
//! turn the first coordinates into the principal axes. A reflection is orthogonal however its
//! vector is rounded, so the vectors take half the bytes of float32, and distances stay as they are.

use zerocopy::IntoBytes;

use crate::Store;
use crate::vector::kernels;
use crate::vector::row_codes::GROUP;

const ROUNDS: usize = 3;
/// The Hadamard transform needs this many values.
const LEAST_WINDOW: usize = 16;
/// A rotation cannot overflow if no value is greater than this.
pub(crate) const MAX_VALUE: f32 = 1e30;

#[derive(Clone, Copy)]
pub(crate) struct Axes<'a> {
    pub dim: usize,
    /// This is subtracted first. Its length is that of a padded row.
    pub origin: &'a [f32],
    /// 1 or -1 for each coordinate of each round of the random rotation.
    pub signs: &'a [f32],
    /// For each reflection, 2 over the squared norm of its vector.
    pub factors: &'a [f32],
    /// The vectors, as bfloat16. Each leaves out the whole groups of zeros that it starts with.
    pub vectors: &'a [u16],
}

/// The length of a row with the zeros that follow it.
pub(crate) fn padded(dim: usize) -> usize {
    dim.next_multiple_of(16)
}

fn window(dim: usize) -> usize {
    if dim < LEAST_WINDOW { 0 } else { 1 << dim.ilog2() }
}

impl Axes<'_> {
    pub fn sign_count(dim: usize) -> usize {
        ROUNDS * window(dim)
    }

    /// The first coordinate that the vector of a reflection stores.
    pub fn first_stored(reflection: usize) -> usize {
        reflection / GROUP * GROUP
    }

    /// The values of the vectors of the first `count` reflections.
    pub fn vector_values(dim: usize, count: usize) -> usize {
        let groups = count / GROUP;
        count * padded(dim)
            - GROUP * groups * (GROUP * groups.saturating_sub(1) / 2 + count % GROUP)
    }

    /// Each round's range of coordinates, and its signs. They cover the start, the end and the middle.
    fn rounds(&self) -> impl DoubleEndedIterator<Item = (std::ops::Range<usize>, &[f32])> {
        let window = window(self.dim);
        let starts = [0, self.dim - window, (self.dim - window) / 2];
        let ranges = starts.into_iter().map(move |start| start..start + window);
        ranges.zip(self.signs.chunks_exact(window.max(1)))
    }

    #[inline]
    fn reflect(&self, reflection: usize, values: &mut [f32]) {
        let values = &mut values[Axes::first_stored(reflection)..];
        let vector = &self.vectors[Axes::vector_values(self.dim, reflection)..][..values.len()];
        let along = (kernels::best().rows[Store::Bf16 as usize].dot)(values, vector.as_bytes());
        (kernels::best().ivf.subtract_bf16)(values, vector, self.factors[reflection] * along);
    }

    /// Applies the random rotation alone.
    pub fn mix(&self, values: &mut [f32]) {
        self.rounds()
            .for_each(|(range, signs)| (kernels::best().flip_and_mix)(&mut values[range], signs));
    }

    /// Applies the reflections alone to a padded row.
    pub fn align(&self, values: &mut [f32]) {
        (0..self.factors.len()).for_each(|reflection| self.reflect(reflection, values));
    }

    /// Takes a padded row to the axes.
    pub fn rotate(&self, values: &mut [f32]) {
        values.iter_mut().zip(self.origin).for_each(|(value, origin)| *value -= origin);
        self.mix(values);
        self.align(values);
    }

    /// The inverse of [`rotate`](Self::rotate).
    pub fn rotate_back(&self, values: &mut [f32]) {
        (0..self.factors.len()).rev().for_each(|reflection| self.reflect(reflection, values));
        let ones = vec![1.0; window(self.dim)];
        for (range, signs) in self.rounds().rev() {
            (kernels::best().flip_and_mix)(&mut values[range.clone()], &ones);
            values[range].iter_mut().zip(signs).for_each(|(value, sign)| *value *= sign);
        }
        values.iter_mut().zip(self.origin).for_each(|(value, origin)| *value += origin);
    }
}
