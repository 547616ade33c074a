//! The `.npy` file of ids that `abssearch -o` writes.

use std::fs::Permissions;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use absindex::Answer;
use tempfile::NamedTempFile;

use super::{Failure, Outcome};

pub struct IdTable {
    path: PathBuf,
    /// With a radius, the width is known only after the last query.
    width: usize,
    lengths: Vec<usize>,
    ids: Vec<u64>,
}

impl IdTable {
    /// Fails now, rather than after the search, if the file cannot be written.
    pub fn new(path: &Path, least_width: usize) -> Outcome<IdTable> {
        let table =
            IdTable { path: path.to_owned(), width: least_width, lengths: vec![], ids: vec![] };
        table.temporary().map_err(|error| table.failure(error))?;
        Ok(table)
    }

    pub fn push(&mut self, answer: &Answer) {
        self.width = self.width.max(answer.neighbours.len());
        self.lengths.push(answer.neighbours.len());
        self.ids.extend(answer.neighbours.iter().map(|neighbour| neighbour.id));
    }

    /// Writes the file whole or not at all.
    pub fn save(&self) -> Outcome {
        let save = || {
            let file = self.temporary()?;
            self.write(BufWriter::new(file.as_file()))?;
            file.persist(&self.path).map(drop).map_err(|failure| failure.error)
        };
        save().map_err(|error| self.failure(error))
    }

    fn write(&self, mut out: impl Write) -> io::Result<()> {
        let shape = (self.lengths.len(), self.width);
        let header = format!("{{'descr': '<i8', 'fortran_order': False, 'shape': {shape:?}}}");
        out.write_all(b"\x93NUMPY\x01\x00\x76\x00")?;
        writeln!(out, "{header:117}")?;
        let mut ids = self.ids.iter().map(|&id| id as i64);
        for &length in &self.lengths {
            let mut row =
                ids.by_ref().take(length).chain(std::iter::repeat_n(-1, self.width - length));
            row.try_for_each(|id| out.write_all(&id.to_le_bytes()))?;
        }
        out.flush()
    }

    fn temporary(&self) -> io::Result<NamedTempFile> {
        if self.path.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(io::Error::other("it exists, and is not an ordinary file"));
        }
        let folder = self.path.parent().unwrap_or(Path::new("."));
        tempfile::Builder::new().permissions(Permissions::from_mode(0o666)).tempfile_in(folder)
    }

    fn failure(&self, error: io::Error) -> Failure {
        Failure::Data(format!("{:?}: {error}", self.path))
    }
}
