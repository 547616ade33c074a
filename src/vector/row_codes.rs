//! The multi-bit code of a row in a compact file, after extended RaBitQ (arXiv 2409.09913) and SAQ
//! (arXiv 2509.12086).
//!
//! It holds the row's difference from the centre of its cell: one scale, and a *level* for each
//! axis. Axes come in groups of eight, and each group has its own number of bits. The two highest
//! bits of the leading axes are the 2-bit code that a scan reads. The *further bits* are read only
//! for the rows of its shortlist.

use half::bf16;

use crate::vector::kernels;

pub(crate) const GROUP: usize = 8;
pub(crate) const SCANNED_BITS: u8 = 2;
/// float32 holds the middle of a level of this many bits exactly.
pub(crate) const MAX_BITS: u8 = 20;
/// The further bits of a level are stored in digits of up to this many, so that a group's fill a word.
const DIGIT_BITS: u8 = 4;
/// Further bits are read a word at a time, so this many bytes follow the last.
pub(crate) const MARGIN: usize = 8;
/// Levels are closer together near 0, where most values are.
const BEND: f32 = 0.375;
/// The greatest value that a level stands for.
const RANGE: f32 = 1.0 / (1.0 - BEND);
/// Twice the value that a scanned code of 1 stands for, if the values are normally distributed.
pub(crate) const SCAN_WEIGHT: f32 = 0.625;
/// The scales that are tried for each row.
const SCALES: usize = 12;
/// The best scale for normally distributed values and a few bits, in standard deviations.
const USUAL_SCALE: f32 = 1.7;

/// What the codes of one cell have in common.
#[derive(Clone, Copy)]
pub(crate) struct CodeShape<'a> {
    pub dim: usize,
    /// The number of leading axes, a multiple of 16.
    pub width: usize,
    /// For each axis of a padded row, what its values are multiplied by.
    pub steps: &'a [f32],
    /// For each group, its bits, with the scanned ones.
    pub bits: &'a [u8],
}

#[derive(Clone, Copy)]
pub(crate) struct RowCode<'a> {
    pub scale: f32,
    /// A word for each 16 leading axes, one in every `stride` bytes.
    pub scanned: &'a [u8],
    pub stride: usize,
    /// With at least `MARGIN` bytes after them.
    pub further: &'a [u8],
}

/// Where the 2-bit code of each axis lies in a word, for its first group and for its second.
const SCANNED_SHIFTS: [[u32; GROUP]; 2] =
    [[0, 8, 16, 24, 2, 10, 18, 26], [4, 12, 20, 28, 6, 14, 22, 30]];
/// The same for digits of 1 to 4 bits. Looking these up makes one vector shift of the eight.
const DIGIT_SHIFTS: [[u32; GROUP]; DIGIT_BITS as usize] = [
    [0, 1, 2, 3, 4, 5, 6, 7],
    [0, 2, 4, 6, 8, 10, 12, 14],
    [0, 3, 6, 9, 12, 15, 18, 21],
    [0, 4, 8, 12, 16, 20, 24, 28],
];

/// The distance between two levels, on a line from -1 to 1.
#[inline(always)]
fn spacing(bits: u8) -> f32 {
    f32::from_bits((128 - u32::from(bits)) << 23)
}

/// The middle of a level on that line.
#[inline(always)]
fn place(level: f32, spacing: f32) -> f32 {
    (level + 0.5) * spacing - 1.0
}

#[inline(always)]
fn value(place: f32) -> f32 {
    place / (1.0 - BEND * place * place)
}

