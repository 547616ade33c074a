//! Checks that the content of a file makes sense, which a checksum cannot prove.

use std::ops::Range;

use rayon::prelude::*;

use super::{MAX_FAULTS, attributes, codes, compact, fingerprints, ivf, patch};
use crate::file::OpenFile;
use crate::file::format::Kind;
use crate::file::view::View;
use crate::graph::construction::Reachability;
use crate::vector::space::{first_not_finite, precise_norm};
use crate::{Fault, Metric, Monitor, Result};

const TASK_ROWS: usize = 4096;

/// Runs checks over all rows, and gathers their faults.
pub(super) struct Checker<'a> {
    pub count: usize,
    pub monitor: &'a Monitor,
    pub faults: Vec<Fault>,
}

impl Checker<'_> {
    /// `check` gets buffers from `buffers`. Neighbouring rows with one fault are reported as one.
    pub fn each_row<B>(
        &mut self,
        buffers: impl Fn() -> B + Sync,
        check: impl Fn(&mut B, u32) -> Result<(), Fault> + Sync,
    ) -> Result<()> {
        let task = |start: usize| {
            let (mut buffers, mut faults) = (buffers(), Vec::new());
            for row in start..self.count.min(start + TASK_ROWS) {
                if let Err(fault) = check(&mut buffers, row as u32) {
                    add(&mut faults, fault);
                }
            }
            self.monitor.check().map(|()| faults)
        };
        let found: Vec<Vec<Fault>> =
            (0..self.count).into_par_iter().step_by(TASK_ROWS).map(task).collect::<Result<_>>()?;
        found.into_iter().flatten().for_each(|fault| add(&mut self.faults, fault));
        Ok(())
    }

    pub fn rows(&mut self, check: impl Fn(u32) -> Result<(), Fault> + Sync) -> Result<()> {
        self.each_row(|| (), |(), row| check(row))
    }

    pub fn require(&mut self, holds: bool, kind: Kind, reason: &str) {
        self.faults.extend(require(holds, kind, reason).err());
    }
}

#[inline]
pub(super) fn require(holds: bool, kind: Kind, reason: &str) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::new(kind, reason)) }
}

fn add(faults: &mut Vec<Fault>, new: Fault) {
    let last =
        faults.last_mut().filter(|last| last.section == new.section && last.reason == new.reason);
    match (last.map(|last| &mut last.stored_rows), &new.stored_rows) {
        (Some(Some(Range { end, .. })), Some(rows)) if *end == rows.start => *end = rows.end,
        (Some(None), None) => {}
        _ => faults.extend((faults.len() < MAX_FAULTS).then_some(new)),
    }
}

pub(super) fn check(file: &OpenFile, monitor: &Monitor) -> Result<Vec<Fault>> {
    let view = file.sequential_view();
    let mut checker = Checker { count: view.count, monitor, faults: Vec::new() };
    type Check = fn(&mut Checker, &View, &OpenFile) -> Result<()>;
    // The later checks use stored numbers as indices, so they run only if the first found no fault.
    let checks: [(Check, bool); _] = [
        (vectors, false),
        (lists, false),
        (ids, false),
        (keys, false),
        (user_ids, false),
        (attributes::check, false),
        (patch::check, false),
        (codes::check, true),
        (ivf::check, true),
        (compact::check, true),
        (fingerprints::check, true),
        (reach, true),
    ];
    for (done, (check, needs_sound_file)) in checks.into_iter().enumerate() {
        monitor.progress("checking structure", done, checks.len())?;
        if !needs_sound_file || checker.faults.is_empty() {
            check(&mut checker, &view, file)?;
        }
    }
    Ok(checker.faults)
}

fn vectors(checker: &mut Checker, view: &View, _: &OpenFile) -> Result<()> {
    let are_finite = first_not_finite(view.section(Kind::KeptQueries)).is_none();
    checker.require(are_finite, Kind::KeptQueries, "a value is not finite");
    if view.is_compact() {
        return Ok(());
    }
    let longest = view.space.max_norm * (1.0 + 1e-9);
    checker.rows(|node| {
        let row = view.row(node);
        let mut is_finite = true;
        row.in_blocks(|_, values| is_finite &= first_not_finite(values).is_none());
        require(is_finite, Kind::Vectors, "a value is not finite")
            .map_err(|fault| fault.at(node))?;
        let is_short = view.space.metric != Metric::InnerProduct || precise_norm(row) <= longest;
        require(is_short, Kind::Vectors, "the norm is above the header's greatest")
            .map_err(|fault| fault.at(node))
    })
}

fn lists(checker: &mut Checker, view: &View, file: &OpenFile) -> Result<()> {
    let ends = (*view.offsets.first().unwrap_or(&0), *view.offsets.last().unwrap_or(&0));
    checker.require(
        ends == (0, file.layout.header.edges),
        Kind::Offsets,
        "they do not run from 0 to the number of edges",
    );
    checker.faults.extend(view.holdouts().err());
    checker.rows(|node| view.list(node).map(drop))
}

fn ids(checker: &mut Checker, view: &View, file: &OpenFile) -> Result<()> {
    checker.rows(|node| {
        let is_given = u64::from(view.ids.get(node)) < file.layout.header.next_id;
        require(is_given, Kind::Ids, "an id was never given out").map_err(|fault| fault.at(node))
    })?;
    // Strictly rising ids also prove that the order names every node once.
    checker.rows(|rank| {
        let id = view.id_at_rank(rank as usize)?;
        let is_rising = rank == 0 || view.id_at_rank(rank as usize - 1)? < id;
        let node = view.node_at_rank(rank as usize)?;
        require(is_rising, Kind::IdOrder, "ids repeat or are out of order")
            .map_err(|fault| fault.at(node))
    })
}

fn user_ids(checker: &mut Checker, view: &View, _: &OpenFile) -> Result<()> {
    if !view.has(Kind::UserIds) {
        return Ok(());
    }
    // Strictly rising ids also prove that the order names every rank once.
    checker.rows(|at| {
        let id = view.sorted_user_id(at as usize)?.1;
        require(
            at == 0 || view.sorted_user_id(at as usize - 1)?.1 < id,
            Kind::UserIdOrder,
            "ids repeat or are out of order",
        )
    })
}

fn keys(checker: &mut Checker, view: &View, file: &OpenFile) -> Result<()> {
    if !view.has(Kind::KeyOrder) {
        return Ok(());
    }
    let offsets = view.section::<u64>(Kind::KeyOffsets);
    let spans_text =
        (offsets[0], offsets[view.count]) == (0, file.layout.range(Kind::KeyText).len() as u64);
    checker.require(spans_text, Kind::KeyOffsets, "they do not run from 0 to the end of the text");
    checker.rows(|at| {
        let entry = |at: u32| view.sorted_key(at as usize).map(|(rank, key)| (key, rank));
        let this = entry(at)?;
        require(at == 0 || entry(at - 1)? < this, Kind::KeyOrder, "keys are out of order")
    })
}

fn reach(checker: &mut Checker, view: &View, _: &OpenFile) -> Result<()> {
    if view.is_compact() {
        return Ok(());
    }
    let mut reach = Reachability::new(view.count);
    reach.flood(
        view.seeds,
        |node| view.unchecked_list(node).unwrap_or_default(),
        checker.monitor,
    )?;
    checker.rows(|node| {
        require(reach.has(node), Kind::Neighbours, "not reachable from the seeds")
            .map_err(|fault| fault.at(node))
    })
}
