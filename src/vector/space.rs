//! Turns a metric into squared Euclidean distance between points, which is what the graph,
//! the codes and Δ work with, and measures the true distances that users see.
//!
//! Under cosine a point is the unit row. Under inner product it is the row over the greatest norm,
//! lifted onto the unit sphere by one more coordinate, which is 0 for queries. Zero rows under
//! cosine are lifted in the same way, which puts them at distance 1 from every query.
//!
//! L1 and the metrics of bits have no such points, and so no codes. Their score is the square of the L1
//! distance, or the distance between bits, which grows as a square does.

use zerocopy::IntoBytes;

use crate::vector::kernels::{self, ByteKernels, Kernels, RowKernels};
use crate::vector::rows::Row;
use crate::{Error, Metric, Result, Store};

/// Sums of squares in this range lost nothing that matters to overflow or underflow in float32.
const SAFE_SQUARES: std::ops::Range<f32> = 1e-25..1e35;
/// After rounding, two rows of the same direction have a chord below this, at any dimension.
const ROUNDED_CHORD: f32 = 1e-6;

#[derive(Clone, Copy)]
pub(crate) struct Space {
    pub metric: Metric,
    pub dim: usize,
    /// The length of a point: `dim`, or one more when rows are lifted.
    pub width: usize,
    pub max_norm: f64,
}

impl Space {
    pub fn row_point(&self, row: Row, point: &mut [f32]) {
        let (scaled, lift) = point.split_at_mut(self.dim);
        row.widen(scaled);
        match self.metric {
            Metric::L2 | Metric::L1 | Metric::Hamming | Metric::Jaccard => {}
            Metric::Cosine => {
                let norm = precise_norm((&*scaled).into());
                divide(scaled, norm);
                lift.fill(if norm == 0.0 { 1.0 } else { 0.0 });
            }
            Metric::InnerProduct => {
                let share = precise_norm((&*scaled).into()) / self.max_norm;
                divide(scaled, self.max_norm);
                lift.fill((1.0 - share * share).max(0.0).sqrt() as f32);
            }
        }
    }

    /// Prepares a query, which may be a stored row.
    pub fn query<'a>(&self, values: impl Into<Row<'a>>, buffer: &'a mut Vec<f32>) -> Query<'a> {
        let values = values.into();
        // Such a query is its own point, so a batch need not hold a copy of each.
        if let (Metric::L2 | Metric::L1, Some(raw)) = (self.metric, values.borrowed()) {
            let kernels = kernels::best();
            return Query { space: *self, raw, point: raw, bits: &[], norm: 1.0, kernels };
        }
        let packed = if self.metric.is_of_bits() { self.dim } else { 0 };
        buffer.resize(
            packed.div_ceil(4) + self.width + values.borrowed().map_or(self.dim, |_| 0),
            0.0,
        );
        let (bits, buffer) = buffer.split_at_mut(packed.div_ceil(4));
        let (bits, (point, widened)) =
            (&mut bits.as_mut_bytes()[..packed], buffer.split_at_mut(self.width));
        let raw = values.borrowed().unwrap_or_else(|| {
            values.widen(widened);
            widened
        });
        point[..self.dim].copy_from_slice(raw);
        point[self.dim..].fill(0.0);
        if packed > 0 {
            Store::U8.narrow(raw, bits);
        }
        let is_scaled = matches!(self.metric, Metric::Cosine | Metric::InnerProduct);
        let norm = if is_scaled { precise_norm(raw.into()) } else { 1.0 };
        if norm != 1.0 {
            divide(&mut point[..self.dim], norm);
        }
        Query { space: *self, raw, point, bits, norm, kernels: kernels::best() }
    }
}

/// Jaccard distances end at 1, so a small multiple of a far neighbour's would take in every row. Their odds have no such end.
#[inline(always)]
fn jaccard_score(distance: f32) -> f32 {
    distance / (1.0 - distance).max(1.0 / 1024.0)
}

