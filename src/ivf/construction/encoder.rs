//! Encodes the rows of a cell, after the multi-bit RaBitQ of Gao, Long and others.
//!
//! A row's difference r from the centre c gets a code v of -3, -1, 1 and 3. Taking r as s · v, with
//! s = |r|² / <r, v>, gives |q - x|² ≈ |q - c|² + |r|² + 2s <c, v> - 2s <q, v>, without bias.

use half::bf16;

use crate::file::format::ivf::CellMap;
use crate::ivf::{PanelWriter, Projector};
use crate::vector::cell_blocks::{BLOCK_TERMS, LANES, block_bytes};
use crate::vector::kernels;

/// A cell's score is the squared distance to its centroid plus this share of its spread. The rows
/// of a wide cell are on average farther from a query than those of a narrow one, though some are
/// nearer.
pub(crate) const SPREAD_SHARE: f32 = 0.3;
/// The centroid and the spread of a cell are means over at most this many of its rows.
const AVERAGED_ROWS: usize = 256;

pub(crate) struct CodeEncoder {
    levels: Vec<u8>,
    code: Vec<f32>,
}

impl CodeEncoder {
    pub fn new(width: usize) -> CodeEncoder {
        CodeEncoder { levels: vec![0; width], code: vec![0.0; width] }
    }

    /// Appends the code of a cell's row number `at` to the blocks. `extra` is added to its
    /// estimates.
    pub fn push(
        &mut self,
        residual: &[f32],
        centre: &[f32],
        extra: f32,
        at: usize,
        blocks: &mut Vec<u8>,
    ) {
        let (dot, width) = (kernels::best().dot, self.code.len());
        let square = dot(residual, residual);
        // For normally distributed values, the best even step is their deviation.
        let step = (square / width as f32).sqrt();
        for ((level, code), &value) in self.levels.iter_mut().zip(&mut self.code).zip(residual) {
            let above = [-step, 0.0, step].map(|edge| i32::from(value > edge));
            let own = above[0].wrapping_add(above[1]).wrapping_add(above[2]);
            (*level, *code) = (own as u8, 2.0 * own as f32 - 3.0);
        }
        let along = dot(residual, &self.code);
        let slope = bf16::from_f32(if along > 0.0 { 2.0 * square / along } else { 0.0 }).to_f32();
        let offset = extra + square + slope * dot(centre, &self.code);

        let packed = self.levels.as_chunks::<16>().0.iter().map(|sixteen| {
            let fours: [u32; 4] = zerocopy::transmute!(*sixteen);
            (fours[0] | fours[1] << 2 | fours[2] << 4 | fours[3] << 6).to_le_bytes()
        });
        append_code([slope, offset], packed, at, blocks);
    }
}

/// Puts a code in the lane for row number `at` of some blocks, and starts a block if it has to.
pub(crate) fn append_code(
    [slope, offset]: [f32; 2],
    words: impl ExactSizeIterator<Item = [u8; 4]>,
    at: usize,
    blocks: &mut Vec<u8>,
) {
    let (bytes, lane) = (block_bytes(16 * words.len()), at % LANES);
    if lane == 0 {
        blocks.extend(std::iter::repeat_n(terms(0.0, f32::INFINITY), LANES).flatten());
        blocks.resize(blocks.len() - BLOCK_TERMS + bytes, 0);
    }
    let start = blocks.len() - bytes;
    let columns = blocks[start..].as_chunks_mut::<64>().0;
    for (word, column) in [terms(slope, offset)].into_iter().chain(words).zip(columns) {
        column[4 * lane..][..4].copy_from_slice(&word);
    }
}

fn terms(slope: f32, offset: f32) -> [u8; 4] {
    zerocopy::transmute!([offset, slope].map(|term| bf16::from_f32(term).to_bits()))
}

/// Finds the centre of one cell after another, and encodes its rows.
pub(crate) struct CellEncoder<'a> {
    map: CellMap<'a>,
    projector: Projector,
    codes: CodeEncoder,
    points: Vec<f32>,
    /// The projected centroid of the last cell, rounded as a panel holds it. The next two fields
    /// are the step of that rounding and the cell's spread.
    pub centre: Vec<f32>,
    pub step: f32,
    pub spread: f32,
}

impl<'a> CellEncoder<'a> {
    /// Only the map's projection and mean are used.
    pub fn new(map: CellMap<'a>) -> Self {
        let (projector, points, centre, step, spread) = Default::default();
        CellEncoder {
            map,
            projector,
            codes: CodeEncoder::new(map.width),
            points,
            centre,
            step,
            spread,
        }
    }

    /// Appends the blocks of at least one row. `load` writes a node's padded point.
    pub fn encode(&mut self, nodes: &[u32], load: impl Fn(u32, &mut [f32]), blocks: &mut Vec<u8>) {
        let (width, stride) = (self.map.mean.len(), nodes.len().div_ceil(AVERAGED_ROWS));
        let (averaged, mut mean) = (nodes.len().div_ceil(stride), vec![0.0; width]);
        self.points.resize(averaged * width, 0.0);
        for (&node, point) in nodes.iter().step_by(stride).zip(self.points.chunks_exact_mut(width))
        {
            load(node, point);
            mean.iter_mut().zip(&*point).for_each(|(sum, value)| *sum += value);
        }
        mean.iter_mut().for_each(|sum| *sum /= averaged as f32);
        let squares =
            self.points.chunks_exact(width).map(|it| (kernels::best().l2)(it, &mean, 1.0));
        self.spread = squares.sum::<f32>() / averaged as f32;

        self.projector.project(&self.map, &mean, self.map.mean);
        self.centre.clone_from(&self.projector.projected);
        self.step = PanelWriter::round(&mut self.centre);
        let rounding = self.projector.projected.iter().zip(&self.centre).map(|(a, b)| a - b);
        let (rounding, mut other): (Vec<f32>, _) = (rounding.collect(), vec![0.0; width]);
        for (at, &node) in nodes.iter().enumerate() {
            let point = if at.is_multiple_of(stride) {
                &self.points[at / stride * width..][..width]
            } else {
                load(node, &mut other);
                &other
            };
            // Projecting the difference, not the point, keeps the rounding error small beside the
            // residual.
            self.projector.project(&self.map, point, &mean);
            let lost = self.projector.lost(&self.map);
            let residual = &mut self.projector.projected;
            residual.iter_mut().zip(&rounding).for_each(|(value, rounding)| *value += rounding);
            self.codes.push(residual, &self.centre, lost - SPREAD_SHARE * self.spread, at, blocks);
        }
    }
}