impl CodeShape<'_> {
    /// The axes that a group really has, and its further bits.
    #[inline(always)]
    fn stored(&self, group: usize) -> (usize, u8) {
        let scanned = if group * GROUP < self.width { SCANNED_BITS } else { 0 };
        (self.dim.saturating_sub(group * GROUP).min(GROUP), self.bits[group] - scanned)
    }

    pub fn is_valid(&self) -> bool {
        let (leading, others) = self.bits.split_at((self.width / GROUP).min(self.bits.len()));
        leading.iter().all(|&bits| bits >= SCANNED_BITS)
            && leading.iter().chain(others).all(|&bits| bits <= MAX_BITS)
    }

    pub fn further_bytes(&self) -> usize {
        let groups = (0..self.bits.len()).map(|group| self.stored(group));
        groups.map(|(axes, bits)| axes * usize::from(bits)).sum::<usize>().div_ceil(8)
    }

    /// Writes the scanned bits and then the further bits of some levels. `out` must be zeros.
    pub fn pack(&self, levels: &[u32], out: &mut [u8]) {
        let (scanned, further) = out.split_at_mut(self.width / 4);
        let (mut further, mut waiting, mut count) = (further.iter_mut(), 0u64, 0);
        for (group, levels) in levels.as_chunks::<GROUP>().0.iter().enumerate() {
            let (axes, mut left) = self.stored(group);
            if let Some(word) = scanned.as_chunks_mut::<4>().0.get_mut(group / 2) {
                let pairs = levels
                    .iter()
                    .zip(SCANNED_SHIFTS[group % 2])
                    .map(|(it, shift)| it >> left << shift);
                *word = (u32::from_le_bytes(*word) | pairs.sum::<u32>()).to_le_bytes();
            }
            while left > 0 {
                let bits = left.min(DIGIT_BITS);
                left -= bits;
                for level in &levels[..axes] {
                    waiting |= u64::from(level >> left & ((1 << bits) - 1)) << count;
                    count += bits;
                }
                for byte in further.by_ref().take(usize::from(count / 8)) {
                    (*byte, waiting, count) = (waiting as u8, waiting >> 8, count - 8);
                }
            }
        }
        further.take(usize::from(count > 0)).for_each(|byte| *byte = waiting as u8);
    }

    /// Writes `unit` times the sum of `base` and the difference that a code stands for. The kernels
    /// compile this for their own CPU features.
    #[inline(always)]
    pub(super) fn decode(&self, code: &RowCode, (base, unit): (&[f32], f32), out: &mut [f32]) {
        let mut position = 0;
        for (group, out) in out.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
            let ((axes, mut left), mut levels) = (self.stored(group), [0; GROUP]);
            if group * GROUP < self.width {
                levels = code.scanned_levels(group);
            }
            while left > 0 {
                let bits = u32::from(left.min(DIGIT_BITS));
                let word = code.further[position / 8..].first_chunk().copied().unwrap_or_default();
                let digits = (u64::from_le_bytes(word) >> (position % 8)) as u32;
                let shifts = &DIGIT_SHIFTS[bits as usize - 1];
                for lane in 0..GROUP {
                    levels[lane] = levels[lane] << bits
                        | digits.wrapping_shr(shifts[lane]) & !(u32::MAX << bits);
                }
                (position, left) = (position + axes * bits as usize, left - bits as u8);
            }
            let spacing = spacing(self.bits[group]);
            for lane in 0..GROUP {
                out[lane] = place(levels[lane] as i32 as f32, spacing);
            }
        }
        // In a loop of its own, many divisions are under way at once.
        let scale = code.scale;
        for (out, (base, step)) in out.iter_mut().zip(base.iter().zip(self.steps)) {
            *out = unit * (base + scale * (step * value(*out)));
        }
    }
}

impl RowCode<'_> {
    /// The two highest bits of the levels of a leading group.
    #[inline(always)]
    pub fn scanned_levels(&self, group: usize) -> [u32; GROUP] {
        let word =
            self.scanned[group / 2 * self.stride..].first_chunk().copied().unwrap_or_default();
        let (shifts, mut levels) = (&SCANNED_SHIFTS[group % 2], [0; GROUP]);
        for lane in 0..GROUP {
            levels[lane] = u32::from_le_bytes(word).wrapping_shr(shifts[lane]) & 3;
        }
        levels
    }
}

/// Finds the scale and the levels of one row after another.
pub(crate) struct RowQuantizer<'a> {
    pub shape: CodeShape<'a>,
    /// For each axis: the spacing of its levels, and 1 over its step if it has any bits.
    spacings: Vec<f32>,
    per_step: Vec<f32>,
    /// The sum of the squared steps of those axes.
    reach: f32,
    in_steps: Vec<f32>,
    /// The difference and `values`, times the steps. An error counts as much as rows differ on its axis.
    weighed: [Vec<f32>; 2],
    pub levels: Vec<u32>,
    /// What the levels stand for, before they are multiplied by the scale.
    pub values: Vec<f32>,
}

impl<'a> RowQuantizer<'a> {
    pub fn new(shape: CodeShape<'a>) -> Self {
        let (length, bits) = (shape.steps.len(), |axis: usize| shape.bits[axis / GROUP]);
        let coded = |axis: usize| Some(shape.steps[axis]).filter(|&it| it > 0.0 && bits(axis) > 0);
        RowQuantizer {
            shape,
            spacings: (0..length).map(|axis| spacing(bits(axis))).collect(),
            per_step: (0..length).map(|axis| coded(axis).map_or(0.0, f32::recip)).collect(),
            reach: (0..length).filter_map(coded).map(|step| step * step).sum(),
            in_steps: vec![0.0; length],
            weighed: [vec![0.0; length], vec![0.0; length]],
            levels: vec![0; length],
            values: vec![0.0; length],
        }
    }

