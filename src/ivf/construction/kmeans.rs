//! Trains the centroids of the cells by k-means on a sample. Regions are trained first, so that a
//! row only has to be compared with the cells of its nearest few regions.

use rayon::prelude::*;

use crate::file::format::ivf::CellMap;
use crate::ivf::{CoarseQuantizer, PanelWriter};
use crate::vector::cell_blocks::LANES;
use crate::{Fault, Monitor, Result};

/// A cell has this many times the cube root of the number of rows. With smaller cells, a search
/// scans fewer rows but measures more centroids.
const ROWS_PER_ROOT: usize = 2;
const REGION_CELLS: usize = 64;
const SAMPLED_PER_CELL: usize = 24;
/// Regions are fitted to one point in this many of the sample.
const REGION_STEP: usize = 4;
const REGION_ROUNDS: usize = 4;
const CELL_ROUNDS: usize = 4;
const MET_REGIONS: usize = 6;
const TASK_POINTS: usize = 1024;

/// Projected points, in the order of their nodes.
struct Sample {
    width: usize,
    values: Vec<i8>,
    factors: Vec<(f32, i32, f32)>,
}

impl Sample {
    fn take(
        rows: usize,
        load: impl Fn(usize, &mut [f32]) + Sync,
        map: &CellMap,
        count: usize,
    ) -> Sample {
        let width = map.width;
        let (mut values, mut factors) = (vec![0; count * width], vec![(0.0, 0, 0.0); count]);
        let points = values.par_chunks_exact_mut(width).zip(&mut factors).enumerate();
        let buffers = || (CoarseQuantizer::default(), vec![0.0; map.mean.len()]);
        points.for_each_init(buffers, |(coarse, point), (at, (values, factors))| {
            load(at * rows / count, point);
            coarse.project(map, point);
            values.copy_from_slice(&coarse.query.values);
            *factors = (coarse.query.scale, coarse.query.sum, coarse.query.square);
        });
        Sample { width, values, factors }
    }

    fn point(&self, at: usize) -> impl Iterator<Item = f32> {
        let scale = self.factors[at].0;
        self.values[at * self.width..][..self.width].iter().map(move |&it| f32::from(it) * scale)
    }

    /// Returns what `choose` gives for every `step`-th point.
    fn assign(
        &self,
        step: usize,
        monitor: &Monitor,
        choose: impl Fn(&mut CoarseQuantizer) -> Result<u32, Fault> + Sync,
    ) -> Result<Vec<u32>> {
        let points =
            (0..self.factors.len()).into_par_iter().step_by(step).with_min_len(TASK_POINTS);
        let choices = points.map_init(CoarseQuantizer::default, |coarse, at| {
            coarse.assume(&self.values[at * self.width..][..self.width], self.factors[at]);
            monitor.check().and_then(|()| Ok(choose(coarse)?))
        });
        choices.collect()
    }

    /// Moves each centre to the mean of the points that chose it, and counts those.
    fn move_to_means(&self, step: usize, choices: &[u32], centres: &mut [f32]) -> Vec<u32> {
        let mut counts = vec![0; centres.len() / self.width];
        choices.iter().for_each(|&choice| counts[choice as usize] += 1);
        for (centre, _) in centres.chunks_exact_mut(self.width).zip(&counts).filter(|it| *it.1 > 0)
        {
            centre.fill(0.0);
        }
        for (&choice, at) in choices.iter().zip((0..).step_by(step)) {
            let share = (counts[choice as usize] as f32).recip();
            let centre = &mut centres[choice as usize * self.width..][..self.width];
            centre.iter_mut().zip(self.point(at)).for_each(|(sum, value)| *sum += value * share);
        }
        counts
    }
}

pub(crate) struct Centroids {
    width: usize,
    regions: PanelWriter,
    cells: PanelWriter,
    /// The centroid of each cell, one after another.
    pub centres: Vec<f32>,
    pub region_starts: Vec<u32>,
}

impl Centroids {
    /// For cells that have these centres and numbers of rows.
    pub fn of(centres: Vec<f32>, counts: &[u32], region_starts: Vec<u32>) -> Centroids {
        let width = centres.len() / counts.len();
        let regions = regions_around(&centres, counts, &[], &region_starts);
        Centroids { width, regions, cells: panels_of(&centres, width), centres, region_starts }
    }

    /// Leaves out the cells that have no rows, whose centres mean nothing.
    pub fn without_empty(self, counts: &[u32]) -> Centroids {
        let mut cells = PanelWriter::new(self.width);
        for (centre, &count) in self.centres.chunks_exact(self.width).zip(counts) {
            if count > 0 {
                cells.push_centre(&mut centre.to_vec(), 0.0)
            } else {
                cells.push_nothing()
            }
        }
        Centroids { cells, ..self }
    }

