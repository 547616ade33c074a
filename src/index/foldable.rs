//! Refuses attributes that a build of a chain's files would refuse, so that no chain is a dead end.

use super::Index;
use crate::attribute::MAX_ATTRIBUTES;
use crate::common::text::quote;
use crate::file::OpenFile;
use crate::filter::column::Column;
use crate::{AttributeType, Error, Monitor, Result, Value};

impl Index {
    /// A chain that ends in a patch was checked when that patch was written. It is not checked
    /// again, because one that an earlier release wrote could then not even be repaired.
    pub(super) fn check_foldable(&self) -> Result<()> {
        let Some(last) = self.files().skip(1).last().filter(|file| !file.is_patch()) else {
            return Ok(());
        };
        self.segments.check_distinct()?;
        let attributes = self.attributes();
        if attributes.len() > MAX_ATTRIBUTES {
            let (needed, limit) = (attributes.len(), MAX_ATTRIBUTES);
            return Err(last.mismatch(format!(
                "with it the chain has {needed} attributes, but the limit is {limit}"
            )));
        }
        for attribute in attributes.iter().filter(|it| it.holds == AttributeType::Float) {
            if let Some(reason) = self.obstacle_to_floats(&attribute.name, &[])? {
                return Err(Error::Mismatch { path: None, reason });
            }
        }
        Ok(())
    }

    /// Why an attribute cannot hold floats, if some row has an integer that no float equals. The
    /// rows with the sorted ids `hidden` do not count.
    pub(crate) fn obstacle_to_floats(&self, name: &str, hidden: &[u32]) -> Result<Option<String>> {
        let has_some = |file: &OpenFile| {
            file.read(|view| Result::<_>::Ok(view.column(name).is_some_and(has_large_integers)))
        };
        if !self.files().map(has_some).collect::<Result<Vec<_>>>()?.contains(&true) {
            return Ok(None);
        }
        let index = self.downloaded(&Monitor::default())?.by_serial();
        for id in index.ids()?.into_iter().filter(|&id| hidden.binary_search(&(id as u32)).is_err())
        {
            if let whole @ Value::Integer(_) = index.attribute(id, name)?
                && whole.exactly_as(AttributeType::Float).is_none()
            {
                let id = self.public_ids(vec![id])?[0];
                return Ok(Some(format!(
                    "the attribute {} would hold floats, but the row with id {id} has the integer \
                     {whole}, which no float equals; a full build with --attributes {} rounds it",
                    quote(name),
                    quote(&format!("{name}:float"))
                )));
            }
        }
        Ok(None)
    }
}

/// The values are sorted, so the first and the last tell.
fn has_large_integers(column: Column) -> bool {
    let is_large =
        |at: u64| (column.values.at(at) as i64).unsigned_abs() > 1 << f64::MANTISSA_DIGITS;
    let ends = column.values.len().checked_sub(1).map(|last| [0, last]);
    column.holds == AttributeType::Integer
        && ends.is_some_and(|ends| ends.map(is_large).contains(&true))
}
