//! The build of a graph that fits in memory.

use std::path::Path;

use super::budget::{Budget, DiskNeeds, check_disk};
use super::final_graph::FinalGraph;
use super::job::Job;
use super::output::{Report, finish, write_rows};
use super::prepared::Prepared;
use super::rough::RoughGraph;
use super::work_dir::WorkDir;
use crate::graph::Points;
use crate::names::in_words;
use crate::os::release_freed_memory;
use crate::{Monitor, Result};

/// Says what the build needs, and refuses if the disk is too small. Returns what a table may take.
fn announce(
    target: &Path,
    prepared: &Prepared,
    budget: Budget,
    monitor: &Monitor,
) -> Result<usize> {
    let Prepared { dataset, settings, survey, .. } = prepared;
    let (rows, memory) = (dataset.len(), prepared.whole_bytes());
    // The final lists are made beside the rough graph, and the codes after it has gone.
    let allowance = budget.allowance(rows).min(budget.bytes - memory);
    let DiskNeeds { file, tables, .. } = DiskNeeds::new(rows, settings, survey);
    let spilled = if tables > allowance as u64 { tables } else { 0 };
    let peak = (memory as u64 + tables - spilled).min(budget.bytes as u64);
    monitor.note(&format!(
        "{rows} rows of {} dimensions need up to {} of memory and about {} of disk",
        dataset.dim,
        in_words(peak),
        in_words(file + spilled)
    ));
    check_disk(target, file + spilled).map(|()| allowance)
}

pub(super) fn build_whole(
    target: &Path,
    prepared: Prepared,
    budget: Budget,
    work: &WorkDir,
    monitor: &Monitor,
) -> Result<Report> {
    let job = Job { work, monitor, allowance: announce(target, &prepared, budget, monitor)? };
    let Prepared { dataset, ref settings, ref survey, queries, old } = prepared;
    let mut rough =
        RoughGraph::arrange(&dataset, (0..dataset.len() as u32).collect(), settings, survey, job)?;
    let writer = write_rows(target, &dataset, &rough.rows, survey, job)?;
    let graph = writer.while_syncing(|| {
        if let Some(old) = old {
            rough.carry_over(&old.sequential_view(), &dataset, survey.point_kind(), job.monitor)?;
        }
        rough.grow(&dataset, settings, survey, "linking", job)?;
        let points = Points::new(survey.point_kind(), &rough.points);
        let id_of = |node: u32| dataset.ids[rough.rows[node as usize] as usize];
        FinalGraph::new(
            points,
            &rough.roles.of,
            |node, _| rough.lists[node as usize].all(),
            id_of,
            settings,
            survey,
            job,
        )
    })?;
    drop((rough, dataset));
    release_freed_memory();
    finish(writer, graph, settings, survey, queries, job)
}
