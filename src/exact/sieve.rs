//! Rules rows out for many queries at once, by a float32 matrix product with room for its rounding.

use super::scan::{Piece, Search};
use crate::vector::kernels::{self, PANEL_QUERIES, PANEL_ROWS};
use crate::vector::space::Space;
use crate::{Metric, Result};

/// Points are centred on the mean of the queries, which keeps the rounding of the product small.
pub(super) struct Sieve {
    centre: Vec<f32>,
    queries: PointGroups<PANEL_QUERIES>,
    rows: PointGroups<PANEL_ROWS>,
    point: Vec<f32>,
    /// The least slack that a score needs, for underflow or for the rounding of unit points.
    floor: f32,
}

/// Centred points in groups of `N`, column by column, each with half its squared norm.
#[derive(Default)]
struct PointGroups<const N: usize> {
    values: Vec<f32>,
    halves: Vec<[f32; N]>,
}

impl<const N: usize> PointGroups<N> {
    fn resize(&mut self, points: usize, width: usize) {
        self.values.resize(points.next_multiple_of(N) * width, 0.0);
        self.halves.resize(points.div_ceil(N), [0.0; N]);
    }

    fn set(&mut self, at: usize, point: &mut [f32], centre: &[f32]) {
        let width = centre.len();
        point.iter_mut().zip(centre).for_each(|(value, centre)| *value -= centre);
        let columns = self.values[at / N * N * width..][..N * width].as_chunks_mut::<N>().0;
        columns.iter_mut().zip(&*point).for_each(|(column, &value)| column[at % N] = value);
        let square = (kernels::best().dot)(point, point);
        let rounding = (width + 16) as f32 * f32::EPSILON;
        // NaN lets every pair through.
        self.halves[at / N][at % N] =
            if square < 1e37 { square * (1.0 - rounding) / 2.0 } else { f32::NAN };
    }
}

impl Sieve {
    pub fn new(space: Space, searches: &[Search]) -> Sieve {
        let share = (searches.len() as f32).recip();
        let mut centre = vec![0.0; space.width];
        for search in searches {
            centre
                .iter_mut()
                .zip(search.query.point)
                .for_each(|(sum, value)| *sum += value * share);
        }
        let (mut queries, mut point) = (PointGroups::default(), vec![0.0; space.width]);
        queries.resize(searches.len(), space.width);
        for (at, search) in searches.iter().enumerate() {
            point.copy_from_slice(search.query.point);
            queries.set(at, &mut point, &centre);
        }
        let floor = if space.metric == Metric::L2 { 1e-35 } else { 1e-5 };
        Sieve { centre, queries, rows: PointGroups::default(), point, floor }
    }

    /// Measures those of the nodes that the product does not rule out.
    pub fn pass(&mut self, piece: &Piece, searches: &mut [Search]) -> Result<()> {
        let (width, panel, count) = (self.centre.len(), kernels::best().panel, piece.nodes.len());
        self.rows.resize(count, width);
        for at in 0..count {
            piece.scan.space.row_point(piece.row(at), &mut self.point);
            self.rows.set(at, &mut self.point, &self.centre);
        }
        let term = |search: &Search, half: f32| {
            half - (search.query.score_bound(search.nearest.within()) * 1.0001 + self.floor) / 2.0
        };
        let groups =
            self.queries.values.chunks_exact(PANEL_QUERIES * width).zip(&self.queries.halves);
        for ((queries, halves), searches) in groups.zip(searches.chunks_mut(PANEL_QUERIES)) {
            let mut terms = std::array::from_fn(|at| {
                searches.get(at).map_or(f32::INFINITY, |search| term(search, halves[at]))
            });
            let panels = self.rows.values.chunks_exact(PANEL_ROWS * width).zip(&self.rows.halves);
            for ((rows, row_terms), first) in panels.zip((0..count).step_by(PANEL_ROWS)) {
                let masks = panel(rows, queries, row_terms, &terms);
                if masks == [0; PANEL_QUERIES] {
                    continue;
                }
                for (at, (search, mut mask)) in searches.iter_mut().zip(masks).enumerate() {
                    while (mask.trailing_zeros() as usize) < PANEL_ROWS.min(count - first) {
                        piece.measure(first + mask.trailing_zeros() as usize, search)?;
                        mask &= mask - 1;
                        terms[at] = term(search, halves[at]);
                    }
                }
            }
        }
        Ok(())
    }
}
