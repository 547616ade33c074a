//! Makes the sections that speed a search up, from a file's own vectors and graph.

mod edge_codes;
mod fingerprints;

use edge_codes::write_edge_codes;
pub(super) use fingerprints::write_fingerprints;
use zerocopy::IntoBytes;

use super::resources::Resources;
use super::settings::Settings;
use super::take_in::Survey;
use crate::codes::Quantizer;
use crate::format::{Kind, QuantizerHead};
use crate::os::Access;
use crate::write::Writer;
use crate::{Codes, Result};

/// Adds the codes that the search walks on, if the file is to have any.
pub(super) fn write_codes(
    writer: &mut Writer,
    seeds: &[u32],
    settings: &Settings,
    survey: &Survey,
    resources: Resources,
) -> Result<()> {
    let preview = writer.preview()?;
    let view = preview.view(Access::InOrder);
    let handle_shift = match survey.codes(settings.wanted_codes(), view.count) {
        Codes::None => return Ok(()),
        Codes::Node if settings.rows_are_codes() => {
            let origins = vec![0.0; survey.space.width];
            return write_quantizer(
                writer,
                Quantizer { origins: &origins, step: 1.0, lossless: true },
                0,
            );
        }
        Codes::Node => {
            let row = |node| view.row(node as u32);
            writer.stream(Kind::NodeCodes, |writer| {
                survey.store_points(view.count, row, resources.monitor, |codes| writer.write(codes))
            })?;
            0
        }
        Codes::Edge => {
            let (rotation, shift) =
                write_edge_codes(writer, &view, seeds, survey, settings.recipe.seed, resources)?;
            writer.section(Kind::Rotation, rotation.as_slice())?;
            shift
        }
    };
    write_quantizer(writer, survey.quantizer(), handle_shift)
}

fn write_quantizer(writer: &mut Writer, quantizer: Quantizer, handle_shift: u32) -> Result<()> {
    let Quantizer { origins, step, lossless } = quantizer;
    let head = QuantizerHead {
        width: origins.len() as u32,
        step,
        lossless: lossless.into(),
        handle_shift,
    };
    writer.section(Kind::Quantizer, [head.as_bytes(), origins.as_bytes()].concat().as_slice())
}
