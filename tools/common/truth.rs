//! The true neighbours that `abssearch --truth` scores against.

use std::path::{Path, PathBuf};

use absindex::input::{self, ReadOptions};
use absindex::{Answer, Error, Index};

use super::flags::set;
use super::{Failure, Outcome};

pub struct Truth {
    path: PathBuf,
    table: input::Truth,
    k: usize,
}

impl Truth {
    /// Reads `k` neighbours or more for each of `queries`.
    pub fn read(path: &Path, queries: usize, k: usize, limit: Option<u64>) -> Outcome<Truth> {
        let mut options = ReadOptions::new();
        set!(options, limit = limit);
        let table = input::read_truth(path, &options)?;
        let rows = table.ids.len() / table.k;
        if rows != queries || table.k < k {
            return Err(Failure::Data(format!(
                "{path:?}: expected {queries} rows of at least {k} ids, found {rows} rows of {}",
                table.k
            )));
        }
        Ok(Truth { path: path.to_owned(), table, k })
    }

    pub fn recall(
        &self,
        index: &Index,
        row: usize,
        query: &[f32],
        answer: &Answer,
    ) -> Outcome<f64> {
        let padded = &self.table.ids[row * self.table.k..][..self.k];
        let ids: Vec<u64> = padded.iter().filter_map(|&id| id.try_into().ok()).collect();
        index.recall_of(query, answer, &ids).map_err(|error| match error {
            Error::UnknownId(_) => Failure::Data(format!("{:?}: row {row}: {error}", self.path)),
            _ => error.into(),
        })
    }
}
