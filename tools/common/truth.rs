//! The true neighbours that `abssearch --truth` scores against.

use std::path::{Path, PathBuf};

use absindex::input::{self, ReadOptions};
use absindex::{Answer, Error, Index};

use super::console::warn;
use super::flags::set;
use super::{Failure, Outcome};

pub struct Truth {
    path: PathBuf,
    table: input::Truth,
    k: usize,
    /// The queries for which the search found nearer rows.
    refuted: usize,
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
        Ok(Truth { path: path.to_owned(), table, k, refuted: 0 })
    }

    /// The ids of one query's neighbours, without any padding.
    fn list(&self, row: usize) -> Vec<u64> {
        let padded = &self.table.ids[row * self.table.k..][..self.k];
        padded.iter().filter_map(|&id| id.try_into().ok()).collect()
    }

    pub fn lists(&self) -> Vec<Vec<u64>> {
        (0..self.table.ids.len() / self.table.k).map(|row| self.list(row)).collect()
    }

    pub fn recall(
        &mut self,
        index: &Index,
        row: usize,
        query: &[f32],
        answer: &Answer,
    ) -> Outcome<f64> {
        let ids = self.list(row);
        let recall = index.recall_of(query, answer, &ids).map_err(|error| match error {
            Error::UnknownId(_) => Failure::Data(format!("{:?}: row {row}: {error}", self.path)),
            _ => error.into(),
        })?;
        self.refuted += usize::from(index.refutes_truth(query, answer, &ids)?);
        Ok(recall)
    }

    pub fn warn_if_refuted(&self, queries: usize) {
        if self.refuted > 0 {
            warn(&format!(
                "{:?} does not fit: for {} of {queries} queries the search found nearer rows than \
                 it lists, so the recall is too high; was it made for other rows, queries or \
                 another metric?",
                self.path, self.refuted
            ));
        }
    }
}
