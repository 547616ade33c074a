//! Writes a compact file: the rows as multi-bit codes in the cells of an inverted file, and no graph.
//!
//! The steps are to fit the axes (`basis.rs`), put each row in a cell (`placement.rs`), find the
//! fewest bits that keep the recall (`bits.rs`), and encode and write the rows (`write.rs`). An
//! update keeps the axes, and copies the codes of the old rows bit for bit.

mod basis;
mod bits;
mod placement;
mod write;

use basis::Basis;
use bits::BitSearch;
use placement::Placement;
use write::{Encoder, write_compact};

use super::decide::Design;
use super::finish::{Report, finish};
use super::ingest::Dataset;
use super::resources::Resources;
use crate::Result;
use crate::file::format::{Header, Kind, Layout};
use crate::file::view::View;
use crate::file::write::Destination;
use crate::file::{CompactRows, OpenFile};
use crate::filter::AllowedRows;
use crate::os::Access;
use crate::tune::{CodeTrial, after_update};
use crate::vector::rows::Rows;
use crate::vector::space::Space;

/// The bits are chosen on a sample, and the file is then measured. If its codes cause more than
/// this share of the allowed misses, it is written again, for half the misses.
const GREATEST_SHARE: f64 = 0.85;
const ATTEMPTS: usize = 3;
/// Rows of this many dimensions usually take under a byte for each.
const USUAL_DIM: usize = 100;

/// `old` is the compact file that has the codes of the dataset's first rows.
pub(super) fn build_compact(
    destination: &Destination,
    dataset: &Dataset,
    design: &Design,
    queries: Option<&[f32]>,
    old: Option<&OpenFile>,
    resources: Resources,
) -> Result<Report> {
    let (target, seed, monitor) =
        (design.settings.target, design.settings.recipe.seed, resources.monitor);
    let (Space { metric, dim, max_norm, .. }, ids) =
        (design.encoder.space, &dataset.ids[dataset.coded..]);
    let layout = Layout::new(Header::new(metric, dim, ids.len(), dataset.next_id, max_norm));
    let [in_order, scattered] = [Access::InOrder, Access::Scattered].map(|access| {
        View::of_rows(&layout, Rows::new(dataset.store, dim, dataset.values.read(access)), ids)
    });
    let kept = dataset.foreign.iter().find(|(entry, _)| entry.kind() == Some(Kind::KeptQueries));
    let kept = kept.map(|(_, bytes)| {
        Vec::from_iter(bytes.as_chunks().0.iter().map(|&it| f32::from_le_bytes(it)))
    });
    let (mut buffer, tried) = (Vec::new(), kept.as_deref().or(queries));
    let mut trial =
        CodeTrial::new((&scattered, &in_order), target, tried, &mut buffer, seed, monitor)?;

    let old = old.map(OpenFile::sequential_view);
    let old_rows = old.as_ref().and_then(CompactRows::of);
    let (k, cases) = (trial.k, trial.cases(bits::most_candidates(dim)));
    let basis = match &old_rows {
        Some(old) => Basis::of(old, metric),
        None => Basis::fit(&scattered, &cases, k, seed, monitor)?,
    };
    let placement =
        Placement::new(&basis, (&scattered, &in_order), old_rows.as_ref(), dataset.len(), monitor)?;
    let search =
        BitSearch::new(&basis, &placement, &scattered, (&cases, k), old_rows.as_ref(), resources)?;

    let (mut misses, mut attempts) =
        (target.of_compact_search().recall - target.recall, 1..ATTEMPTS);
    let (writer, ceilings) = loop {
        let (bits, is_most) = search.fewest_bits(misses, monitor)?;
        let encoder = Encoder::new(&basis, &placement, &bits, old_rows.as_ref());
        let mut writer =
            write_compact(destination, (dataset, design), &encoder, &in_order, resources)?;
        let preview = writer.preview()?;
        let view = preview.view(Access::InOrder);
        if let Some(old) = &old {
            let is_added =
                |&node: &u32| ids.first().is_some_and(|&first| view.ids.get(node) >= first);
            let added = AllowedRows::of_nodes(
                view.count,
                (0..view.count as u32).filter(is_added).collect(),
            );
            let of_added = trial.ceilings(&view, Some(&added))?;
            break (writer, after_update([old, &view], (&of_added, ids.len()), monitor)?);
        }
        let ceilings = trial.ceilings(&view, None)?;
        let loss = ceilings.iter().find(|it| it.k as usize == k).map_or(0.0, |it| 1.0 - it.recall);
        if loss <= GREATEST_SHARE * (1.0 - target.recall) || is_most || attempts.next().is_none() {
            break (writer, ceilings);
        }
        misses /= 2.0;
    };
    let code_bytes =
        [Kind::CellCodes, Kind::FurtherBits].map(|kind| writer.layout.range(kind).len());
    if dim >= USUAL_DIM
        && code_bytes[0] + code_bytes[1] > dim * dataset.len().max(crate::tune::MIN_ROWS)
    {
        monitor.note(&format!(
            "near rows differ so little here that recall {} takes more than a byte a dimension",
            target.recall
        ));
    }
    drop(search);
    drop((placement, trial));
    dataset.check_unchanged()?;
    finish(writer, target, (queries, ceilings), seed, monitor)
}
