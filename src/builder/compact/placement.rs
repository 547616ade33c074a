//! Puts each row that has values in a cell, and settles the centres that its code is relative to.
//!
//! In an update the old cells keep their centres. Cells are trained for the added rows too, and
//! each of those rows goes to whichever is nearer. So a new kind of row gets cells of its own.

use std::ops::Range;

use super::Basis;
use super::basis::{OUTLYING, RADIUS};
use crate::builder::resources::in_order;
use crate::file::CompactRows;
use crate::file::view::View;
use crate::ivf::construction::Centroids;
use crate::ivf::{CoarseQuantizer, PanelWriter};
use crate::vector::cell_blocks::LANES;
use crate::vector::kernels;
use crate::{Monitor, Result};

const STAGE: &str = "forming cells";

/// The old cells come first, with the numbers that they had. Any cell may be empty.
pub(super) struct Placement {
    width: usize,
    centres: Vec<f32>,
    /// What each centre is rounded to.
    pub steps: Vec<f32>,
    pub old_cells: usize,
    /// The cells of each region.
    pub regions: Vec<Range<usize>>,
    /// The cell of each row that has values.
    pub cells: Vec<u32>,
}

impl Placement {
    /// The two views are of the rows that have values. `all` also counts those that have only codes.
    pub fn new(
        basis: &Basis,
        (scattered, rows): (&View, &View),
        old: Option<&CompactRows>,
        all: usize,
        monitor: &Monitor,
    ) -> Result<Placement> {
        monitor.progress(STAGE, 0, rows.count)?;
        let (width, map) = (basis.width, basis.bare_map());
        let (centres, steps, regions, cells) = Default::default();
        let mut placement = Placement { width, centres, steps, old_cells: 0, regions, cells };
        let old = old.map(|old| placement.add_old(old));
        if rows.count == 0 {
            return Ok(placement);
        }
        // A row that cannot be held is reported below.
        let load = |row: usize, point: &mut [f32]| {
            basis.point(scattered.row(row as u32), point).is_err().then(|| point.fill(0.0));
        };
        let new = Centroids::train((rows.count, all), load, map, monitor)?;
        // A centroid is this much nearer to the rows that it is the mean of than to others like them.
        let mean_of = new.rows_per_centroid(rows.count) as f32;
        let handicap = (mean_of + 1.0) / (mean_of - 1.0).max(0.0);
        let first_new = placement.old_cells;

        let place = |some: Range<usize>| {
            let (mut coarse, mut point) = (CoarseQuantizer::default(), vec![0.0; map.mean.len()]);
            let (mut cells, mut offsets) = (Vec::new(), Vec::new());
            for row in some {
                basis.point(rows.row(row as u32), &mut point)?;
                coarse.project(&map, &point);
                let mut nearest = |among: &Centroids| {
                    let cell = among.nearest(&mut coarse)? as usize;
                    Result::<_>::Ok((
                        cell,
                        (kernels::best().l2)(&point, &among.centres[cell * width..][..width], 1.0),
                    ))
                };
                let (cell, square) = nearest(&new)?;
                match old.as_ref().map(nearest).transpose()? {
                    Some((old, own)) if mean_of <= 1.0 || own <= handicap * square => {
                        cells.push(old as u32)
                    }
                    _ => {
                        cells.push((first_new + cell) as u32);
                        // An outlier must not drag the centre away from the other rows.
                        let weight = (OUTLYING * RADIUS / square.sqrt()).min(1.0);
                        let pairs = point.iter().zip(&new.centres[cell * width..][..width]);
                        offsets.extend(pairs.map(|(value, centre)| weight * (value - centre)));
                    }
                }
            }
            Ok((cells, offsets))
        };
        let (mut sums, mut counts) = (vec![0.0; new.centres.len()], vec![0u32; new.cell_count()]);
        placement.cells.reserve_exact(rows.count);
        in_order(rows.count, 4 * width, place, |done, (cells, offsets)| {
            let new_cells = cells.iter().filter_map(|&cell| (cell as usize).checked_sub(first_new));
            for (cell, offset) in new_cells.zip(offsets.chunks_exact(width)) {
                counts[cell] += 1;
                sums[cell * width..].iter_mut().zip(offset).for_each(|(sum, value)| *sum += value);
            }
            placement.cells.extend(cells);
            monitor.progress(STAGE, done, rows.count)
        })?;
        placement.add_regions(&new.region_starts);
        let trained = new.centres.chunks_exact(width).zip(counts);
        for (centre, (trained, count)) in sums.chunks_exact_mut(width).zip(trained) {
            centre
                .iter_mut()
                .zip(trained)
                .for_each(|(sum, start)| *sum = start + *sum / count.max(1) as f32);
            placement.steps.push(PanelWriter::round(centre));
            placement.centres.extend(&*centre);
        }
        Ok(placement)
    }

    fn add_regions(&mut self, starts: &[u32]) {
        let cell = |panel: u32| self.steps.len() + panel as usize * LANES;
        self.regions.extend(starts.windows(2).map(|ends| cell(ends[0])..cell(ends[1])));
    }

    fn add_old(&mut self, old: &CompactRows) -> Centroids {
        let map = old.cells.map;
        self.add_regions(map.region_starts);
        self.centres.resize(map.cells.len() * self.width, 0.0);
        let centres = self.centres.chunks_exact_mut(self.width).enumerate();
        self.steps.extend(centres.map(|(cell, centre)| map.add_centre(cell, centre)));
        self.old_cells = map.cells.len();
        let counts = Vec::from_iter(map.cells.iter().map(|cell| cell.rows));
        Centroids::of(self.centres.clone(), &counts, map.region_starts.to_vec())
            .without_empty(&counts)
    }

    pub fn centre(&self, cell: usize) -> &[f32] {
        &self.centres[cell * self.width..][..self.width]
    }

    /// Turns the point of a row into its difference from the centre of its cell, and returns the cell.
    pub fn subtract_centre(&self, row: u32, point: &mut [f32]) -> usize {
        let cell = self.cells[row as usize] as usize;
        point.iter_mut().zip(self.centre(cell)).for_each(|(value, centre)| *value -= centre);
        cell
    }
}