    /// Trains cells for `rows` of a file's `all` rows. `load` writes the padded point of one.
    pub fn train(
        (rows, all): (usize, usize),
        load: impl Fn(usize, &mut [f32]) + Sync,
        bare: CellMap,
        monitor: &Monitor,
    ) -> Result<Centroids> {
        let root = (1..).find(|root: &usize| root.pow(3) >= all).unwrap_or(1);
        let (width, wanted) = (bare.width, (rows / (ROWS_PER_ROOT * root)).max(LANES));
        let sample = Sample::take(rows, load, &bare, wanted * SAMPLED_PER_CELL);
        let evenly = |among: &[usize], count: usize| {
            let picks = (0..count).map(|at| among[(2 * at + 1) * among.len() / (2 * count)]);
            Vec::from_iter(picks.flat_map(|at| sample.point(at)))
        };

        let region_count = wanted.div_ceil(REGION_CELLS);
        let mut centres = evenly(&Vec::from_iter(0..sample.factors.len()), region_count);
        let nearest_regions = |centres: &[f32], step| {
            let map = CellMap { width, region_panels: &panels_of(centres, width).bytes, ..bare };
            sample.assign(step, monitor, |coarse| Ok(coarse.nearest_region(&map)))
        };
        for _ in 0..REGION_ROUNDS {
            sample.move_to_means(
                REGION_STEP,
                &nearest_regions(&centres, REGION_STEP)?,
                &mut centres,
            );
        }
        let mut groups = vec![Vec::new(); region_count.next_multiple_of(LANES)];
        for (at, region) in nearest_regions(&centres, 1)?.into_iter().enumerate() {
            groups[region as usize].push(at);
        }

        let (mut region_starts, mut centres) = (vec![0], Vec::new());
        for group in &groups {
            let per_panel = LANES * SAMPLED_PER_CELL;
            let panels =
                ((group.len() + per_panel / 2) / per_panel).max((!group.is_empty()).into());
            centres.extend(evenly(group, LANES * panels));
            region_starts.push((centres.len() / width / LANES) as u32);
        }
        let counts = vec![1; centres.len() / width];
        let mut all = Centroids::of(centres, &counts, region_starts);
        for _ in 0..CELL_ROUNDS {
            let choices = sample.assign(1, monitor, |coarse| all.nearest(coarse))?;
            let counts = sample.move_to_means(1, &choices, &mut all.centres);
            all = Centroids::of(all.centres, &counts, all.region_starts);
        }
        Ok(all)
    }

    /// How many different rows each centroid is the mean of, if it was trained for this many.
    pub fn rows_per_centroid(&self, rows: usize) -> usize {
        (rows / self.cell_count()).min(SAMPLED_PER_CELL)
    }

    pub fn cell_count(&self) -> usize {
        self.cells.count
    }

    /// The nearest cell to the point that the coarse quantizer has projected.
    pub fn nearest(&self, coarse: &mut CoarseQuantizer) -> Result<u32, Fault> {
        let map = CellMap {
            width: self.width,
            region_panels: &self.regions.bytes,
            cell_panels: &self.cells.bytes,
            region_starts: &self.region_starts,
            ..CellMap::default()
        };
        coarse.nearest(&map, MET_REGIONS)
    }
}

fn panels_of(centres: &[f32], width: usize) -> PanelWriter {
    let mut panels = PanelWriter::new(width);
    centres.chunks_exact(width).for_each(|centre| panels.push_centre(&mut centre.to_vec(), 0.0));
    panels
}

/// The centre of each region, given those of the cells and their numbers of rows. If the cells have
/// `lifts`, a region's score gains their mean.
pub(super) fn regions_around(
    centres: &[f32],
    rows: &[u32],
    lifts: &[f32],
    starts: &[u32],
) -> PanelWriter {
    let width = centres.len() / rows.len();
    let mut panels = PanelWriter::new(width);
    for cells in starts.windows(2).map(|ends| ends[0] as usize * LANES..ends[1] as usize * LANES) {
        let (all, mut mean) = (rows[cells.clone()].iter().sum::<u32>(), vec![0.0; width]);
        if all == 0 {
            panels.push_nothing();
            continue;
        }
        let mut lift = 0.0;
        for cell in cells {
            let (share, centre) = (rows[cell] as f32 / all as f32, &centres[cell * width..]);
            mean.iter_mut().zip(centre).for_each(|(sum, value)| *sum += share * value);
            lift += lifts.get(cell).map_or(0.0, |own| share * own);
        }
        panels.push_centre(&mut mean, lift);
    }
    panels
}
