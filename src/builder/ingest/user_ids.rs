//! The ids that a user gives the rows of a build, in a list or in a column of the inputs.

use std::path::Path;

use rayon::prelude::*;

use crate::attribute::Cell;
use crate::common::MAX_USER_ID;
use crate::common::text::quote;
use crate::source::Fields;
use crate::{Error, Place, Result, Value};

pub(crate) const MIXED_IDS: &str = "some rows have ids that were given and others do not; give ids for all added rows \
    (--ids or --id-column) to an index that was built with them, and none to one that was not";

/// Where the ids of the added rows come from, if the user gives any.
#[derive(Clone, Copy)]
pub(crate) enum GivenIds<'a> {
    /// If a build adds no rows to its index, these are for the rows of that.
    List(&'a [u64]),
    /// The column's name, and whether it is to be an attribute too.
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    Column(&'a str, bool),
}

/// Takes the ids of a batch of `rows` rows out of its fields. `first` is the number of its first row in the file.
pub(super) fn take_column(
    fields: &mut Fields,
    (name, stays): (&str, bool),
    rows: usize,
    path: &Path,
    first: usize,
) -> Result<Vec<u64>> {
    let mut cells = vec![Cell::from(Value::Null); rows];
    if let Some(at) = fields.columns.iter().position(|(own, _)| own == name) {
        let found = if stays { fields.columns[at].1.clone() } else { fields.columns.remove(at).1 };
        found.into_iter().for_each(|(row, cell)| cells[row] = cell);
    }
    let id_of = |(cell, row): (Cell, usize)| {
        let id = match &cell.value {
            // Some databases write large integers as strings.
            Value::Text(digits) => digits.parse().ok(),
            &Value::Integer(whole) => u64::try_from(whole).ok(),
            _ => None,
        };
        id.filter(|&id| id <= MAX_USER_ID).ok_or_else(|| {
            let reason = format!(
                "{} has {}, but an id is an integer from 0 to 2^63 - 1",
                quote(name),
                cell.value.quoted()
            );
            Error::Input { path: path.into(), place: Some(Place::Row(row as u64)), reason }
        })
    };
    cells.into_iter().zip(first..).map(id_of).collect()
}

pub(super) fn check_distinct(ids: &[u64]) -> Result<()> {
    let mut sorted = ids.to_vec();
    sorted.par_sort_unstable();
    if let Some(id) = sorted.last().filter(|&&id| id > MAX_USER_ID) {
        return Err(Error::invalid(format!(
            "an id is an integer from 0 to 2^63 - 1, and {id} is not"
        )));
    }
    sorted
        .windows(2)
        .find(|pair| pair[0] == pair[1])
        .map_or(Ok(()), |pair| Err(repeated_id(pair[0])))
}

pub(crate) fn repeated_id(id: u64) -> Error {
    Error::invalid(format!(
        "two rows have the id {id}; ids must differ, unless --replace lets a later input replace a row"
    ))
}
