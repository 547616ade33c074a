//! Collects the centroids of the encoded cells in the map that leads a query to its cells.

use super::SPREAD_SHARE;
use super::kmeans::regions_around;
use crate::file::format::ivf::{CellMap, CellRecord, CellShape};
use crate::ivf::PanelWriter;
use crate::vector::cell_blocks::LANES;

/// What the map keeps of a cell.
pub(crate) struct EncodedCell {
    /// The projected centroid, rounded to `step` as a panel holds it.
    pub centre: Vec<f32>,
    pub step: f32,
    pub spread: f32,
    /// The part of its squared distance to every query that its centre does not show.
    pub lift: f32,
}

pub(crate) struct MapBuilder<'a> {
    bare: CellMap<'a>,
    cells: Vec<CellRecord>,
    cell_panels: PanelWriter,
    centres: Vec<f32>,
    lifts: Vec<f32>,
}

impl<'a> MapBuilder<'a> {
    /// Takes a map that has no centres yet, and the records of its cells.
    pub fn new(bare: CellMap<'a>, cells: Vec<CellRecord>) -> Self {
        let (centres, lifts) = (Vec::with_capacity(cells.len() * bare.width), Vec::new());
        MapBuilder { bare, cells, cell_panels: PanelWriter::new(bare.width), centres, lifts }
    }

    /// Adds the next cell. `None` is an empty one.
    pub fn push(&mut self, cell: Option<EncodedCell>) {
        self.lifts.push(cell.as_ref().map_or(0.0, |cell| cell.lift));
        if let Some(EncodedCell { centre, step, spread, lift }) = cell {
            self.cells[self.cell_panels.count].spread = spread;
            self.cell_panels.push_rounded_centre(&centre, step, SPREAD_SHARE * spread + lift);
            self.centres.extend(centre);
        } else {
            self.cell_panels.push_nothing();
            self.centres.resize(self.cell_panels.count * self.bare.width, 0.0);
        }
    }

    /// The bytes of the map and its shape, once every cell has been added.
    pub fn finish(self, region_starts: &[u32], slots: usize) -> (Vec<u8>, CellShape) {
        let rows = Vec::from_iter(self.cells.iter().map(|cell| cell.rows));
        let regions = regions_around(&self.centres, &rows, &self.lifts, region_starts);
        let map = CellMap {
            region_panels: &regions.bytes,
            cell_panels: &self.cell_panels.bytes,
            region_starts,
            cells: &self.cells,
            ..self.bare
        };
        let [region_panels, cell_panels, blocks] =
            [regions.count, self.cells.len(), slots].map(|lanes| lanes.div_ceil(LANES) as u32);
        let shape = CellShape { width: map.width as u32, region_panels, cell_panels, blocks };
        (map.parts().concat(), shape)
    }
}
