//! Writes the hash table that lets a query which equals a row start its graph search at that row.

use rayon::prelude::*;
use zerocopy::FromZeros;

use crate::file::format::Kind;
use crate::file::format::fingerprints::{Bucket, Fingerprint, SLOTS, bucket_count};
use crate::file::view::View;
use crate::file::write::Writer;
use crate::os::Access;
use crate::{Metric, Monitor, Result};

const TASK_ROWS: usize = 1 << 16;

/// Adds the section to a file that has its graph and codes, unless it would be of no use. The
/// paper's search does not use it, and under inner product a row is not its own nearest neighbour.
pub(crate) fn write_fingerprints(writer: &mut Writer, monitor: &Monitor) -> Result<()> {
    let preview = writer.preview()?;
    let (view, scattered) = (preview.view(Access::InOrder), preview.view(Access::Scattered));
    let is_of_use = view.has(Kind::Holdouts) && view.space.metric != Metric::InnerProduct;
    if view.has(Kind::Fingerprints) || view.is_compact() || !is_of_use {
        return Ok(());
    }
    let mut table = vec![Bucket::new_zeroed(); bucket_count(view.count)];
    let mut holdouts = view.holdouts()?.to_vec();
    holdouts.sort_unstable();
    for start in (0..view.count).step_by(TASK_ROWS) {
        monitor.check()?;
        let nodes = start as u32..view.count.min(start + TASK_ROWS) as u32;
        let prints: Vec<_> =
            nodes.clone().into_par_iter().map(|node| view.fingerprint(view.row(node))).collect();
        for (node, print) in nodes.zip(prints) {
            insert(&mut table, &scattered, &holdouts, node, print);
        }
    }
    if let Some(handles) = view.handles() {
        for bucket in &mut table {
            let starts = &mut bucket.starts[..bucket.used as usize];
            starts.iter_mut().for_each(|start| *start = handles[*start as usize]);
        }
    }
    writer.section(Kind::Fingerprints, table.as_slice())
}

/// Among equal rows, only the first of their chain is listed, because its links lead to the others.
fn insert(table: &mut [Bucket], view: &View, holdouts: &[u32], node: u32, print: Fingerprint) {
    let place_in_chain = |node: u32| (holdouts.binary_search(&node).is_ok(), view.ids.get(node));
    for at in print.buckets(table.len()) {
        let Bucket { starts, tags, used } = &mut table[at];
        let is_twin = |&slot: &usize| {
            tags[slot] == print.tag() && view.row(starts[slot]).bytes == view.row(node).bytes
        };
        if let Some(slot) = (0..*used as usize).find(is_twin) {
            starts[slot] = std::cmp::min_by_key(starts[slot], node, |&node| place_in_chain(node));
            return;
        }
        if (*used as usize) < SLOTS {
            (starts[*used as usize], tags[*used as usize]) = (node, print.tag());
            *used += 1;
            return;
        }
    }
}
