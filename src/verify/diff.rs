//! Compares the rows of two files, by going through both in the order of their keys or ids.

use std::cmp::Ordering;

use crate::file::format::Kind;
use crate::file::view::View;
use crate::file::{OpenFile, RowReader};
use crate::os::in_default_float_mode;
use crate::{Error, Fault, Index, Monitor, Result, Value, VerifyOptions};

const REPORTED_ROWS: usize = 4096;

/// A row that two indexes do not have alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change<'a> {
    /// Its id in the old index, unless it has been added.
    pub old_id: Option<u64>,
    /// Its id in the new index, unless it has been removed.
    pub new_id: Option<u64>,
    /// Its key, if it has one.
    pub key: Option<&'a str>,
    /// For a row of both, whether its stored values differ.
    pub has_new_vector: bool,
    /// For a row of both, whether any attribute differs. One that an index lacks counts as null.
    pub has_new_attributes: bool,
}

#[derive(Clone, Copy)]
struct Row<'a> {
    node: u32,
    id: u64,
    key: Option<&'a str>,
}

/// The row at a place in the order of the keys, or else of the ids.
fn row_at<'a>(view: &View<'a>, at: usize, by_key: bool) -> Result<Option<Row<'a>>, Fault> {
    if at >= view.count {
        return Ok(None);
    }
    let rank = match by_key {
        true => view.sorted_key(at)?.0,
        false if view.has(Kind::UserIds) => view.sorted_user_id(at)?.0,
        false => at,
    };
    let key = view.has(Kind::KeyOrder).then(|| view.key_at_rank(rank)).transpose()?;
    Ok(Some(Row { node: view.node_at_rank(rank)?, id: view.public_id_at_rank(rank)?, key }))
}

impl Index {
    /// Calls `take` for each row that `new` has added, removed or changed, and keeps none in memory. It checks the
    /// checksums of both first, and takes no chain.
    ///
    /// Rows are matched by key if both indexes have keys, and else by id. Those that share a key are
    /// paired in the order of their ids.
    pub fn diff<E: From<Error>>(
        &self,
        new: &Index,
        monitor: &Monitor,
        mut take: impl FnMut(Change) -> Result<(), E>,
    ) -> Result<(), E> {
        let checked = |index: &Index| -> Result<OpenFile> {
            let file = index.only_file("a diff")?;
            index.segments.refuse_lone_patch()?;
            index.verify(&VerifyOptions::new().checksums_only(true).monitor(monitor.clone()))?;
            file.downloaded(false, monitor)
        };
        let (files, by_key) = ([checked(self)?, checked(new)?], self.has_keys() && new.has_keys());
        let views = files.each_ref().map(OpenFile::view);
        let mut names =
            Vec::from_iter(views.iter().flat_map(View::columns).map(|column| column.name));
        names.sort_unstable();
        names.dedup();
        let columns =
            Vec::from_iter(names.iter().map(|name| views.each_ref().map(|view| view.column(name))));
        let ([mut old_rows, mut new_rows], mut places) =
            (views.each_ref().map(RowReader::of), [0, 0]);
        for step in 0.. {
            if step % REPORTED_ROWS == 0 {
                monitor.progress(
                    "comparing",
                    places[0] + places[1],
                    views[0].count + views[1].count,
                )?;
            }
            let next = |side: usize| files[side].blamed(row_at(&views[side], places[side], by_key));
            let (old, new) = match (next(0)?, next(1)?) {
                (None, None) => break,
                (Some(old), Some(new)) => {
                    match if by_key { old.key.cmp(&new.key) } else { old.id.cmp(&new.id) } {
                        Ordering::Less => (Some(old), None),
                        Ordering::Equal => (Some(old), Some(new)),
                        Ordering::Greater => (None, Some(new)),
                    }
                }
                one => one,
            };
            places =
                [places[0] + usize::from(old.is_some()), places[1] + usize::from(new.is_some())];
            let (mut has_new_vector, mut has_new_attributes) = (false, false);
            if let Some((old, new)) = old.zip(new) {
                has_new_vector =
                    in_default_float_mode(|| old_rows.given(old.node) != new_rows.given(new.node));
                for pair in &columns {
                    let value = |side: usize, node| {
                        files[side].blamed(pair[side].map_or(Ok(Value::Null), |it| it.value(node)))
                    };
                    let (old, new) = (value(0, old.node)?, value(1, new.node)?);
                    has_new_attributes |= old != new && old.compare(&new) != Some(Ordering::Equal);
                }
            }
            if old.is_none() || new.is_none() || has_new_vector || has_new_attributes {
                let (old_id, new_id, key) =
                    (old.map(|it| it.id), new.map(|it| it.id), new.or(old).and_then(|it| it.key));
                take(Change { old_id, new_id, key, has_new_vector, has_new_attributes })?;
            }
        }
        Ok(())
    }
}
