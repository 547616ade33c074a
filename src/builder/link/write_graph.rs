//! Writes the graph in CSR form, and the list of its held-out nodes.

use super::FinalGraph;
use crate::builder::decide::Design;
use crate::file::format::Kind;
use crate::file::write::Writer;
use crate::os::Access;
use crate::{Monitor, Result};

/// What later sections need to know of the graph.
pub(crate) struct WrittenGraph {
    pub seeds: Vec<u32>,
    /// The degree that the lists were pruned to, or 0 for no limit.
    pub degree: u32,
}

/// The links between long rows are added only now, because they are found from the file's rows.
pub(crate) fn write_graph(
    writer: &mut Writer,
    mut graph: FinalGraph,
    design: &Design,
    monitor: &Monitor,
) -> Result<WrittenGraph> {
    if !design.settings.is_paper() && graph.degree.limit() != Some(0) {
        let preview = writer.preview()?;
        let view = preview.view(Access::InOrder);
        graph.favour_long_rows(design.encoder.space, view.count, |node| view.row(node), monitor)?;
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
    let written = WrittenGraph {
        seeds: graph.seeds.clone(),
        degree: graph.degree.limit().unwrap_or(0) as u32,
    };
    let holdouts = graph.holdouts.clone();
    writer.stream(Kind::Neighbours, |writer| {
        graph.drain(|piece| monitor.check().and_then(|()| writer.write(piece)))
    })?;
    if !holdouts.is_empty() {
        writer.section(Kind::Holdouts, holdouts.as_slice())?;
    }
    Ok(written)
}
