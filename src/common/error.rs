//! The one error type of the library.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::Store;
use crate::common::text::in_words;

/// The result of any fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, and where. Paths and users' text are escaped in the messages.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused to read or write a file. A missing file ends up here, and so
    /// does a request for a remote file that has failed.
    #[error("{path:?}: {source}")]
    #[non_exhaustive]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// The system's reason.
        source: io::Error,
    },
    /// An input file cannot be read as vectors, ids or keys.
    #[error("{path:?}: {}{reason}", place.map_or(String::new(), |place| format!("{place}: ")))]
    #[non_exhaustive]
    Input {
        /// The input file.
        path: PathBuf,
        /// Where in the file, when the fault has one place.
        place: Option<Place>,
        /// The cause, and the likely fix.
        reason: String,
    },
    /// A row or a query holds NaN, an infinity, or a number beyond float32.
    #[error("{}row {row}, column {column}: {value:?} is not a finite float32", prefix(path))]
    #[non_exhaustive]
    NotFinite {
        /// The input file, if the row came from one.
        path: Option<PathBuf>,
        /// The row, counting from 0.
        row: u64,
        /// The column, counting from 0.
        column: usize,
        /// The value as it was given.
        value: f64,
    },
    /// A row holds a value that the type of the index cannot.
    #[error("{}row {row}, column {column}: {value:?} cannot be stored as {store}, which holds {}; \
        choose another type with --store", prefix(path), store.range())]
    #[non_exhaustive]
    NotStorable {
        /// The input file, if the row came from one.
        path: Option<PathBuf>,
        /// The row of its input, counting from 0, or its id if that is an index.
        row: u64,
        /// The column, counting from 0.
        column: usize,
        /// The value.
        value: f32,
        /// The type.
        store: Store,
    },
    /// Vectors or queries do not have the dimension of the index.
    #[error("expected vectors of {expected} dimensions, found {found}")]
    #[non_exhaustive]
    Dimension {
        /// The dimension of the index.
        expected: usize,
        /// The dimension that was given.
        found: usize,
    },
    /// An option or argument is out of range, or contradicts another.
    #[error("{0}")]
    InvalidArgument(String),
    /// A condition is malformed, or does not fit the attributes of the index.
    #[error("the condition has a mistake at character {position}: {reason}")]
    #[non_exhaustive]
    Condition {
        /// Where in its text, counting characters from 1.
        position: usize,
        /// What is wrong there.
        reason: String,
    },
    /// No row has this id.
    #[error("no row has the id {0}")]
    UnknownId(u64),
    /// No row has this key.
    #[error("no row has the key {0:?}")]
    UnknownKey(String),
    /// The job is beyond a limit of the format or of the builder.
    #[error("{what}: {needed} needed, but the limit is {limit}")]
    #[non_exhaustive]
    Limit {
        /// What there are too many of, for people to read.
        what: &'static str,
        /// How many the job needs.
        needed: u64,
        /// How many there may be.
        limit: u64,
    },
    /// No build of these rows could keep to the memory budget, or the results of a search do not fit
    /// in memory.
    #[error("{}", lack_of_memory(*needed, *budget))]
    #[non_exhaustive]
    NotEnoughMemory {
        /// The least budget that would do, or what the system refused, in bytes.
        needed: u64,
        /// The budget of a build. It is 0 for a search, which has none.
        budget: u64,
    },
    /// The job was refused before it started, as it would fill the disk.
    #[error("{path:?}: the job needs about {} of disk, but only {} is free", in_words(*needed), in_words(*free))]
    #[non_exhaustive]
    NotEnoughDisk {
        /// What was to be written on that disk.
        path: PathBuf,
        /// An estimate of the bytes that the job needs there.
        needed: u64,
        /// The bytes that are free.
        free: u64,
    },
    /// The file does not begin as an index does.
    #[error("{}not an index: {reason}", prefix(path))]
    #[non_exhaustive]
    NotAnIndex {
        /// The file, unless the index is in memory.
        path: Option<PathBuf>,
        /// What it is instead.
        reason: String,
    },
    /// The file is shorter than its header says.
    #[error(
        "{}the index is truncated: {found} of {expected} bytes; copy or build it again",
        prefix(path)
    )]
    #[non_exhaustive]
    Truncated {
        /// The file, unless the index is in memory.
        path: Option<PathBuf>,
        /// The length that the file should have, or at least have.
        expected: u64,
        /// The length that it has.
        found: u64,
    },
    /// The file needs a later release of this library.
    #[error("{}the index is too new: it has format version {version}{}, and this release reads \
        up to version {supported}; upgrade absindex", prefix(path),
        section.map_or(String::new(), |kind| format!(" with a required section of unknown kind {kind}")))]
    #[non_exhaustive]
    TooNew {
        /// The file, unless the index is in memory.
        path: Option<PathBuf>,
        /// The format version of the file.
        version: u32,
        /// The newest version that this release reads.
        supported: u32,
        /// The kind of the required section that this release does not know, if that is the cause.
        section: Option<u32>,
    },
    /// A checksum or the structure of the file is wrong.
    #[error("{}the index is damaged: {fault}", prefix(path))]
    #[non_exhaustive]
    Damaged {
        /// The file, unless the index is in memory.
        path: Option<PathBuf>,
        /// The first fault that was found.
        fault: Fault,
    },
    /// An index cannot be read with the files before it: a patch was made from others, or its rows
    /// are of another kind.
    #[error("{}{reason}", prefix(path))]
    #[non_exhaustive]
    Mismatch {
        /// The file, unless the index is in memory.
        path: Option<PathBuf>,
        /// What does not fit.
        reason: String,
    },
    /// The caller asked the job to stop.
    #[error("cancelled")]
    Cancelled,
}

