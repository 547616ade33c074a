//! Writes the sections that speed a search up: the codes, the inverted file (IVF), and the nodes
//! where a graph search starts. All are made from the rows and the graph that the file has already.

mod edge_codes;
mod fingerprints;
mod ivf;
mod outliers;

use edge_codes::write_edge_codes;
use fingerprints::write_fingerprints;
use ivf::write_ivf;
use outliers::write_outliers;
use zerocopy::IntoBytes;

use super::decide::{Design, Structures, missing_ivf};
use super::link::WrittenGraph;
use super::resources::Resources;
use crate::file::format::{Kind, QuantizerHead, Recipe};
use crate::file::write::Writer;
use crate::os::Access;
use crate::vector::Quantizer;
use crate::{Codes, Monitor, Result};

/// Adds all that a file with rows and a graph lacks, apart from its tuning.
pub(super) fn encode(
    writer: &mut Writer,
    graph: &WrittenGraph,
    design: &Design,
    structures: Structures,
    resources: Resources,
) -> Result<()> {
    if structures.codes != Codes::None {
        write_codes(writer, &graph.seeds, design, &structures, resources)?;
    }
    if let Some(projection) = structures.ivf {
        write_ivf(writer, &projection, resources.monitor)?;
    }
    writer.section(Kind::Seeds, graph.seeds.as_slice())?;
    writer.section(Kind::Recipe, &Recipe { degree: graph.degree, ..design.settings.recipe })?;
    write_fingerprints(writer, resources.monitor)
}

/// Gives a file of an earlier release the optional sections that a new build would have.
pub(super) fn add_missing_sections(
    writer: &mut Writer,
    recipe: Option<Recipe>,
    monitor: &Monitor,
) -> Result<()> {
    if let Some(recipe) = recipe {
        let missing = missing_ivf(&writer.preview()?.view(Access::Scattered), &recipe, monitor)?;
        missing.map_or(Ok(()), |projection| write_ivf(writer, &projection, monitor))?;
    }
    write_fingerprints(writer, monitor)
}

/// Writes the edge codes or the node codes, their quantizer, and the rows beyond its range.
fn write_codes(
    writer: &mut Writer,
    seeds: &[u32],
    design: &Design,
    structures: &Structures,
    resources: Resources,
) -> Result<()> {
    let (Design { settings, encoder, .. }, monitor) = (design, resources.monitor);
    let preview = writer.preview()?;
    let mut view = preview.view(Access::InOrder);
    (view.space, view.quantizer) = (encoder.space, structures.quantizer(design));

    let mut handle_shift = 0;
    if structures.codes == Codes::Edge {
        let (rotation, shift) =
            write_edge_codes(writer, &view, seeds, encoder, settings.recipe.seed, resources)?;
        writer.section(Kind::Rotation, rotation.as_slice())?;
        handle_shift = shift;
    } else if !settings.rows_are_codes() {
        let row = |node| view.row(node as u32);
        writer.stream(Kind::NodeCodes, |writer| {
            encoder.store_points(view.count, row, monitor, |codes| writer.write(codes))
        })?;
    }
    write_quantizer(writer, view.quantizer, handle_shift)?;
    write_outliers(writer, &view, monitor)
}

pub(super) fn write_quantizer(
    writer: &mut Writer,
    quantizer: Quantizer,
    handle_shift: u32,
) -> Result<()> {
    let Quantizer { origins, step, lossless } = quantizer;
    let head = QuantizerHead {
        width: origins.len() as u32,
        step,
        lossless: lossless.into(),
        handle_shift,
    };
    writer.section(Kind::Quantizer, [head.as_bytes(), origins.as_bytes()].concat().as_slice())
}
