//! Assigns every row to the cell with the nearest centroid, which gives the inverted lists.

use std::ops::Range;

use rayon::prelude::*;

use super::kmeans::Centroids;
use super::{CellEncoder, EncodedCell, Projection};
use crate::file::format::NONE;
use crate::file::format::ivf::CellRecord;
use crate::file::view::View;
use crate::ivf::CoarseQuantizer;
use crate::os::huge_vec;
use crate::vector::cell_blocks::{LANES, block_bytes};
use crate::{Monitor, Result};

const TASK_ROWS: usize = 4096;

pub(crate) struct InvertedLists<'a> {
    pub(super) projection: &'a Projection,
    pub region_starts: Vec<u32>,
    pub cells: Vec<CellRecord>,
    /// The node in each slot. Every cell is padded to whole blocks with `NONE`.
    pub members: Vec<u32>,
}

impl<'a> InvertedLists<'a> {
    /// Trains the centroids and assigns the rows. Also returns the slot of each node. The two views
    /// are of one file, mapped for reading in order and for reading at random.
    pub fn new(
        projection: &'a Projection,
        in_order: &View,
        scattered: &View,
        monitor: &Monitor,
    ) -> Result<(Self, Vec<u32>)> {
        let map = projection.map();
        let (count, holdouts) = (scattered.count, scattered.holdouts()?);
        let load = |first: usize, point: &mut [f32]| {
            // A held-out row stands in for a query, so it must not pull a centroid towards itself.
            let node =
                (first as u32..count as u32).find(|node| holdouts.binary_search(node).is_err());
            scattered.coded_point(node.unwrap_or(0), point);
        };
        let centroids = Centroids::train((count, count), load, map, monitor)?;
        let mut places = huge_vec(in_order.count);
        places.resize(in_order.count, 0);
        places.par_chunks_mut(TASK_ROWS).enumerate().try_for_each(|(task, cells)| {
            let (mut coarse, mut point) = (CoarseQuantizer::default(), vec![0.0; map.mean.len()]);
            for (cell, node) in cells.iter_mut().zip((task * TASK_ROWS) as u32..) {
                in_order.coded_point(node, &mut point);
                coarse.project(&map, &point);
                *cell = centroids.nearest(&mut coarse)?;
            }
            monitor.check()
        })?;
        let (cells, members) = fill_slots(&mut places, centroids.cell_count());
        let region_starts = centroids.region_starts;
        Ok((InvertedLists { projection, region_starts, cells, members }, places))
    }

    /// The mean size of the codes of a cell.
    pub fn cell_bytes(&self) -> usize {
        self.members.len() / LANES * block_bytes(self.projection.width) / self.cells.len()
    }

    /// Encodes some consecutive cells. Returns what the map needs of each, and their blocks of codes.
    pub fn encode(&self, cells: Range<usize>, view: &View) -> (Vec<Option<EncodedCell>>, Vec<u8>) {
        let (mut encoder, mut blocks) = (CellEncoder::new(self.projection.map()), Vec::new());
        let encoded = Vec::from_iter(self.cells[cells].iter().map(|cell| {
            let nodes = &self.members[cell.start as usize * LANES..][..cell.rows as usize];
            (!nodes.is_empty()).then(|| {
                encoder.encode(nodes, |node, point| view.coded_point(node, point), &mut blocks);
                let CellEncoder { step, spread, .. } = encoder;
                EncodedCell { centre: encoder.centre.clone(), step, spread, lift: 0.0 }
            })
        }));
        (encoded, blocks)
    }
}

/// Turns each node's cell into its slot. Returns the cells, and the node in each slot.
fn fill_slots(places: &mut [u32], count: usize) -> (Vec<CellRecord>, Vec<u32>) {
    let (mut cells, mut blocks) = (vec![CellRecord::default(); count], 0);
    places.iter().for_each(|&cell| cells[cell as usize].rows += 1);
    for cell in &mut cells {
        cell.start = blocks;
        blocks += std::mem::take(&mut cell.rows).div_ceil(LANES as u32);
    }
    let mut members = vec![NONE; blocks as usize * LANES];
    for (place, node) in places.iter_mut().zip(0..) {
        let cell = &mut cells[*place as usize];
        *place = cell.start * LANES as u32 + cell.rows;
        (members[*place as usize], cell.rows) = (node, cell.rows + 1);
    }
    (cells, members)
}
