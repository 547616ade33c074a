//! Gives the rows of a file other attributes, user ids or metadata. Its graph, codes and tuning are copied.

use std::time::Duration;

use super::retune::copy_section;
use crate::builder::finish::Report;
use crate::builder::ingest::Dataset;
use crate::builder::order::write_labels;
use crate::builder::resources::budget::check_disk;
use crate::file::format::Kind;
use crate::file::write::{Destination, Writer};
use crate::{Index, Monitor, Result};

/// `dataset` has the rows of `old`, which is one file and has been verified.
pub(in crate::builder) fn relabel(
    old: &Index,
    dataset: &Dataset,
    target: &Destination,
    monitor: &Monitor,
) -> Result<Report> {
    use Kind::*;
    let (file, info) = (old.first(), old.info());
    check_disk(target, info.bytes + dataset.attributes.len() as u64)?;
    let (view, mut ranks) = (file.sequential_view(), vec![0; dataset.len()]);
    for rank in 0..view.count {
        ranks[view.node_at_rank(rank)? as usize] = rank as u32;
    }
    let mut writer = Writer::create(target, file.layout.header)?;
    for entry in file.layout.entries() {
        match entry.kind() {
            Some(Ids) => write_labels(&mut writer, dataset, &ranks, monitor)?,
            Some(
                IdOrder | KeyOffsets | KeyText | KeyOrder | UserIds | UserIdOrder | Metadata
                | Origin,
            )
            | None => {}
            Some(AttributeNames | AttributeSizes | AttributeData | PageChecksums | Checksums) => {}
            _ => copy_section(&mut writer, entry, view.bytes, monitor)?,
        }
    }
    monitor.progress("syncing", 0, 1)?;
    Ok(Report {
        rows: info.rows,
        dim: info.dim,
        bytes: writer.finish()?,
        codes: info.codes,
        default_rung: info.default_rung,
        max_recall: info.max_recall,
        tuned_on: info.tuned_on,
        covers_new_groups: info.covers_new_groups,
        tuning_time: Duration::ZERO,
        patch: None,
    })
}
