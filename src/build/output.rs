//! Writes the sections of a new index, tunes it on its own mapped pages, and puts it in place.

use std::path::Path;
use std::time::{Duration, Instant};

use rayon::prelude::*;
use zerocopy::IntoBytes;

use super::dataset::Dataset;
use super::edge_section::write_edge_codes;
use super::final_graph::FinalGraph;
use super::fingerprint_section::write_fingerprints;
use super::job::Job;
use super::settings::Settings;
use super::survey::Survey;
use crate::format::{Header, Kind, QuantizerHead, Recipe};
use crate::gather::gather_rows;
use crate::os::Access;
use crate::tune::{Target, Workload};
use crate::write::Writer;
use crate::{Codes, Monitor, Result, Rung, TunedOn};

/// What a build or a retuning made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The number of rows.
    pub rows: u64,
    /// The number of values in a row.
    pub dim: usize,
    /// The length of the file.
    pub bytes: u64,
    /// What the search walks on, which for small or awkward data is not what was asked for.
    pub codes: Codes,
    /// The setting of a search with default options and its measured recall, unless such a
    /// search is an exact scan.
    pub default_rung: Option<Rung>,
    /// The kind of queries that the recall was measured on.
    pub tuned_on: TunedOn,
    /// Whether it was also measured for queries from groups of rows that are not in the index.
    pub covers_new_groups: bool,
    /// The time of the final tuning.
    pub tuning_time: Duration,
}

/// Starts the file with all that does not depend on the graph. `rows` is the row of each node.
pub(super) fn write_rows(
    target: &Path,
    dataset: &Dataset,
    rows: &[u32],
    survey: &Survey,
    job: Job,
) -> Result<Writer> {
    let (space, count) = (survey.space, rows.len());
    let mut writer = Writer::create(
        target,
        Header::new(space.metric, space.dim, count, dataset.next_id, space.max_norm),
    )?;
    writer.stream(Kind::Vectors, |writer| {
        let allowance = if dataset.values.is_mapped() { job.allowance } else { 0 };
        let (row, mut done) = (|row| dataset.row(row, Access::InOrder), 0);
        job.monitor.progress("writing", 0, count)?;
        gather_rows(rows, space.dim, row, allowance, job.monitor, |rows, values| {
            done += rows.len();
            job.monitor.progress("writing", done, count)?;
            writer.write(values)
        })
    })?;
    let mut table: Vec<u32> = rows.par_iter().map(|&row| dataset.ids[row as usize]).collect();
    writer.section(Kind::Ids, table.as_slice())?;
    rows.iter().zip(0..).for_each(|(&row, node)| table[row as usize] = node);
    writer.section(Kind::IdOrder, table.as_slice())?;

    let (offsets, text): (&[u64], &[u8]) = (&dataset.key_offsets, &dataset.key_text);
    if !offsets.is_empty() {
        writer.section(Kind::KeyOffsets, offsets)?;
        writer.section(Kind::KeyText, text)?;
        table.iter_mut().zip(0..).for_each(|(entry, rank)| *entry = rank);
        table.par_sort_unstable_by_key(|&rank| {
            (&text[offsets[rank as usize] as usize..offsets[rank as usize + 1] as usize], rank)
        });
        writer.section(Kind::KeyOrder, table.as_slice())?;
    }
    dataset
        .foreign
        .iter()
        .try_for_each(|(entry, content)| writer.section(*entry, content.as_slice()))?;
    Ok(writer)
}

