//! Sorts each attribute, and writes it.

use std::cmp::Ordering;

use rayon::prelude::*;

use crate::attribute::list;
use crate::builder::ingest::{Dataset, Draft};
use crate::file::format::Kind;
use crate::file::format::attributes::Sizes;
use crate::file::write::Writer;
use crate::{AttributeType, Monitor, Result};

/// A row that has a value. It is packed, because there is one for each row whatever the memory
/// budget.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Filled {
    /// The bits of the value, or the position of its text in the draft.
    bits: u64,
    node: u32,
}

/// `nodes` has the node of each row.
pub(super) fn write_attributes(
    writer: &mut Writer,
    dataset: &Dataset,
    nodes: &[u32],
    monitor: &Monitor,
) -> Result<()> {
    let Some(draft) = Draft::new(&dataset.attributes) else { return Ok(()) };
    let (mut sizes, columns) = (Vec::new(), draft.types().count());
    writer.stream(Kind::AttributeData, |writer| {
        draft.types().enumerate().try_for_each(|(column, (_, holds))| {
            monitor.progress("sorting attributes", column, columns)?;
            let mut filled = collect(draft, column, holds, &dataset.ids, nodes);
            sizes.push(write_column(writer, draft, holds, &mut filled, nodes.len())?);
            Ok(())
        })
    })?;
    writer.section(Kind::AttributeNames, draft.names)?;
    writer.section(Kind::AttributeSizes, sizes.as_slice())
}

/// Gathers the values of one column, and skips those of rows that have been replaced.
fn collect(
    draft: Draft,
    column: usize,
    holds: AttributeType,
    ids: &[u32],
    nodes: &[u32],
) -> Vec<Filled> {
    let (mut filled, mut next_row) = (Vec::with_capacity(nodes.len()), 0);
    for cell in draft.cells(column) {
        let bits = match (holds, cell.holds) {
            (AttributeType::Text, _) => cell.text_at,
            (_, AttributeType::Null) => continue,
            _ if holds.is_list() => cell.text_at,
            (AttributeType::Float, AttributeType::Integer) => (cell.bits as i64 as f64).to_bits(),
            _ => cell.bits,
        };
        let is_next = ids.get(next_row) == Some(&cell.id);
        if let Ok(row) = if is_next { Ok(next_row) } else { ids.binary_search(&cell.id) } {
            filled.push(Filled { bits, node: nodes[row] });
            next_row = row + 1;
        }
    }
    filled
}

fn write_column(
    writer: &mut Writer,
    draft: Draft,
    holds: AttributeType,
    filled: &mut [Filled],
    count: usize,
) -> Result<Sizes> {
    let is_text = holds.is_in_text();
    let order = |a: &Filled, b: &Filled| match holds {
        _ if is_text => draft.text(a.bits).cmp(draft.text(b.bits)),
        AttributeType::Float => f64::from_bits(a.bits).total_cmp(&f64::from_bits(b.bits)),
        _ => (a.bits as i64).cmp(&(b.bits as i64)),
    };
    filled.par_sort_unstable_by(order);

    // Null has the highest code, which is known only at the end.
    let (mut codes, mut sizes) = (vec![u32::MAX; count], Sizes::default());
    for alike in filled.chunk_by_mut(|a, b| order(a, b) == Ordering::Equal) {
        alike.par_sort_unstable_by_key(|row| row.node);
        alike.iter().for_each(|row| codes[row.node as usize] = sizes.distinct as u32);
        let bits = alike[0].bits;
        sizes.distinct += 1;
        sizes.text_bytes += if is_text { draft.text(bits).len() as u64 } else { 0 };
        writer.write(&if is_text { sizes.text_bytes } else { bits })?;
    }
    let null = sizes.distinct as u32;
    codes.iter_mut().for_each(|code| *code = null.min(*code));
    let runs = || filled.chunk_by(|a, b| codes[a.node as usize] == codes[b.node as usize]);

    let mut start = 0u32;
    for alike in runs() {
        writer.write(&start)?;
        start += alike.len() as u32;
    }
    writer.write(&[start, count as u32])?;
    writer.write(codes.as_slice())?;
    let nulls = (0..count as u32).filter(|&node| codes[node as usize] == null);
    filled.iter().map(|row| row.node).chain(nulls).try_for_each(|node| writer.write(&node))?;
    if is_text {
        runs().try_for_each(|alike| writer.write(draft.text(alike[0].bits)))?;
    }
    if holds.is_list() {
        let postings = list::postings(runs().map(|alike| draft.text(alike[0].bits)));
        sizes.text_bytes += size_of_val(&*postings) as u64;
        writer.write(postings.as_slice())?;
    }
    let [.., text] = sizes.parts(0, count as u64);
    writer.write(&[0u8; 8][..(sizes.bytes(count as u64) - text.end) as usize]).map(|()| sizes)
}
