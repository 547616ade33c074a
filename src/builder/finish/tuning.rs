//! Tunes a file on its own mapped pages, and puts it in place.

use std::time::Instant;

use super::Report;
use crate::file::format::Kind;
use crate::file::format::compact::Ceiling;
use crate::file::write::Writer;
use crate::os::Access;
use crate::tune::{Target, Workload};
use crate::{Monitor, Patch, Result, Rung};

/// Ends a file that lacks only its tuning. It is given the user's tuning queries, and the ceilings
/// of a compact file.
pub(crate) fn finish(
    mut writer: Writer,
    target: Target,
    (queries, ceilings): (Option<&[f32]>, Vec<Ceiling>),
    seed: u64,
    monitor: &Monitor,
) -> Result<Report> {
    let preview = writer.preview()?;
    let (view, in_order) = (preview.view(Access::Scattered), preview.view(Access::InOrder));
    let (tuning, tuning_time) = writer.while_syncing(|| {
        let start = Instant::now();
        let kept = Some(view.section(Kind::KeptQueries)).filter(|kept| !kept.is_empty());
        let mut values = Vec::new();
        let workload =
            Workload::new((&view, &in_order), kept.or(queries), &mut values, seed, monitor)?;
        Ok((target.tune(workload, ceilings, seed)?, start.elapsed()))
    })?;
    let (rows, dim, codes) = (view.count as u64, view.space.dim, view.codes);
    let patch = Patch::of(&view);
    drop(preview);
    tuning.to_sections().try_for_each(|(kind, bytes)| writer.section(kind, bytes.as_slice()))?;
    monitor.progress("syncing", 0, 1)?;
    let default_rung = Rung::by_default(&tuning);
    let (tuned_on, covers_new_groups) = (tuning.tuned_on(), tuning.covers_new_groups());
    let bytes = writer.finish()?;
    Ok(Report {
        rows,
        dim,
        bytes,
        codes,
        default_rung,
        max_recall: tuning.max_recall(target.k),
        tuned_on,
        covers_new_groups,
        tuning_time,
        patch,
    })
}