impl Metric {
    /// Turns what the kernels measure into the scores that a search compares.
    #[inline(always)]
    pub(crate) fn to_scores(self, measured: &mut [f32]) {
        if self == Metric::Jaccard {
            measured.iter_mut().for_each(|it| *it = jaccard_score(*it));
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Query<'a> {
    space: Space,
    pub raw: &'a [f32],
    pub point: &'a [f32],
    /// Empty unless the metric is of bits.
    bits: &'a [u8],
    norm: f64,
    kernels: &'static Kernels,
}

impl Query<'_> {
    #[inline(always)]
    fn kernels_for(&self, row: Row) -> &RowKernels {
        &self.kernels.rows[row.store as usize]
    }

    /// The distance that users see.
    #[inline]
    pub fn distance(&self, row: Row) -> f32 {
        match self.space.metric {
            Metric::L2 => Self::root_of_safe_square(self.score(row)).unwrap_or_else(|| {
                precise_sum(self.raw, row, |a, b| (a - b) * (a - b)).sqrt() as f32
            }),
            Metric::Cosine => self.chord(row) / 2.0,
            // Subtracting from zero never gives -0.
            Metric::InnerProduct => 0.0 - self.product(row) as f32,
            Metric::L1 => (self.kernels_for(row).l1)(self.raw, row.bytes),
            Metric::Hamming | Metric::Jaccard => self.between_bits(row),
        }
    }

    #[inline]
    fn between_bits(&self, row: Row) -> f32 {
        let between = |bytes| self.bit_kernels().map_or(0.0, |it| (it.between)(self.bits, bytes));
        if row.store == Store::U8 {
            return between(row.bytes);
        }
        // A row that has been read out holds each byte as a float.
        let (mut values, mut bytes) = (vec![0.0; self.space.dim], vec![0; self.space.dim]);
        row.widen(&mut values);
        Store::U8.narrow(&values, &mut bytes);
        between(&bytes)
    }

    /// Under a metric of bits, appends the score of each of these rows of a table in one call, and returns true.
    #[inline(always)]
    pub fn score_bits(&self, table: &[u8], nodes: &[u32], scores: &mut Vec<f32>) -> bool {
        let (had, is_done) = (scores.len(), self.measure_bits(table, nodes, scores));
        self.space.metric.to_scores(&mut scores[had..]);
        is_done
    }

    /// The same for their distances.
    #[inline(always)]
    pub fn measure_bits(&self, table: &[u8], nodes: &[u32], scores: &mut Vec<f32>) -> bool {
        let kernels = self.bit_kernels().filter(|_| !table.is_empty());
        kernels.map(|it| (it.to_each)(self.bits, table, nodes, scores)).is_some()
    }

    #[inline(always)]
    fn bit_kernels(&self) -> Option<&ByteKernels> {
        self.kernels.of_bits(self.space.metric)
    }

    #[inline]
    fn root_of_safe_square(square: f32) -> Option<f32> {
        SAFE_SQUARES.contains(&square).then(|| square.sqrt())
    }

    /// The distance of a row whose `score` is known, if the score determines it exactly.
    #[inline]
    pub fn distance_at(&self, score: f32) -> Option<f32> {
        match self.space.metric {
            Metric::L2 => Self::root_of_safe_square(score),
            Metric::Cosine => Some(score / 2.0),
            Metric::InnerProduct | Metric::L1 | Metric::Jaccard => None,
            Metric::Hamming => Some(score),
        }
    }

    /// The squared distance between the query's point and the row's.
    #[inline]
    pub fn score(&self, row: Row) -> f32 {
        match self.space.metric {
            Metric::L2 => (self.kernels_for(row).l2)(self.raw, row.bytes, 1.0),
            Metric::Cosine => self.chord(row),
            Metric::InnerProduct => self.score_at(-self.product(row)),
            Metric::L1 => self.score_at((self.kernels_for(row).l1)(self.raw, row.bytes).into()),
            Metric::Hamming => self.between_bits(row),
            Metric::Jaccard => jaccard_score(self.between_bits(row)),
        }
    }

    /// No row whose distance rounds to this one, or to less, has a greater score. That matters where
    /// distances are too small for float32, and very different rows tie at 0.
    pub fn score_bound(&self, distance: f32) -> f32 {
        self.score_at(distance.next_up().into())
    }

    /// The score of a row at this distance.
    pub fn score_at(&self, distance: f64) -> f32 {
        match self.space.metric {
            Metric::L2 | Metric::L1 => (distance * distance) as f32,
            Metric::Hamming => distance as f32,
            Metric::Jaccard => jaccard_score(distance as f32),
            Metric::Cosine => 2.0 * distance as f32,
            Metric::InnerProduct if self.norm == 0.0 => 2.0,
            Metric::InnerProduct => {
                (2.0 + 2.0 * distance / (self.norm * self.space.max_norm)).max(0.0) as f32
            }
        }
    }

    /// 2 - 2 cos, from the difference of unit vectors, which stays precise for near rows.
    fn chord(&self, row: Row) -> f32 {
        let chord = self.rounded_chord(row);
        if chord < ROUNDED_CHORD && is_multiple(self.raw, row) { 0.0 } else { chord }
    }

    #[inline(always)]
    fn rounded_chord(&self, row: Row) -> f32 {
        if self.norm == 0.0 {
            return 2.0;
        }
        let square = (self.kernels_for(row).square)(row.bytes);
        if SAFE_SQUARES.contains(&square) {
            return (self.kernels_for(row).l2)(self.point, row.bytes, square.sqrt().recip());
        }
        match precise_norm(row) {
            0.0 => 2.0,
            norm => precise_sum(self.point, row, |a, b| (a - b / norm) * (a - b / norm)) as f32,
        }
    }

    fn product(&self, row: Row) -> f64 {
        match (self.kernels_for(row).dot)(self.raw, row.bytes) {
            product if SAFE_SQUARES.contains(&product.abs()) => product.into(),
            _ => precise_sum(self.raw, row, |a, b| a * b),
        }
    }
}

/// Whether `a` is exactly a multiple of `b`. Products of float32 values are exact in float64.
#[cold]
fn is_multiple(a: &[f32], b: Row) -> bool {
    let (mut pivot, mut holds) = (None, true);
    b.in_blocks(|start, b| {
        for (x, y) in a[start..].iter().zip(b).map(|(&x, &y)| (f64::from(x), f64::from(y))) {
            pivot = pivot.or((y != 0.0).then_some((x, y)));
            holds &= pivot.map_or(x == 0.0, |(p, q)| x * q == y * p);
        }
    });
    holds && pivot.is_some()
}

/// A sum in float64, in a fixed order, so that codes come out the same on every CPU.
#[derive(Default)]
struct PreciseSum {
    lanes: [f64; 8],
    total: f64,
}

impl PreciseSum {
    /// Only the last call may have a length that is no multiple of 8.
    #[inline(always)]
    fn add(&mut self, a: &[f32], b: &[f32], term: impl Fn(f64, f64) -> f64) {
        let ((a, a_tail), (b, b_tail)) = (a[..b.len()].as_chunks::<8>(), b.as_chunks::<8>());
        let mut lanes = self.lanes;
        for (a, b) in a.iter().zip(b) {
            for lane in 0..8 {
                lanes[lane] += term(a[lane].into(), b[lane].into());
            }
        }
        let tail = a_tail.iter().zip(b_tail).map(|(&x, &y)| term(x.into(), y.into()));
        *self = PreciseSum { lanes, total: lanes.into_iter().chain(tail).sum() };
    }
}

#[inline(never)]
fn precise_sum(a: &[f32], b: Row, term: impl Fn(f64, f64) -> f64) -> f64 {
    let mut sum = PreciseSum::default();
    b.in_blocks(|start, b| sum.add(&a[start..], b, &term));
    sum.total
}

pub(crate) fn precise_norm(row: Row) -> f64 {
    let mut sum = PreciseSum::default();
    row.in_blocks(|_, values| sum.add(values, values, |a, b| a * b));
    sum.total.sqrt()
}

fn divide(values: &mut [f32], norm: f64) {
    let scale = if norm > 0.0 { norm.recip() } else { 0.0 };
    for value in values {
        *value = (f64::from(*value) * scale) as f32;
    }
}

/// The position of the first NaN or infinity.
pub(crate) fn first_not_finite(values: &[f32]) -> Option<usize> {
    // The first pass has no early exit, so it vectorises.
    let all_finite = values.iter().fold(true, |all, value| all & value.is_finite());
    if all_finite { None } else { values.iter().position(|value| !value.is_finite()) }
}

/// Checks that a caller's values are whole, finite rows, and counts them.
pub(crate) fn check_rows(values: &[f32], dim: usize) -> Result<usize> {
    if !values.len().is_multiple_of(dim) {
        return Err(Error::Dimension { expected: dim, found: values.len() });
    }
    match first_not_finite(values) {
        Some(at) => {
            let value = values[at].into();
            Err(Error::NotFinite { path: None, row: (at / dim) as u64, column: at % dim, value })
        }
        None => Ok(values.len() / dim),
    }
}

/// What to do with values that are no packed bits.
pub(crate) const BITS_HINT: &str = "hamming and jaccard take packed bits as bytes (uint8), or booleans; to keep the signs of floats, pass vectors > 0";

/// As `check_rows`, for queries that say their dimension is `found`.
pub(crate) fn check_queries(
    values: &[f32],
    found: usize,
    (expected, metric): (usize, Metric),
) -> Result<usize> {
    let count = if found == expected {
        check_rows(values, found)?
    } else {
        return Err(Error::Dimension { expected, found });
    };
    let is_no_byte = |&value: &f32| f32::from(value as u8) != value;
    match metric.is_of_bits().then(|| values.iter().position(is_no_byte)).flatten() {
        Some(at) => Err(Error::invalid(format!(
            "row {}, column {}: {:?} is no byte; {BITS_HINT}",
            at / found,
            at % found,
            values[at]
        ))),
        None => Ok(count),
    }
}
