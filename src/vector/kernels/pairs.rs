//! What the kernels for all pairs of two sets of codes have in common.
//!
//! The values have 7 bits, which every CPU multiplies without overflow. Each distance is shortened
//! to 16 high bits of its float32, so that a whole matrix of them stays in the cache. These *short*
//! distances sort as the true ones do.

/// The rows that are compared with a panel at once, and the columns side by side in a panel.
pub(crate) const PAIR_ROWS: usize = 4;
pub(crate) const PAIR_COLUMNS: usize = 64;
/// Stands for a column that is padding, or is no longer a candidate.
pub(crate) const NO_DISTANCE: u16 = u16::MAX;
/// A short distance grows by this much when the true distance doubles.
pub(crate) const SHORT_DOUBLING: u16 = 1 << (23 - SHORT_SHIFT);
pub(super) const SHORT_SHIFT: u32 = 12;
/// Added to each distance, so that the five lowest bits of its exponent start from 0.
pub(super) const SHORT_FLOOR: i32 = 2;

/// A set of codes, laid out for one side of the product.
#[derive(Default)]
pub(crate) struct PairSide {
    /// As rows, one code after another. As columns, each panel has its codes' first four values,
    /// then their next four, and so on.
    pub values: Vec<u8>,
    /// The squared norm of each code.
    pub squares: Vec<i32>,
}

impl PairSide {
    #[inline]
    pub fn square(code: &[u8]) -> i32 {
        code.iter().map(|&it| i32::from(i16::from(it).pow(2))).sum()
    }

    /// For rows of `stride` values each.
    pub fn find_squares(&mut self, stride: usize) {
        self.squares.clear();
        self.squares.extend(self.values.chunks_exact(stride).map(PairSide::square));
    }

    /// Takes whole panels of rows, each of `stride` values, as its columns.
    pub fn set_columns(&mut self, rows: &PairSide, stride: usize) {
        self.squares.clone_from(&rows.squares);
        self.values.resize(rows.values.len(), 0);
        let panels = self.values.chunks_exact_mut(PAIR_COLUMNS * stride);
        for (panel, codes) in panels.zip(rows.values.chunks_exact(PAIR_COLUMNS * stride)) {
            let panel = panel.as_chunks_mut::<4>().0.as_chunks_mut::<PAIR_COLUMNS>().0;
            for (column, code) in codes.chunks_exact(stride).enumerate() {
                panel
                    .iter_mut()
                    .zip(code.as_chunks().0)
                    .for_each(|(fours, four)| fours[column] = *four);
            }
        }
    }

    pub(super) fn stride(&self) -> usize {
        self.values.len() / self.squares.len().max(1)
    }
}

#[inline(always)]
pub(crate) fn shorten(distance: i32) -> u16 {
    (((distance + SHORT_FLOOR) as f32).to_bits() >> SHORT_SHIFT) as u16
}

/// The `PAIR_ROWS` codes from row `first` on, each as `count` groups of four values.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(super) fn fours(rows: &PairSide, first: usize, count: usize) -> [&[[u8; 4]]; PAIR_ROWS] {
    let all = &rows.values.as_chunks().0[first * count..];
    [&all[..count], &all[count..][..count], &all[2 * count..][..count], &all[3 * count..][..count]]
}
