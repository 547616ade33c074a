//! What the caller of a build is told.

use std::time::Duration;

use crate::{Codes, Patch, Rung, TunedOn};

/// What a build or a retuning made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The number of rows.
    pub rows: u64,
    /// The number of values in a row.
    pub dim: usize,
    /// The length of the file.
    pub bytes: u64,
    /// What the search walks on, which for small or awkward data is not what was asked for.
    pub codes: Codes,
    /// The setting of a search with default options and its measured recall, unless such a
    /// search is an exact scan.
    pub default_rung: Option<Rung>,
    /// For a [compact](crate::Builder::compact) file, the highest recall that it can give at its own k.
    pub max_recall: Option<f64>,
    /// The kind of queries that the recall was measured on.
    pub tuned_on: TunedOn,
    /// Whether it was also measured for queries from groups of rows that are not in the index.
    pub covers_new_groups: bool,
    /// The time of the final tuning.
    pub tuning_time: Duration,
    /// What it changes, if it is a patch. The other fields describe its own rows.
    pub patch: Option<Patch>,
}
