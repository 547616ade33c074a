//! Drops the rows whose key or user id comes again in a later input.

use rayon::prelude::*;

use super::Dataset;
use crate::builder::resources::Resources;
use crate::os::Access;
use crate::{Error, Result};

/// Keeps, for each key and each user id, only the rows of the last input that has it. `starts` has the first row of
/// each input.
pub(super) fn drop_replaced<'a>(
    dataset: Dataset<'a>,
    starts: &[usize],
    resources: Resources,
) -> Result<Dataset<'a>> {
    if !dataset.has_keys() && !dataset.has_user_ids() && dataset.len() > 0 {
        return Err(Error::invalid(
            "--replace finds rows by their keys or by --ids, and these have none",
        ));
    }
    let mut stays = vec![true; dataset.len()];
    if dataset.has_keys() {
        mark_replaced(&mut stays, starts, |row| dataset.key(row));
    }
    if dataset.has_user_ids() {
        mark_replaced(&mut stays, starts, |row| dataset.user_ids[row as usize]);
    }
    let rows = Vec::from_iter((0..dataset.len() as u32).filter(|&row| stays[row as usize]));
    if rows.len() == dataset.len() { Ok(dataset) } else { select(dataset, &rows, resources) }
}

fn mark_replaced<T: Ord + Send>(
    stays: &mut [bool],
    starts: &[usize],
    name_of: impl Fn(u32) -> T + Sync,
) {
    let mut rows = Vec::from_iter(0..stays.len() as u32);
    rows.par_sort_unstable_by_key(|&row| (name_of(row), row));
    let input_of = |row: u32| starts.partition_point(|&start| start <= row as usize);
    for alike in rows.chunk_by(|&a, &b| name_of(a) == name_of(b)) {
        let latest = input_of(alike[alike.len() - 1]);
        alike.iter().for_each(|&row| stays[row as usize] &= input_of(row) == latest);
    }
}

/// Copies the given rows, whose numbers ascend, into a new dataset.
fn select<'a>(dataset: Dataset<'a>, rows: &[u32], resources: Resources) -> Result<Dataset<'a>> {
    let allowance = resources.allowance.saturating_sub(dataset.values.heap_bytes());
    let small = Resources { allowance: resources.allowance / 4, ..resources };
    let mut values = Resources { allowance, ..resources }.spool(rows.len() * dataset.rows().stride);
    let (mut ids, mut key_offsets, mut key_text) =
        (small.spool(rows.len()), small.spool(rows.len() + 1), small.spool(0));
    let mut user_ids = small.spool(dataset.user_ids.len());
    key_offsets.extend(dataset.key_offsets.get(..1).unwrap_or_default())?;
    for &row in rows {
        resources.monitor.check()?;
        if row as usize >= dataset.coded {
            values.extend(dataset.row(row, Access::InOrder).bytes)?;
        }
        ids.extend(&[dataset.ids[row as usize]])?;
        user_ids.extend(dataset.user_ids.get(row as usize..=row as usize).unwrap_or_default())?;
        if dataset.has_keys() {
            key_text.extend(dataset.key(row))?;
            key_offsets.extend(&[key_text.len() as u64])?;
        }
    }
    Ok(Dataset {
        coded: rows.partition_point(|&row| (row as usize) < dataset.coded),
        values: values.finish()?,
        input: None,
        ids: ids.finish()?,
        user_ids: user_ids.finish()?,
        key_offsets: key_offsets.finish()?,
        key_text: key_text.finish()?,
        ..dataset
    })
}