    /// Sets the levels for a padded difference, and returns its scale, which is above 0.
    ///
    /// The scale gives the estimate the norm of the difference. The one with the least error would
    /// shorten it, so that coarsely coded rows would seem nearer to every query.
    pub fn quantize(&mut self, difference: &[f32]) -> bf16 {
        let (kernels, mut peak) = (kernels::best(), 0);
        for ((own, value), per_step) in self.in_steps.iter_mut().zip(difference).zip(&self.per_step)
        {
            *own = value * per_step;
            peak = own.abs().to_bits().max(peak);
        }
        let weighed = self.weighed[0].iter_mut().zip(difference.iter().zip(self.shape.steps));
        weighed.for_each(|(out, (value, step))| *out = value * step);
        let square = (kernels.dot)(difference, difference);
        // Few bits do best with a scale by the usual value, and many with one that clips nothing.
        let (usual, unclipped) =
            (USUAL_SCALE * (square / self.reach).sqrt(), f32::from_bits(peak) / RANGE);
        let (low, high) = (0.92 * usual.min(unclipped), (1.05 * unclipped).max(0.95 * usual));
        let rounded = |scale: f32| bf16::from_f32(scale.max(1e-20));
        let mut best = (f32::INFINITY, rounded(high), rounded(0.0));
        for at in 0..SCALES {
            let tried = rounded(low + (high - low) * at as f32 / (SCALES - 1) as f32);
            (kernels.ivf.round_to_levels)(self, tried.to_f32());
            let scale = rounded((square / (kernels.dot)(&self.values, &self.values)).sqrt());
            let error = (kernels.l2)(&self.weighed[0], &self.weighed[1], scale.to_f32());
            if error < best.0 {
                best = (error, tried, scale);
            }
        }
        (kernels.ivf.round_to_levels)(self, best.1.to_f32());
        best.2
    }

    /// Sets the levels and their values for one scale. The kernels compile this for their own CPU features.
    #[inline(always)]
    pub(super) fn round(&mut self, scale: f32) {
        let (per_scale, length) = (scale.recip(), self.levels.len());
        let (in_steps, spacings) = (&self.in_steps[..length], &self.spacings[..length]);
        let (steps, values) = (&self.shape.steps[..length], &mut self.values[..length]);
        let weighed = &mut self.weighed[1][..length];
        for (axis, level) in self.levels.iter_mut().enumerate() {
            let own = (in_steps[axis] * per_scale).clamp(-RANGE, RANGE);
            let unbent = (2.0 * own / (1.0 + (1.0 + 4.0 * BEND * own * own).sqrt()))
                .clamp(-0.999_999, 0.999_999);
            // Adding 1.5 · 2^23 leaves the rounded integer in the low bits.
            let per_spacing = f32::from_bits((254u32 << 23).wrapping_sub(spacings[axis].to_bits()));
            let shifted = (unbent + 1.0) * per_spacing - 0.5 + 12_582_912.0;
            *level = shifted.to_bits() & 0x3f_ffff;
            values[axis] = steps[axis] * value(place(shifted - 12_582_912.0, spacings[axis]));
            weighed[axis] = steps[axis] * values[axis];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vector::axes::padded;

    #[test]
    fn every_kernel_reads_back_what_was_packed_and_each_bit_halves_the_error() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (dim, width) in [(3, 16), (100, 96), (128, 128), (205, 64)] {
            let present = |value: f32, axis: usize| if axis < dim { value } else { 0.0 };
            let steps = Vec::from_iter((0..padded(dim)).map(|axis| present(1.0 + rng.f32(), axis)));
            let row = Vec::from_iter((0..padded(dim)).map(|axis| present(rng.f32() - 0.5, axis)));
            for least in 2..MAX_BITS - 2 {
                let bits = Vec::from_iter((0..steps.len() / GROUP).map(|_| least + rng.u8(..3)));
                let shape = CodeShape { dim, width, steps: &steps, bits: &bits };
                let mut quantizer = RowQuantizer::new(shape);
                let scale = quantizer.quantize(&row).to_f32();
                let mut bytes = vec![0; width / 4 + shape.further_bytes()];
                shape.pack(&quantizer.levels, &mut bytes);
                bytes.extend([u8::MAX; MARGIN]);
                let code =
                    RowCode { scale, scanned: &bytes, stride: 4, further: &bytes[width / 4..] };
                let expected =
                    Vec::from_iter(quantizer.values.iter().map(|it| 2.0 * (1.0 + scale * it)));
                for kernels in kernels::tests::all() {
                    let mut out = vec![0.0; row.len()];
                    (kernels.ivf.decode)(&shape, &code, (&vec![1.0; row.len()], 2.0), &mut out);
                    assert_eq!(out, expected);
                }
                let error = (kernels::best().l2)(&row, &quantizer.values, scale) / dim as f32;
                assert!(error.sqrt() < 0.5 * spacing(least), "{dim}, {least}: {error}");
            }
        }
    }
}
