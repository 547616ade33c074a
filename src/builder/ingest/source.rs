//! One input of a build: rows in memory, an index, or a stream from a file.

use std::path::{Path, PathBuf};

use super::InputBlock;
use crate::file::format::MAGIC;
use crate::source::RowStream;
use crate::{BitOrder, Error, Index, MAX_DIM, Metric, Result, Store};

pub(crate) enum Source<'a> {
    Rows(&'a [f32], usize),
    Index(Box<Index>, PathBuf),
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    Stream(Box<dyn RowStream>, PathBuf),
}

pub(crate) fn is_index(path: &Path) -> bool {
    let mut start = [0; MAGIC.len()];
    let read = |mut file| std::io::Read::read_exact(&mut file, &mut start);
    // Reading a pipe would take its first bytes away.
    let file = crate::os::files::open_ordinary(path).ok().flatten();
    let is_read = file.map(read).is_some_and(|outcome| outcome.is_ok());
    is_read && (start == MAGIC || path.extension().is_some_and(|extension| extension == "abs"))
}

impl Source<'_> {
    pub fn index(&self) -> Option<&Index> {
        if let Source::Index(index, _) = self { Some(index) } else { None }
    }

    pub(super) fn dim(&self) -> usize {
        match self {
            Source::Rows(_, dim) => *dim,
            Source::Index(index, _) => index.dim(),
            Source::Stream(stream, _) => stream.dim(),
        }
    }

    pub fn rows(&self) -> Option<u64> {
        match self {
            Source::Rows(values, dim) => values.len().checked_div(*dim).map(|rows| rows as u64),
            Source::Index(index, _) => Some(index.len()),
            Source::Stream(stream, _) => stream.rows(),
        }
    }

    pub fn metric(&self) -> Option<Metric> {
        match self {
            Source::Rows(..) => None,
            Source::Index(index, _) => Some(index.metric()),
            Source::Stream(stream, _) => stream.metric(),
        }
    }

    pub fn bit_order(&self) -> Option<BitOrder> {
        match self {
            Source::Rows(..) => None,
            Source::Index(index, _) => index.bit_order(),
            Source::Stream(stream, _) => stream.bit_order(),
        }
    }

    #[cfg(feature = "formats")]
    pub fn has_keys(&self) -> bool {
        match self {
            Source::Rows(..) => false,
            Source::Index(index, _) => index.has_keys(),
            Source::Stream(stream, _) => stream.has_keys(),
        }
    }

    #[cfg(feature = "formats")]
    pub fn key_column(&self) -> Option<crate::source::KeyColumn> {
        if let Source::Stream(stream, _) = self { stream.key_column() } else { None }
    }

    pub(super) fn store(&self) -> Option<Store> {
        match self {
            Source::Rows(..) => Some(Store::F32),
            Source::Index(index, _) => Some(index.store()),
            Source::Stream(stream, _) => stream.store(),
        }
    }

    /// Where a file has all its rows, as values of this type.
    pub(super) fn block(&self, store: Store) -> Option<InputBlock> {
        let Source::Stream(stream, path) = self else { return None };
        let start = stream.offset().filter(|_| stream.store() == Some(store))? as usize;
        let length = (stream.rows()? as usize).checked_mul(stream.dim() * store.size())?;
        InputBlock::new(path, start..start.checked_add(length)?)
    }

    /// Names this input in an error about one of its values.
    pub(super) fn blame(&self, mut error: Error) -> Error {
        if let Error::NotStorable { path, .. } = &mut error
            && let Source::Index(_, own) | Source::Stream(_, own) = self
        {
            *path = Some(own.clone());
        }
        error
    }

    /// An error about this input.
    pub fn refusal(&self, reason: String) -> Error {
        match self {
            Source::Rows(..) => Error::invalid(reason),
            Source::Index(_, path) | Source::Stream(_, path) => {
                Error::Input { path: path.clone(), place: None, reason }
            }
        }
    }
}

/// The dimension that all inputs share.
pub(crate) fn common_dim(sources: &[Source]) -> Result<usize> {
    let dim = sources.first().ok_or_else(|| Error::invalid("there is no input"))?.dim();
    if dim == 0 {
        return Err(Error::invalid("vectors must have at least 1 dimension, not 0"));
    }
    if dim > MAX_DIM {
        return Err(Error::Limit { what: "dimensions", needed: dim as u64, limit: MAX_DIM as u64 });
    }
    match sources.iter().find(|source| source.dim() != dim) {
        Some(Source::Rows(_, found)) => Err(Error::Dimension { expected: dim, found: *found }),
        Some(other) => Err(other.refusal(format!(
            "its vectors have {} dimensions, but those before have {dim}",
            other.dim()
        ))),
        None => Ok(dim),
    }
}
