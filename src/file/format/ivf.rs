//! The sections of the inverted file (IVF). Its cells are clusters of near rows, each with a
//! centroid and a 2-bit code for every row.

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::{Kind, Layout, cast};
use crate::Fault;
use crate::vector::cell_blocks::{
    LANES, MAX_WIDTH, PANEL_TERMS, PANEL_ZERO, block_bytes, panel_bytes,
};

/// The most candidates that a rung may keep, and the most rows before its anchor.
const MAX_DEPTH: u32 = 1 << 20;

/// The section that gives the lengths of the others.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct CellShape {
    /// The length of a projected point.
    pub width: u32,
    pub region_panels: u32,
    pub cell_panels: u32,
    pub blocks: u32,
}

impl CellShape {
    fn is_valid(&self, point_width: usize, is_compact: bool) -> bool {
        let widths = [self.width as usize, if is_compact { 1 } else { point_width }];
        widths.iter().all(|width| (1..=MAX_WIDTH).contains(width))
            && (self.width as usize).is_multiple_of(LANES)
            && self.region_panels > 0
            && self.cell_panels > 0
            && self.blocks.max(self.cell_panels).max(self.region_panels) < u32::MAX / LANES as u32
    }

    /// The bytes of each part of the map, in the order of the fields of [`CellMap`].
    pub fn map_parts(&self, point_width: usize, is_compact: bool) -> [u64; 6] {
        let (width, padded) = (self.width as usize, point_width.next_multiple_of(LANES));
        let [regions, cells] = [self.region_panels, self.cell_panels].map(u64::from);
        [
            if is_compact { 0 } else { (width / LANES * panel_bytes(padded)) as u64 },
            regions * panel_bytes(width) as u64,
            cells * panel_bytes(width) as u64,
            4 * padded as u64,
            4 * (LANES as u64 * regions + 1),
            cells * (LANES * size_of::<CellRecord>()) as u64,
        ]
    }
}

#[derive(Clone, Copy, Default, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct CellRecord {
    /// Its first block, or in a compact file its first slot.
    pub start: u32,
    pub rows: u32,
    /// The mean squared distance of its rows from its centre.
    pub spread: f32,
}

/// The data of the coarse quantizer, which leads a query to its cells. The cells of a *region* are
/// near each other, and fill whole panels.
#[derive(Clone, Copy, Default)]
pub(crate) struct CellMap<'a> {
    pub width: usize,
    /// The projection matrix, as panels with one vector for each projected dimension. A compact
    /// file has none, and keeps the leading axes.
    pub projection: &'a [u8],
    pub region_panels: &'a [u8],
    pub cell_panels: &'a [u8],
    /// This is subtracted from a point before it is projected.
    pub mean: &'a [f32],
    /// The first panel of each region's cells, and the end of the last.
    pub region_starts: &'a [u32],
    pub cells: &'a [CellRecord],
    /// In a compact file, the steps of the axes, which weigh the query in a scan. Else it is empty.
    pub steps: &'a [f32],
}

impl<'a> CellMap<'a> {
    /// The section must have the length that the shape gives.
    #[inline]
    pub fn new(
        shape: &CellShape,
        point_width: usize,
        mut section: &'a [u8],
        steps: &'a [f32],
    ) -> CellMap<'a> {
        let [projection, region_panels, cell_panels, mean, starts, cells] = shape
            .map_parts(point_width, !steps.is_empty())
            .map(|bytes| section.split_off(..bytes as usize).unwrap_or_default());
        CellMap {
            width: shape.width as usize,
            projection,
            region_panels,
            cell_panels,
            mean: cast(mean),
            region_starts: cast(starts),
            cells: cast(cells),
            steps,
        }
    }

    /// Whether the cells follow each other without padding, so that a slot is its node. Two cells
    /// may then share a block.
    #[inline(always)]
    pub fn is_dense(&self) -> bool {
        !self.steps.is_empty()
    }

    /// The slots that hold a cell's rows.
    #[inline(always)]
    pub fn slots(&self, cell: &CellRecord) -> Range<usize> {
        let first = cell.start as usize * if self.is_dense() { 1 } else { LANES };
        first..first + cell.rows as usize
    }

    /// The blocks that hold them.
    #[inline(always)]
    pub fn blocks(&self, cell: &CellRecord) -> Range<usize> {
        let Range { start, end } = self.slots(cell);
        start / LANES..if cell.rows == 0 { start / LANES } else { end.div_ceil(LANES) }
    }

    /// Adds the centre of a cell to the leading values of `sums`, and returns its step.
    #[inline]
    pub fn add_centre(&self, cell: usize, sums: &mut [f32]) -> f32 {
        let (bytes, lane) = (panel_bytes(self.width), cell % LANES);
        let (terms, values) =
            self.cell_panels[cell / LANES * bytes..][..bytes].split_at(PANEL_TERMS);
        let step = f32::from_le_bytes(terms.as_chunks().0[lane]) / 2.0;
        for (sums, fours) in sums.as_chunks_mut::<4>().0.iter_mut().zip(values.as_chunks::<64>().0)
        {
            let four: [u8; 4] = fours.as_chunks().0[lane];
            (0..4).for_each(|at| sums[at] += (f32::from(four[at]) - f32::from(PANEL_ZERO)) * step);
        }
        step
    }

    pub fn parts(&self) -> [&'a [u8]; 6] {
        let (mean, starts) = (self.mean.as_bytes(), self.region_starts.as_bytes());
        let cells = self.cells.as_bytes();
        [self.projection, self.region_panels, self.cell_panels, mean, starts, cells]
    }
}