/// Adds the graph, the codes and the tuning.
pub(super) fn finish(
    mut writer: Writer,
    mut graph: FinalGraph,
    settings: &Settings,
    survey: &Survey,
    queries: Option<&[f32]>,
    job: Job,
) -> Result<Report> {
    if !settings.is_paper() {
        let preview = writer.preview()?;
        let view = preview.view(Access::InOrder);
        graph.favour_long_rows(survey.space, view.count, |node| view.row(node), job.monitor)?;
    }
    let nodes = 0..writer.layout.header.count as u32;
    let mut edges = 0u64;
    writer.stream(Kind::Offsets, |writer| {
        writer.write(&edges)?;
        nodes.clone().try_for_each(|node| {
            edges += graph.list(node).iter().map(|piece| piece.len() as u64).sum::<u64>();
            writer.write(&edges)
        })
    })?;
    writer.layout.header.edges = edges;
    writer.stream(Kind::Neighbours, |writer| {
        nodes
            .clone()
            .flat_map(|node| graph.list(node))
            .try_for_each(|piece| job.monitor.check().and_then(|()| writer.write(piece)))
    })?;
    if !graph.probes.is_empty() {
        writer.section(Kind::Probes, graph.probes.as_slice())?;
    }
    let (seeds, recipe) = (graph.seeds.clone(), Recipe { degree: graph.degree, ..settings.recipe });
    drop(graph);

    write_codes(&mut writer, &seeds, settings, survey, job)?;
    writer.section(Kind::Seeds, seeds.as_slice())?;
    writer.section(Kind::Recipe, &recipe)?;
    tune_and_commit(writer, settings.target, queries, recipe.seed, job.monitor)
}

fn write_codes(
    writer: &mut Writer,
    seeds: &[u32],
    settings: &Settings,
    survey: &Survey,
    job: Job,
) -> Result<()> {
    let preview = writer.preview()?;
    let view = preview.view(Access::InOrder);
    let handle_shift = match survey.codes(settings.wanted_codes(), view.count) {
        Codes::None => return Ok(()),
        Codes::Node => {
            let row = |node| view.row(node as u32);
            writer.stream(Kind::NodeCodes, |writer| {
                survey.store_points(view.count, row, job.monitor, |codes| writer.write(codes))
            })?;
            0
        }
        Codes::Edge => {
            let (rotation, shift) =
                write_edge_codes(writer, &view, seeds, survey, settings.recipe.seed, job)?;
            writer.section(Kind::Rotation, rotation.as_slice())?;
            shift
        }
    };
    let head = QuantizerHead {
        width: survey.space.width as u32,
        step: survey.step,
        lossless: survey.lossless.into(),
        handle_shift,
    };
    writer
        .section(Kind::Quantizer, [head.as_bytes(), survey.origins.as_bytes()].concat().as_slice())
}

/// Ends a file that lacks only its tuning.
pub(super) fn tune_and_commit(
    mut writer: Writer,
    target: Target,
    queries: Option<&[f32]>,
    seed: u64,
    monitor: &Monitor,
) -> Result<Report> {
    write_fingerprints(&mut writer, monitor)?;
    let preview = writer.preview()?;
    let (view, in_order) = (preview.view(Access::Scattered), preview.view(Access::InOrder));
    let (tuning, tuning_time) = writer.while_syncing(|| {
        let start = Instant::now();
        let kept = Some(view.section(Kind::KeptQueries)).filter(|kept| !kept.is_empty());
        let workload = Workload::new(&view, &in_order, kept.or(queries), seed, monitor)?;
        Ok((target.tune(workload, seed)?, start.elapsed()))
    })?;
    let (rows, dim, codes) = (view.count as u64, view.space.dim, view.codes);
    drop(preview);
    let (ladder, ramps) = tuning.to_bytes();
    writer.section(Kind::Tuning, ladder.as_slice())?;
    ramps.map_or(Ok(()), |ramps| writer.section(Kind::Ramps, ramps.as_slice()))?;
    monitor.progress("syncing", 0, 1)?;
    let default_rung = tuning.rung(target.k, None).map(Rung::of);
    let (tuned_on, covers_new_groups) = (tuning.tuned_on(), tuning.group_sizes() > 0);
    let bytes = writer.finish()?;
    Ok(Report { rows, dim, bytes, codes, default_rung, tuned_on, covers_new_groups, tuning_time })
}
