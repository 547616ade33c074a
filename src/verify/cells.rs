//! Checks that the cells hold every row once, with its own code, and that the outliers are listed.

use rayon::prelude::*;

use super::structure::{Checker, require};
use crate::codes::cells::{CellEncoder, Panels, SPREAD_SHARE};
use crate::format::cells::{LANES, PANEL_TERMS, panel_bytes};
use crate::format::{Kind, NONE, cast};
use crate::space::first_not_finite;
use crate::view::{Cells, View};
use crate::{Codes, Index, Result};

/// Codes only steer the search, and cost as much to check as to make. So the cells that are encoded
/// again are evenly spread, and have about this many rows.
const ENCODED_AGAIN: usize = 32_768;

pub(super) fn check(checker: &mut Checker, view: &View, index: &Index) -> Result<()> {
    check_outliers(checker, view)?;
    let Some(cells) = view.cells() else { return Ok(()) };
    checker.require(has_sound_map(&cells), Kind::CellMap, "its content is invalid");
    if !checker.faults.is_empty() {
        return Ok(());
    }
    let are_listed = cells.map.cells.par_iter().all(|cell| {
        let slots = &cells.members[cell.blocks().start * LANES..cell.blocks().end * LANES];
        let (nodes, padding) = slots.split_at(cell.rows as usize);
        nodes.is_sorted() && !nodes.contains(&NONE) && padding.iter().all(|&it| it == NONE)
    });
    checker.require(are_listed, Kind::CellMembers, "a cell's rows are not those that it counts");
    let scattered = index.view();
    let members = scattered.section::<u32>(Kind::CellMembers);
    checker.rows(|node| {
        let holds = members.get(cells.places[node as usize] as usize) == Some(&node);
        require(holds, Kind::CellPlaces, "the row is not in its slot").map_err(|it| it.at(node))
    })?;
    if checker.faults.is_empty() {
        let step = view.count.div_ceil(ENCODED_AGAIN);
        let sample = (0..cells.map.cells.len()).into_par_iter().step_by(step);
        let agree = sample.all(|cell| is_as_encoded(&scattered, &cells, cell));
        checker.require(agree, Kind::CellCodes, "a cell is not that of its vectors");
    }
    Ok(())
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
    let (starts, mut blocks, mut rows) = (map.region_starts, 0, 0);
    let follow_on = map.cells.iter().all(|cell| {
        rows += cell.rows as usize;
        cell.spread >= 0.0
            && std::mem::replace(&mut blocks, cell.blocks().end) == cell.blocks().start
    });
    follow_on
        && (blocks * LANES, rows) == (cells.members.len(), cells.places.len())
        && starts.is_sorted()
        && (starts[0], starts[starts.len() - 1] as usize * LANES) == (0, map.cells.len())
        && first_not_finite(map.mean).is_none()
        && have_numbers(map.projection, map.mean.len())
        && have_numbers(map.region_panels, map.width)
        && have_numbers(map.cell_panels, map.width)
}

fn is_as_encoded(view: &View, cells: &Cells, number: usize) -> bool {
    let (map, cell) = (cells.map, cells.map.cells[number]);
    let nodes = &cells.members[cell.first_block as usize * LANES..][..cell.rows as usize];
    let (mut encoder, mut blocks, mut fresh) =
        (CellEncoder::new(map), Vec::new(), Panels::new(map.width));
    if nodes.is_empty() {
        fresh.push_nothing();
    } else {
        encoder.encode(nodes, |node, point| view.coded_point(node, point), &mut blocks);
        fresh.push_rounded_centre(&encoder.centre, encoder.step, SPREAD_SHARE * encoder.spread);
    }
    // A lane has four of each 64 bytes of its panel.
    let stored = &map.cell_panels[number / LANES * panel_bytes(map.width)..];
    let mut columns = stored.as_chunks::<64>().0.iter().zip(fresh.bytes.as_chunks::<64>().0);
    columns.all(|(stored, fresh)| stored[number % LANES * 4..][..4] == fresh[..4])
        && cell.spread == encoder.spread
        && cells.blocks_of(number as u32).is_ok_and(|stored| stored == blocks)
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