/// One measured setting of the IVF scan.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct CellRung {
    /// The recall that the rung serves.
    pub recall: f64,
    pub k: u32,
    /// Taking cells from the nearest on, the *anchor* is the one that brings their rows up to this
    /// number.
    pub anchor_rows: u32,
    /// How much farther than the anchor a scanned cell may be.
    pub gap: f32,
    /// How many of the rows with the best estimates are re-ranked.
    pub depth: u32,
    /// Means over the tuning queries.
    pub measured: f32,
    pub visits: f32,
    /// 1 if the IVF scan is cheaper than the graph search, else 0.
    pub is_preferred: u32,
    pub reserved: u32,
}

impl CellRung {
    fn is_valid(&self) -> bool {
        let counts = [self.k, self.anchor_rows, self.depth];
        counts.iter().all(|count| (1..=MAX_DEPTH).contains(count))
            && self.depth >= self.k
            && [self.gap, self.visits].iter().all(|&it| it.is_finite() && it >= 0.0)
            && (0.0..=1.0).contains(&self.recall)
            && (0.0..=1.0).contains(&self.measured)
            && self.is_preferred <= 1
    }

    /// The section: the checksum of the tuning section as 64 bits, and the rungs.
    pub fn section(rungs: &[CellRung], ladder: &[u8]) -> Vec<u8> {
        [u64::from(crc32fast::hash(ladder)).as_bytes(), rungs.as_bytes()].concat()
    }

    /// The rungs, unless a program that does not know them has replaced the ladder since.
    pub fn current<'a>(section: &'a [u8], ladder: &[u8]) -> &'a [CellRung] {
        let parts = u64::read_from_prefix(section).ok();
        let current = parts.filter(|&(crc, _)| crc == u64::from(crc32fast::hash(ladder)));
        current.map_or(&[], |(_, rungs)| cast(rungs))
    }
}

impl Layout {
    /// `bytes` is the whole file, and `point_width` that of its quantizer, or 0.
    pub(super) fn check_cells(&self, bytes: &[u8], point_width: usize) -> Result<(), Fault> {
        let has = |kind| self.has(kind);
        let tables = [Kind::CellMap, Kind::CellCodes, Kind::CellMembers, Kind::CellPlaces];
        let is_compact = self.header.is_compact();
        if !is_compact && tables.map(has) != [has(Kind::CellShape); 4]
            || has(Kind::CellLadder) && !has(Kind::CellShape)
        {
            return Err(Fault::new("section table", "the sections of the cells are incomplete"));
        }
        if !has(Kind::CellShape) {
            return Ok(());
        }
        let invalid = |kind: Kind| Fault::new(kind, "its content is invalid");
        let shape = CellShape::read_from_bytes(&bytes[self.range(Kind::CellShape)]).ok();
        let shape = shape
            .filter(|it| it.is_valid(point_width, is_compact))
            .ok_or_else(|| invalid(Kind::CellShape))?;
        let (blocks, bytes_each) = (u64::from(shape.blocks), block_bytes(shape.width as usize));
        let map = shape.map_parts(point_width, is_compact).iter().sum();
        let lengths =
            [map, blocks * bytes_each as u64, 4 * LANES as u64 * blocks, 4 * self.header.count];
        tables
            .into_iter()
            .zip(lengths)
            .try_for_each(|(kind, bytes)| self.expect_length(kind, bytes))?;

        let rungs = bytes[self.range(Kind::CellLadder)].get(size_of::<u64>()..);
        let are_valid =
            rungs.and_then(|it| <[CellRung]>::ref_from_bytes(it).ok()).is_some_and(|rungs| {
                rungs.iter().all(CellRung::is_valid)
                    && rungs.is_sorted_by(|a, b| (a.k, a.recall) < (b.k, b.recall))
            });
        if are_valid || !has(Kind::CellLadder) { Ok(()) } else { Err(invalid(Kind::CellLadder)) }
    }
}
