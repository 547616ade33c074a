//! Takes in a table of attributes that is given beside the vectors.
//!
//! It is read before them, so its cells get the ids that matching by position would give. If it is
//! then matched by key, they are moved.

use std::path::Path;

use super::draft::{Draft, DraftWriter};
use super::intake::{Gathered, Intake};
use super::keys::{KeyList, KeySpool, Keys};
use super::matching::{GivenTable, Match, Targets};
use crate::builder::resources::Resources;
use crate::source::{Batch, Certainty, KeyColumn, RowStream};
use crate::{Attribute, AttributeType, Index, Result, Value};

#[cfg_attr(not(feature = "formats"), allow(dead_code))]
impl Intake<'_> {
    /// Reads the table, before any other values are added. It stops after `limit` rows, unless
    /// `by_key` says that those it needs may be anywhere.
    pub fn add_given_table(
        &mut self,
        table: &mut dyn RowStream,
        mut key_column: Option<KeyColumn>,
        path: &Path,
        limit: Option<u64>,
        by_key: bool,
    ) -> Result<()> {
        let most = limit.filter(|_| !by_key).map_or(usize::MAX, |limit| limit as usize);
        // An export never gives its ids or keys the name of an attribute, which must not be dropped.
        if let Some(KeyColumn { exported, .. }) = &mut key_column
            && self.columns.iter().any(|column| exported.contains(&column.name))
        {
            exported.clear();
        }
        let mut keys = KeySpool::new(self.resources)?;
        let (mut batch, mut is_blank) = (Batch::default(), Vec::new());
        while is_blank.len() < most && table.next_batch(&mut batch)? {
            let first = is_blank.len();
            let count = (batch.values.len() / table.dim()).min(most - first);
            is_blank.resize(first + count, true);
            let mut batch_keys = vec![String::new(); count];
            for (name, cells) in std::mem::take(&mut batch.attributes).columns {
                let key = key_column.as_ref().filter(|key| key.name == name);
                let is_sure = key.is_some_and(|key| key.certainty != Certainty::Possible);
                let is_stored = key.is_none_or(|key| key.is_attribute);
                let at = is_stored.then(|| self.place_given(&name)).transpose()?;
                for (row, mut cell) in cells.into_iter().filter(|&(row, _)| row < count) {
                    is_blank[first + row] &= cell.value == Value::Null && cell.written.is_none();
                    if key.is_some() {
                        batch_keys[row] = cell.as_key().into_owned();
                        // A key that is text needs no warning for looking like a number.
                        cell.written.take_if(|_| is_sure && matches!(cell.value, Value::Text(_)));
                    }
                    if let Some(at) = at {
                        self.columns[at].is_in_table = true;
                        self.push_given(at, (first + row) as u64, cell, Some(path))?;
                    }
                }
            }
            if key_column.is_some() {
                batch_keys.iter().try_for_each(|key| keys.push(key))?;
            }
            self.monitor.progress("reading attributes", is_blank.len(), 0)?;
        }
        let keys = key_column.zip(Some(keys.finish()?));
        self.table = Some(GivenTable { path: path.into(), keys, is_blank, limit });
        Ok(())
    }

    /// Notes the keys of the rows of `old`, or else their ids, for a table that is to be attached.
    pub fn note_keys_of(&mut self, old: &Index) -> Result<()> {
        let mut keys = KeySpool::new(self.resources)?;
        let by_serial = old.by_serial();
        for (&serial, id) in self.attached_ids.iter().flatten().zip(old.ids()?) {
            keys.push(&by_serial.key(serial)?.map_or_else(|| id.to_string(), str::to_owned))?;
        }
        self.attached_keys = Some((keys.finish()?, !old.has_keys()));
        Ok(())
    }

    /// The table's keys, for added rows that have none of their own.
    pub fn keys_of_table(&self) -> Result<Keys<'static>> {
        let mut copy = KeySpool::new(self.resources)?;
        if let Some(GivenTable { keys: Some((_, keys)), is_blank, .. }) = &self.table {
            let rows = is_blank.iter().rposition(|is_blank| !is_blank).map_or(0, |last| last + 1);
            keys.list()
                .iter()
                .take(rows)
                .try_for_each(|key| copy.push(&String::from_utf8_lossy(key)))?;
        }
        let keys = copy.finish()?;
        let rows = 0..keys.list().len();
        Ok(Box::new(rows.map(move |row| Ok(String::from_utf8_lossy(keys.list().get(row)).into()))))
    }

    /// Matches the table to the `count` rows that it is for, and gives its cells their ids.
    pub(super) fn place_table(
        &mut self,
        count: usize,
        name: &str,
        all_keys: KeyList,
    ) -> Result<()> {
        let (Some(table), attached) = (self.table.take(), self.attached_keys.take()) else {
            return Ok(());
        };
        let (keys, are_ids) = attached
            .as_ref()
            .map_or((all_keys.last(count), false), |(it, are_ids)| (it.list(), *are_ids));
        let found = table.match_to(&Targets { count, keys, are_ids, name }, self.monitor)?;
        // The ids and keys in an export say which row a line is about, and are no attributes.
        let exported = table.keys.as_ref().map_or(&[][..], |(key, _)| &key.exported);
        let is_export = !matches!(found, Match::ByPosition) && (exported.len() > 1 || are_ids);
        let is_kept = |column: &Gathered| !is_export || !exported.contains(&column.name);
        let pairs = match found {
            Match::ByKey(pairs) => Some(pairs),
            _ if self.columns.iter().all(is_kept) && table.is_blank.len() == count => return Ok(()),
            _ => None,
        };
        self.redraft(count, pairs.as_deref(), is_kept)
    }

    /// Writes the draft again, with the table's cells for the targets in `pairs`, or else for the
    /// first `count` rows.
    fn redraft(
        &mut self,
        count: usize,
        pairs: Option<&[(u32, u32)]>,
        is_kept: impl Fn(&Gathered) -> bool,
    ) -> Result<()> {
        let spool =
            Resources { allowance: self.resources.allowance / 2, ..self.resources }.spool(0);
        let unnamed = [Attribute { name: "unnamed".into(), holds: AttributeType::Null }];
        let old = std::mem::replace(&mut self.draft, DraftWriter::new(spool)).finish(&unnamed)?;
        let Some(old) = Draft::new(&old) else { return Ok(()) };
        let (first, attached) = (self.first_added_id, self.attached_ids.as_deref());
        let id_of =
            |target: u32| attached.map_or(first + u64::from(target), |it| it[target as usize]);
        let row_of = |id: u32| match attached {
            Some(ids) => {
                let before = ids.partition_point(|&other| other < id.into());
                Some(before as u64 + u64::from(id).saturating_sub(first))
            }
            None => u64::from(id).checked_sub(first),
        };
        let kept = self.columns.iter().enumerate().filter(|(_, column)| is_kept(column));
        for (to, (from, column)) in kept.enumerate() {
            self.monitor.check()?;
            for cell in old.cells(from) {
                let mut push = |id: u64| self.draft.push_drafted(to, id as u32, old, &cell);
                match (row_of(cell.id).filter(|_| column.is_in_table), pairs) {
                    (Some(row), Some(pairs)) => {
                        let start = pairs.partition_point(|pair| u64::from(pair.0) < row);
                        let mut own = pairs[start..].iter().take_while(|it| u64::from(it.0) == row);
                        own.try_for_each(|&(_, target)| push(id_of(target)))?
                    }
                    (Some(row), None) if row >= count as u64 => {}
                    _ => push(cell.id.into())?,
                }
            }
        }
        self.columns.retain(is_kept);
        Ok(())
    }
}
