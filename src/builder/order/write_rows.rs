//! Writes the vectors, the ids, the attributes and the keys.

use rayon::prelude::*;

use super::write_attributes::write_attributes;
use crate::builder::decide::Design;
use crate::builder::ingest::{Dataset, Draft};
use crate::builder::resources::Resources;
use crate::file::format::{Ids, Kind};
use crate::file::write::{Destination, Writer};
use crate::os::Access;
use crate::vector::gather::gather_rows;
use crate::{Monitor, Result};

/// Starts the file with all that does not depend on the graph. `rows` is the row of each node.
pub(crate) fn write_rows(
    target: &Destination,
    dataset: &Dataset,
    rows: &[u32],
    design: &Design,
    resources: Resources,
) -> Result<Writer> {
    let (space, store, count) = (design.encoder.space, design.settings.store, rows.len());
    let mut writer = Writer::create(target, design.header(dataset))?;
    writer.stream(Kind::Vectors, |writer| {
        let allowance = if dataset.values.is_mapped() { resources.allowance } else { 0 };
        let (row, mut done) = (|row| dataset.row(row, Access::InOrder), 0);
        resources.monitor.progress("writing", 0, count)?;
        gather_rows(
            rows,
            (dataset.store, space.dim),
            row,
            allowance,
            resources.monitor,
            |_, rows| {
                rows.batches().try_for_each(|rows| {
                    done += rows.len();
                    resources.monitor.progress("writing", done, count)?;
                    match rows.store == store {
                        true => writer.write(rows.bytes),
                        false => writer.write(&*rows.values().floats()),
                    }
                })
            },
        )
    })?;
    write_labels(&mut writer, dataset, rows, resources.monitor).map(|()| writer)
}

/// Writes the ids, the attributes and the keys, once the rows' values have been read for the last time.
pub(crate) fn write_labels(
    writer: &mut Writer,
    dataset: &Dataset,
    rows: &[u32],
    monitor: &Monitor,
) -> Result<()> {
    dataset.check_unchanged()?;
    let mut table: Vec<u32> = rows.par_iter().map(|&row| dataset.ids[row as usize]).collect();
    let mut types = Draft::new(&dataset.attributes).into_iter().flat_map(Draft::types);
    let is_newest = dataset.has_user_ids() || types.any(|(_, holds)| holds.is_list());
    let header = writer.layout.header.versioned(is_newest);
    writer.layout.header = header;
    match header.is_compact() {
        true => writer.section(Kind::Ids, Ids::pack(&header, &table).as_slice())?,
        false => writer.section(Kind::Ids, table.as_slice())?,
    }
    rows.iter().zip(0..).for_each(|(&row, node)| table[row as usize] = node);
    // Keys and attributes are looked up by id for every result, which must not wait for a sort.
    if !header.is_compact()
        || dataset.has_keys()
        || dataset.has_user_ids()
        || !dataset.attributes.is_empty()
    {
        writer.section(Kind::IdOrder, table.as_slice())?;
    }
    write_attributes(writer, dataset, &table, monitor)?;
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
    if dataset.has_user_ids() {
        writer.section(Kind::UserIds, &*dataset.user_ids)?;
        table.iter_mut().zip(0..).for_each(|(entry, rank)| *entry = rank);
        table.par_sort_unstable_by_key(|&rank| dataset.user_ids[rank as usize]);
        writer.section(Kind::UserIdOrder, table.as_slice())?;
    }
    dataset
        .foreign
        .iter()
        .try_for_each(|(entry, content)| writer.section(*entry, content.as_slice()))
}
