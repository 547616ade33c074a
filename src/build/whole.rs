//! The build of a graph that fits in memory.

use std::path::Path;

use super::dataset::Dataset;
use super::final_graph::FinalGraph;
use super::job::Job;
use super::output::{Report, finish, write_rows};
use super::rough::RoughGraph;
use super::settings::Settings;
use super::survey::Survey;
use crate::graph::Points;
use crate::os::release_freed_memory;
use crate::{Index, Result};

/// `old` is an index whose graph is to be reused.
pub(super) fn build_whole(
    target: &Path,
    dataset: Dataset,
    old: Option<&Index>,
    settings: &Settings,
    survey: &Survey,
    queries: Option<&[f32]>,
    job: Job,
) -> Result<Report> {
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
            |node| rough.lists[node as usize].all(),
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
