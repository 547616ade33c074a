//! The whole build, for a graph that fits in memory.

use std::path::Path;

use super::compact::build_compact;
use super::decide::{Design, DiskNeeds, Prepared, Structures};
use super::encode::encode;
use super::finish::{Report, finish};
use super::ingest::Dataset;
use super::link::{FinalGraph, empty_lists, insert_nodes, write_graph};
use super::order::{Nodes, write_rows};
use super::resources::budget::{Budget, check_disk};
use super::resources::{Resources, WorkDir};
use super::update::reuse_links;
use crate::common::text::in_words;
use crate::file::write::Destination;
use crate::graph::construction::Role;
use crate::os::release_freed_memory;
use crate::{Index, Monitor, Result};

/// Runs the steps that follow `ingest`. Each adds its sections to the file.
pub(super) fn build_in_memory(
    target: &Destination,
    prepared: Prepared,
    budget: Budget,
    work: &WorkDir,
    monitor: &Monitor,
) -> Result<Report> {
    let allowance = announce(target, &prepared, budget, monitor)?;
    let resources = Resources { work, monitor, allowance };
    let Prepared { dataset, ref design, queries, old } = prepared;
    if design.settings.is_compact {
        let old = old.as_ref().map(|old| old.first());
        return build_compact(target, &dataset, design, queries, old, resources);
    }

    let nodes = Nodes::of_all_rows(&dataset, design, resources)?;
    let mut writer = write_rows(target, &dataset, &nodes.rows, design, resources)?;
    let structures = Structures::decide(design, &writer.preview()?, monitor)?;
    let graph =
        writer.while_syncing(|| link(&nodes, old, &dataset, design, &structures, resources))?;
    drop((nodes, dataset));
    release_freed_memory();
    let structures = structures.for_degree(graph.degree, design, &writer.preview()?, monitor)?;
    let graph = write_graph(&mut writer, graph, design, monitor)?;
    encode(&mut writer, &graph, design, structures, resources)?;
    finish(
        writer,
        design.settings.target,
        (queries, Vec::new()),
        design.settings.recipe.seed,
        monitor,
    )
}

/// Builds and prunes the graph. An update starts from the links of the `old` index.
fn link(
    nodes: &Nodes,
    old: Option<Box<Index>>,
    dataset: &Dataset,
    design: &Design,
    structures: &Structures,
    resources: Resources,
) -> Result<FinalGraph> {
    let id_of = |node: u32| nodes.id_of(node, dataset);
    if !structures.needs_graph(design) {
        return FinalGraph::unlinked(id_of, design, resources);
    }
    let (mut lists, monitor) = (empty_lists(nodes), resources.monitor);
    let first_added_id = old.as_ref().map(|old| old.first().layout.header.next_id);
    if let Some(old) = old {
        reuse_links(&mut lists, &old.first().sequential_view(), nodes, dataset, monitor)?;
    }
    let lists = insert_nodes(lists, nodes, dataset, design, "linking", monitor)?;

    let list = |node: u32, _| lists[node as usize].all().into();
    let roles = &nodes.roles.of;
    let mut graph =
        FinalGraph::new(nodes.points(), roles, list, id_of, design, structures, resources)?;
    if let Some(first) = first_added_id.filter(|_| !design.settings.is_paper()) {
        let is_added =
            |&node: &u32| u64::from(id_of(node)) >= first && roles[node as usize] == Role::Plain;
        graph.seed_among(&Vec::from_iter((0..roles.len() as u32).filter(is_added)));
    }
    Ok(graph)
}

/// Tells the user what the build needs, and refuses if the disk is too small. Returns the memory
/// that one temporary table may take.
fn announce(
    target: &Path,
    prepared: &Prepared,
    budget: Budget,
    monitor: &Monitor,
) -> Result<usize> {
    let Prepared { dataset, design, .. } = prepared;
    let (rows, memory) = (dataset.len(), prepared.whole_bytes());
    // The pruned lists are made while the unpruned graph is in memory, and the codes after that.
    let allowance = budget.allowance(rows).min(budget.bytes.saturating_sub(memory));
    let DiskNeeds { file, tables, spilled, .. } = DiskNeeds::new(design);
    let (held, spilled) = if tables > allowance as u64 { (0, spilled) } else { (tables, 0) };
    let peak = (memory as u64 + held).min(budget.bytes as u64);
    monitor.note(&format!(
        "{rows} rows of {} dimensions need up to {} of memory and about {} of disk",
        dataset.dim,
        in_words(peak),
        in_words(file + spilled)
    ));
    check_disk(target, file + spilled).map(|()| allowance)
}
