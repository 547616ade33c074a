//! The build of a graph that fits in memory.

use std::path::Path;

use super::dataset::Dataset;
use super::job::Job;
use super::lists::FinalGraph;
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
            rough.carry_over(&old.sequential_view(), &dataset)?;
        }
        let cache = std::env::var("CACHE").ok();
        if let Some(bytes) = cache.as_ref().and_then(|c| std::fs::read(c).ok()) {
            rough.lists = crate::view::cast::<u32>(&bytes)
                .split(|&x| x == u32::MAX)
                .map(|l| l.to_vec())
                .take(dataset.len())
                .collect();
        } else {
            rough.grow(&dataset, settings, survey, "linking", job)?;
            if let Some(c) = cache {
                std::fs::write(
                    c,
                    zerocopy::IntoBytes::as_bytes(rough.lists.join(&u32::MAX).as_slice()),
                )
                .unwrap();
            }
        }
        let points = Points::new(survey.point_kind(), &rough.points);
        let id_of = |node: u32| dataset.ids[rough.rows[node as usize] as usize];
        FinalGraph::new(
            points,
            &rough.roles.of,
            |node| &rough.lists[node as usize],
            id_of,
            settings,
            job,
        )
    })?;
    drop((rough, dataset));
    release_freed_memory();
    finish(writer, graph, settings, survey, queries, job)
}
