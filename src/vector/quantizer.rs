//! The 8-bit scalar quantizer. Each column has its own origin, but all share one step, so that the
//! distance between two codes is a scaled distance between their points.

/// The values that round to a code. A row with any other is an *outlier*.
const RANGE: [f32; 2] = [-0.5, 255.5];

#[derive(Clone, Copy, Default)]
pub(crate) struct Quantizer<'a> {
    pub origins: &'a [f32],
    pub step: f32,
    /// Every code equals its row, so a distance to a code needs no re-ranking.
    pub lossless: bool,
}

impl Quantizer<'_> {
    pub fn width(&self) -> usize {
        self.origins.len()
    }

    /// Moves a point into the units of the codes, without rounding.
    pub fn rescale(&self, point: &mut [f32]) {
        let scale = self.step.recip();
        for (value, origin) in point.iter_mut().zip(self.origins) {
            *value = (*value - origin) * scale;
        }
    }

    /// The same, in one pass from one buffer to another.
    #[inline]
    pub fn rescale_into(&self, point: &[f32], rescaled: &mut Vec<f32>) {
        let (scale, pairs) = (self.step.recip(), point.iter().zip(self.origins));
        rescaled.clear();
        rescaled.extend(pairs.map(|(value, origin)| (value - origin) * scale));
        rescaled.extend_from_slice(&point[rescaled.len()..]);
    }

    /// Whether a rescaled point is within the range of the codes.
    #[inline]
    pub fn covers(point: &[f32]) -> bool {
        point.iter().fold(true, |all, &value| all & (value.clamp(RANGE[0], RANGE[1]) == value))
    }

    /// Rescales a row's point. For an outlier, the nearest point within the range stands in.
    #[inline]
    pub fn rescale_row(&self, point: &mut [f32]) {
        self.rescale(point);
        let clamp = |value: &mut f32| *value = value.clamp(RANGE[0], RANGE[1]);
        point.iter_mut().take(self.width()).for_each(clamp);
    }

    /// Rounds a rescaled point to its code, halves to even.
    pub fn round(point: &[f32], code: &mut [u8]) {
        // Adding 2^23 leaves the rounded integer in the low bits, and vectorises where a cast does not.
        for (byte, value) in code.iter_mut().zip(point) {
            *byte = (value.clamp(0.0, 255.0) + 8_388_608.0).to_bits() as u8;
        }
    }

    /// The expected squared distance between a point and its code.
    pub fn noise(&self) -> f32 {
        if self.lossless { 0.0 } else { self.width() as f32 / 12.0 }
    }

    /// A row whose code is farther than this limit is very unlikely to beat one whose code is at
    /// `score`. The standard deviation of a score's rounding error is √(score / 3), and the limit
    /// allows 2.5 deviations of the difference of two scores.
    pub fn doubt_limit(&self, score: f32) -> f32 {
        if self.lossless { score } else { score + 2.0 * score.sqrt() + self.noise() }
    }
}
