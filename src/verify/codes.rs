//! Checks that the codes are those of the vectors and the graph.

use super::structure::{Checker, require};
use crate::graph::EdgeEncoder;
use crate::vector::Quantizer;

use crate::file::OpenFile;
use crate::file::format::edges::RecordHead;
use crate::file::format::{Kind, NONE, cast};
use crate::file::view::View;
use crate::vector::edge_blocks::{self, BLOCK_EDGES};
use crate::vector::space::first_not_finite;
use crate::{Codes, Fault, Result};

/// Edge codes are made again and compared for at most this many records, evenly spread. They only
/// guide the search, and checking one costs as much as making it, plus scattered reads.
const ENCODED_AGAIN: usize = 4096;

pub(super) fn check(checker: &mut Checker, view: &View, file: &OpenFile) -> Result<()> {
    let Quantizer { origins, lossless, .. } = view.quantizer;
    let are_valid = first_not_finite(origins).is_none()
        && (!lossless || origins.iter().all(|&origin| origin == 0.0));
    checker.require(are_valid, Kind::Quantizer, "an origin is invalid");
    let is_rotation = first_not_finite(view.rotation.centre).is_none()
        && view.rotation.signs.iter().all(|sign| sign.abs() == 1.0);
    checker.require(is_rotation, Kind::Rotation, "the centre or a sign is invalid");
    let scattered = file.view();
    let buffers = || Buffers::new(&scattered);
    match view.codes {
        Codes::None => Ok(()),
        Codes::Node if file.layout.rows_are_codes() => Ok(()),
        Codes::Node => checker.each_row(buffers, |buffers, node| {
            buffers.check_code(view, node, view.node_code(node), Kind::NodeCodes)
        }),
        Codes::Edge => {
            let placed = view.geometry.place(view.seeds.len(), view.offsets);
            let Some((handles, _)) = placed.filter(|&(_, length)| length == view.edge_codes.len())
            else {
                checker.require(false, Kind::EdgeCodes, "its length does not fit the graph");
                return Ok(());
            };
            checker.faults.extend(buffers().check_record(view, &handles, NONE, true).err());
            let step = view.count.div_ceil(ENCODED_AGAIN);
            checker.each_row(buffers, |buffers, node| {
                buffers
                    .check_record(view, &handles, node, (node as usize).is_multiple_of(step))
                    .map_err(|fault| fault.at(node))
            })
        }
    }
}

struct Buffers<'a> {
    /// The view for reading the rows of a record's neighbours, which are scattered.
    scattered: &'a View<'a>,
    point: Vec<f32>,
    code: Vec<u8>,
}

impl<'a> Buffers<'a> {
    fn new(scattered: &'a View<'a>) -> Self {
        let width = scattered.space.width;
        Buffers { scattered, point: vec![0.0; width], code: vec![0; width] }
    }

    fn load_point(&mut self, view: &View, node: u32) {
        view.coded_point(node, &mut self.point);
    }

    fn check_code(
        &mut self,
        view: &View,
        node: u32,
        stored: &[u8],
        kind: Kind,
    ) -> Result<(), Fault> {
        self.load_point(view, node);
        Quantizer::round(&self.point, &mut self.code);
        // Another writer may round a half the other way, unless it claims to lose nothing.
        let tolerance = if view.quantizer.lossless { 0.0 } else { 0.51 };
        let is_near = || {
            self.point.iter().zip(stored).fold(true, |all, (value, &byte)| {
                all & ((value - f32::from(byte)).abs() <= tolerance)
            })
        };
        let is_right = !view.quantizer.lossless && self.code == stored || is_near();
        require(is_right, kind, "the code is not that of the vector")
            .map_err(|fault| fault.at(node))
    }

    fn rotated(&mut self, node: u32) -> Vec<f32> {
        let view = self.scattered;
        let mut rotated = vec![0.0; view.rotation.rotated_width()];
        if node != NONE {
            self.load_point(view, node);
            view.rotation.apply(&self.point, &mut rotated);
        }
        rotated
    }