fn lack_of_memory(needed: u64, budget: u64) -> String {
    let needed = in_words(needed);
    match budget {
        0 => format!(
            "the system refused {needed} more of memory for the results; ask for fewer at a time"
        ),
        _ => format!(
            "the build needs at least {needed} of memory, but its budget (--memory) is {}",
            in_words(budget)
        ),
    }
}

/// Makes room for the results of a search. The caller decides how many there are, so a lack of memory
/// must be an error and not an abort.
#[inline]
pub(crate) fn reserve_results<T>(results: &mut Vec<T>, more: usize) -> Result<()> {
    let needed = (results.len() + more) as u64 * size_of::<T>() as u64;
    results.try_reserve(more).map_err(|_| Error::NotEnoughMemory { needed, budget: 0 })
}

fn prefix(path: &Option<PathBuf>) -> String {
    path.as_ref().map_or(String::new(), |path| format!("{path:?}: "))
}

/// A place in an input file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// A row of a binary file, counting from 0.
    Row(u64),
    /// A line of a text file, counting from 1.
    Line(u64),
}

impl std::fmt::Display for Place {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Place::Row(row) => write!(f, "row {row}"),
            Place::Line(line) => write!(f, "line {line}"),
        }
    }
}

/// One piece of damage in an index file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The section's name, or `header`, `section table` or `padding`.
    pub section: String,
    /// The rows affected, by their position in the file (which is not their id).
    pub stored_rows: Option<Range<u64>>,
    /// What is wrong.
    pub reason: String,
}

impl Fault {
    pub(crate) fn new(section: impl ToString, reason: impl Into<String>) -> Self {
        Fault { section: section.to_string(), stored_rows: None, reason: reason.into() }
    }

    pub(crate) fn at(self, row: impl Into<u64>) -> Self {
        let row = row.into();
        Fault { stored_rows: Some(row..row + 1), ..self }
    }
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}", self.section)?;
        match &self.stored_rows {
            Some(rows) if rows.end > rows.start + 1 => {
                write!(f, ", stored rows {} to {}", rows.start, rows.end - 1)?
            }
            Some(rows) => write!(f, ", stored row {}", rows.start)?,
            None => {}
        }
        write!(f, ": {}", self.reason)
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Error::Damaged { path: None, fault }
    }
}

impl Error {
    /// For `map_err`: names the file in an I/O error.
    pub(crate) fn io(path: &Path) -> impl Fn(io::Error) -> Error + '_ {
        move |source| Error::Io { path: path.to_owned(), source }
    }

    /// Names the file in an error about its content.
    pub(crate) fn name_file(&mut self, name: &Path) {
        if let Error::NotAnIndex { path, .. }
        | Error::Truncated { path, .. }
        | Error::TooNew { path, .. }
        | Error::Mismatch { path, .. }
        | Error::Damaged { path, .. } = self
        {
            *path = Some(name.to_owned());
        }
    }

    pub(crate) fn invalid(reason: impl Into<String>) -> Error {
        Error::InvalidArgument(reason.into())
    }
}
