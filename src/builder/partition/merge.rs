//! Joins the partitions' graphs into one index. A node's unpruned list is the union of its lists in
//! its two partitions, and is pruned as in any other build.

use super::manifest::Manifest;
use super::merged_graph::MergedGraph;
use super::part::{Part, PartGraph};
use crate::Result;
use crate::builder::compact::build_compact;
use crate::builder::decide::{PointEncoder, Structures};
use crate::builder::encode::encode;
use crate::builder::finish::{Report, finish};
use crate::builder::link::{FinalGraph, write_graph};
use crate::builder::order::write_rows;
use crate::builder::resources::{Resources, Table};
use crate::file::write::{Destination, Preview};
use crate::graph::construction::Points;
use crate::os::{Access, available_memory, release_freed_memory};

pub(super) fn merge(
    manifest: &Manifest,
    target: &Destination,
    resources: Resources,
) -> Result<Report> {
    let (Manifest { design, split, .. }, monitor) = (manifest, resources.monitor);
    monitor.progress("checking partitions", 0, 1)?;
    let parts = (0..split.partitions as usize).map(|number| Part {
        number,
        manifest,
        work: resources.work,
    });
    let bundles = parts
        .map(|part| monitor.check().and_then(|()| part.open_graph()))
        .collect::<Result<Vec<_>>>()?;
    let dataset = manifest.dataset(resources.work, true)?;
    let queries = Some(manifest.queries.as_slice()).filter(|queries| !queries.is_empty());
    if design.settings.is_compact {
        return build_compact(target, &dataset, design, queries, None, resources);
    }
    let parts = bundles.iter().enumerate().map(|(number, bundle)| PartGraph::new(number, bundle));
    let (unpruned, rows) = MergedGraph::new(parts.collect(), dataset.len(), monitor)?;
    // No other large table is alive, and each piece costs a pass over the rows.
    let gathering = Resources { allowance: 2 * resources.allowance, ..resources };
    let mut writer = write_rows(target, &dataset, &rows, design, gathering)?;
    drop((rows, dataset));

    let preview = writer.preview()?;
    let structures = Structures::decide(design, &preview, monitor)?;
    let ids = preview.view(Access::InOrder).ids;
    let graph = writer.while_syncing(|| {
        let points = points_of(&preview, &design.encoder, resources)?;
        FinalGraph::new(
            Points::new(design.encoder.point_kind(), points.read(Access::Scattered)),
            &unpruned.roles,
            |node, access| unpruned.list(node, access).into(),
            |node| ids.get(node),
            design,
            &structures,
            resources,
        )
    })?;
    let structures = structures.for_degree(graph.degree, design, &preview, monitor)?;
    drop((unpruned, preview));
    drop(bundles);
    release_freed_memory();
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

/// The point of each node. The file's own vectors are used if they are the same bytes.
fn points_of<'a>(
    file: &'a Preview,
    encoder: &PointEncoder,
    resources: Resources,
) -> Result<Table<'a, u8>> {
    let view = file.view(Access::InOrder);
    if !encoder.are_points(view.vectors.store) {
        return encoder.point_table(view.count, |node| view.row(node as u32), resources);
    }
    // One pass brings in the pages far sooner than a fault for each would.
    if view.vectors.bytes.len() as u64 <= available_memory(false) {
        for rows in view.vectors.batches() {
            resources.monitor.check()?;
            std::hint::black_box(rows.bytes.iter().step_by(4096).max().copied());
        }
    }
    Ok(Table::Borrowed(file.view(Access::Scattered).vectors.bytes))
}