    /// `NONE` stands for the first record.
    fn check_record(
        &mut self,
        view: &View,
        handles: &[u32],
        node: u32,
        thorough: bool,
    ) -> Result<(), Fault> {
        let rule = |holds, reason| require(holds, Kind::EdgeCodes, reason);
        let (handle, id, list) = match node {
            NONE => (0, NONE, view.seeds),
            _ => (
                handles[node as usize],
                view.ids.get(node),
                view.unchecked_list(node).unwrap_or_default(),
            ),
        };
        let is_own = |head: RecordHead| {
            (head.node, head.id, head.degree as usize) == (node, id, list.len())
                && (0.0..=1.0).contains(&head.anchor_share)
        };
        let Some(record) =
            view.geometry.record(view.edge_codes, handle).filter(|record| is_own(record.head))
        else {
            return rule(false, "the head of the record is wrong");
        };
        if node != NONE {
            self.check_code(view, node, record.code, Kind::EdgeCodes)?;
        }
        for (block, list) in
            record.blocks.chunks_exact(view.geometry.block_bytes).zip(list.chunks(BLOCK_EDGES))
        {
            let (targets, factors) = (
                cast::<u32>(&block[..edge_blocks::SLOPES_AT]),
                cast::<u16>(&block[edge_blocks::SLOPES_AT..edge_blocks::SIGNS_AT]),
            );
            let expected =
                list.iter().map(|&other| handles[other as usize]).chain(std::iter::repeat(NONE));
            rule(
                targets
                    .iter()
                    .zip(expected)
                    .fold(true, |all, (&found, expected)| all & (found == expected)),
                "the edges are not those of the graph",
            )?;
            let is_finite = |bits: &u16| half::f16::from_bits(*bits).is_finite();
            rule(
                factors
                    .chunks(BLOCK_EDGES)
                    .all(|factors| factors[..list.len()].iter().all(is_finite)),
                "a factor is not finite",
            )?;
        }
        if !thorough {
            return Ok(());
        }
        let (from, mut fresh) =
            (self.rotated(node), vec![0; view.geometry.record_bytes(list.len())]);
        let targets: Vec<Vec<f32>> = list.iter().map(|&other| self.rotated(other)).collect();
        let targets = list
            .iter()
            .zip(&targets)
            .map(|(&other, point)| (handles[other as usize], point.as_slice()));
        EdgeEncoder::new(view.geometry).encode(
            record.head,
            record.code,
            &from,
            targets,
            &mut fresh,
        );
        let fresh = fresh[view.geometry.blocks_at..].chunks_exact(view.geometry.block_bytes);
        let agree = record
            .blocks
            .chunks_exact(view.geometry.block_bytes)
            .zip(fresh)
            .all(|(stored, fresh)| blocks_agree(stored, fresh));
        rule(agree, "the estimates are not those of the vectors")
    }
}

/// Signs must be equal, as they are the same on every CPU. Slopes and offsets are sums, which may
/// differ in their last bits.
fn blocks_agree(stored: &[u8], fresh: &[u8]) -> bool {
    let factor =
        |block: &[u8], at: usize| half::f16::from_le_bytes([block[at], block[at + 1]]).to_f32();
    let is_close = |at: usize| {
        let (a, b) = (factor(stored, at), factor(fresh, at));
        // An offset is a difference of terms as large as its slope times a code.
        let slope = if at < edge_blocks::OFFSETS_AT {
            0.0
        } else {
            factor(fresh, at - (edge_blocks::OFFSETS_AT - edge_blocks::SLOPES_AT))
        };
        a == b || (a - b).abs() <= 0.004 * a.abs().min(b.abs()) + 0.25 * slope + 1e-6
    };
    stored[edge_blocks::SIGNS_AT..] == fresh[edge_blocks::SIGNS_AT..]
        && (edge_blocks::SLOPES_AT..edge_blocks::SIGNS_AT).step_by(2).all(is_close)
}
