//! Checks that the cells of the inverted file (IVF) hold every row once, and that the outliers are
//! listed.

use half::bf16;
use rayon::prelude::*;

use super::structure::{Checker, require};
use crate::file::OpenFile;
use crate::file::format::{Kind, NONE, cast};
use crate::file::view::{Cells, View};
use crate::vector::cell_blocks::{BLOCK_TERMS, LANES, PANEL_TERMS, block_bytes, panel_bytes};
use crate::vector::space::first_not_finite;
use crate::{Codes, Result};

pub(super) fn check(checker: &mut Checker, view: &View, file: &OpenFile) -> Result<()> {
    check_outliers(checker, view)?;
    let Some(cells) = view.cells() else { return Ok(()) };
    checker.require(has_sound_map(&cells), Kind::CellMap, "its content is invalid");
    if !checker.faults.is_empty() {
        return Ok(());
    }
    let are_numbers =
        (0..cells.block_count()).into_par_iter().all(|at| has_sound_terms(&cells, at));
    checker.require(are_numbers, Kind::CellCodes, "a slope or an offset is invalid");
    if cells.map.is_dense() {
        return Ok(());
    }
    let are_listed = cells.map.cells.par_iter().all(|cell| {
        let blocks = cells.map.blocks(cell);
        let slots = &cells.members.whole()[blocks.start * LANES..blocks.end * LANES];
        let (nodes, padding) = slots.split_at(cell.rows as usize);
        nodes.is_sorted() && !nodes.contains(&NONE) && padding.iter().all(|&it| it == NONE)
    });
    checker.require(are_listed, Kind::CellMembers, "a cell's rows are not those that it counts");
    let scattered = file.view();
    let members = scattered.section::<u32>(Kind::CellMembers);
    checker.rows(|node| {
        let holds = members.get(cells.places.at(node) as usize) == Some(&node);
        require(holds, Kind::CellPlaces, "the row is not in its slot").map_err(|it| it.at(node))
    })
}

/// The codes are not checked, since they only guide the search and tuning measures them as they
/// are. But a search must never find an empty slot.
fn has_sound_terms(cells: &Cells, block: usize) -> bool {
    let terms = cast::<[u16; 2]>(
        &cells.blocks.whole()[block * block_bytes(cells.map.width)..][..BLOCK_TERMS],
    );
    let last = &cells.map.cells[cells.cell_of((block * LANES + LANES - 1) as u32)];
    terms.iter().zip(block * LANES..).all(|(terms, slot)| {
        let terms = terms.map(bf16::from_bits);
        if slot < cells.map.slots(last).end {
            terms.iter().all(|it| it.is_finite())
        } else {
            terms == [bf16::INFINITY, bf16::ZERO]
        }
    })
}

fn has_sound_map(cells: &Cells) -> bool {
    let map = cells.map;
    let have_numbers = |panels: &[u8], width: usize| {
        panels.chunks_exact(panel_bytes(width)).all(|panel| {
            let (terms, values) = panel.split_at(PANEL_TERMS);
            let (slopes, offsets) = cast::<f32>(terms).split_at(LANES);
            first_not_finite(slopes).is_none()
                && offsets.iter().all(|&it| it >= 0.0)
                && values.is_ascii()
        })
    };
    let (starts, mut end, mut rows) = (map.region_starts, 0, 0);
    let follow_on = map.cells.iter().all(|cell| {
        let slots = map.slots(cell);
        let next = if map.is_dense() { slots.end } else { slots.end.next_multiple_of(LANES) };
        rows += slots.len();
        cell.spread >= 0.0 && std::mem::replace(&mut end, next) == slots.start
    });
    follow_on
        && (end.div_ceil(LANES), rows) == (cells.block_count(), cells.count)
        && starts.is_sorted()
        && (starts[0], starts[starts.len() - 1] as usize * LANES) == (0, map.cells.len())
        && first_not_finite(map.mean).is_none()
        && have_numbers(map.projection, map.mean.len())
        && have_numbers(map.region_panels, map.width)
        && have_numbers(map.cell_panels, map.width)
}

fn check_outliers(checker: &mut Checker, view: &View) -> Result<()> {
    let outliers: &[u32] = view.section(Kind::Outliers);
    if !view.has(Kind::Outliers) {
        return Ok(());
    }
    let are_nodes = outliers.is_sorted_by(|a, b| a < b)
        && outliers.iter().all(|&it| (it as usize) < view.count);
    checker.require(
        are_nodes && view.codes != Codes::None,
        Kind::Outliers,
        "its content is invalid",
    );
    checker.each_row(
        || vec![0.0; view.space.width],
        |point, node| {
            let holds = view.is_outlier(node, point) == outliers.binary_search(&node).is_ok();
            require(holds, Kind::Outliers, "the list is wrong about the row")
                .map_err(|it| it.at(node))
        },
    )
}
