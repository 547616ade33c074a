//! Reads every input once, gives rows their ids and keys, and leaves out the removed ones.

use std::path::{Path, PathBuf};

use crate::build::resources::{Resources, Spool, Table};
use crate::build::take_in::Dataset;
use crate::format::{Entry, MAGIC};
use crate::gather::gather_rows;
use crate::source::{Batch, RowStream};
use crate::space::check_rows;
use crate::{Error, Index, MAX_DIM, MAX_ROWS, Metric, Monitor, Result};

const STAGE: &str = "reading";
const BATCH_ROWS: usize = 4096;

pub(crate) enum Source<'a> {
    Rows(&'a [f32], usize),
    Index(Box<Index>, PathBuf),
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    Stream(Box<dyn RowStream>, PathBuf),
}

pub(crate) type Keys<'a> = Box<dyn Iterator<Item = Result<String>> + 'a>;

pub(crate) fn is_index(path: &Path) -> bool {
    // Reading a pipe would take its first bytes away.
    let mut start = [0; MAGIC.len()];
    let read = |mut file| std::io::Read::read_exact(&mut file, &mut start);
    let is_read = path.is_file() && std::fs::File::open(path).and_then(read).is_ok();
    is_read && (start == MAGIC || path.extension().is_some_and(|extension| extension == "abs"))
}

impl Source<'_> {
    fn dim(&self) -> usize {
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

pub(crate) fn check_id_count(needed: u64) -> Result<()> {
    if needed > MAX_ROWS {
        Err(Error::Limit { what: "ids", needed, limit: MAX_ROWS })
    } else {
        Ok(())
    }
}

struct Collector<'a, 'k> {
    resources: Resources<'a>,
    expected: usize,
    /// Absent when the rows are borrowed.
    values: Option<Spool<'a, f32>>,
    ids: Spool<'a, u32>,
    next_id: u64,
    key_offsets: Spool<'a, u64>,
    key_text: Spool<'a, u8>,
    /// Keys for the added rows, in place of their own.
    given_keys: Option<Keys<'k>>,
    given_count: usize,
}

/// The first source keeps its ids if it is an index, less the sorted `removed`.
pub(crate) fn read_inputs<'a>(
    sources: &mut [Source<'a>],
    removed: &[u64],
    keys: Option<Keys>,
    resources: Resources,
) -> Result<Dataset<'a>> {
    let dim = common_dim(sources)?;
    let expected = sources.iter().filter_map(Source::rows).sum::<u64>() as usize;
    let borrowed = if let [Source::Rows(values, _)] = sources { Some(*values) } else { None };
    let small = Resources { allowance: resources.allowance / 4, ..resources };
    let mut all = Collector {
        resources,
        expected,
        values: borrowed.is_none().then(|| resources.spool(expected * dim)),
        ids: small.spool(expected),
        next_id: 0,
        key_offsets: small.spool(0),
        key_text: small.spool(0),
        given_keys: keys,
        given_count: 0,
    };
    let mut foreign = Vec::new();
    for (at, source) in sources.iter_mut().enumerate() {
        match source {
            Source::Rows(values, _) => {
                check_rows(values, dim)?;
                values
                    .chunks(BATCH_ROWS * dim)
                    .try_for_each(|rows| all.add_new(rows, dim, &[] as &[String]))?;
            }
            Source::Stream(stream, _) => {
                let mut batch = Batch::default();
                while stream.next_batch(&mut batch)? {
                    all.add_new(&batch.values, dim, &batch.keys)?;
                }
            }
            Source::Index(index, path) => {
                all.add_index(index, (at == 0).then_some(removed))?;
                foreign.extend(foreign_sections(index, path, at == 0, resources.monitor));
            }
        }
        if ![0, all.ids.len() + 1].contains(&all.key_offsets.len()) {
            return Err(source.refusal("some inputs have keys and others do not; give keys for all added rows (--keys) to an index that has keys, and none to one that has not".into()));
        }
    }
    if let Some(extra) = all.given_keys.map(Iterator::count).filter(|&extra| extra > 0) {
        return Err(Error::invalid(format!(
            "there are {} keys for {} added rows",
            all.given_count + extra,
            all.given_count
        )));
    }
    let values = all
        .values
        .map(Spool::finish)
        .transpose()?
        .unwrap_or(Table::Borrowed(borrowed.unwrap_or_default()));
    let (key_offsets, key_text) = (all.key_offsets.finish()?, all.key_text.finish()?);
    Ok(Dataset {
        dim,
        values,
        ids: all.ids.finish()?,
        next_id: all.next_id,
        key_offsets,
        key_text,
        foreign,
    })
}

/// The sections of unknown kinds that the new file may keep. It warns of the others.
fn foreign_sections(
    index: &Index,
    path: &Path,
    is_updated: bool,
    monitor: &Monitor,
) -> Vec<(Entry, Vec<u8>)> {
    let unknown = index.layout.entries().iter().filter(|entry| entry.kind().is_none());
    let (kept, dropped): (Vec<&Entry>, Vec<_>) =
        unknown.partition(|entry| is_updated && entry.is_safe_to_copy());
    if !dropped.is_empty() {
        let kinds = Vec::from_iter(dropped.iter().map(|entry| entry.code.to_string())).join(", ");
        monitor.warn(&format!(
            "{path:?} has optional sections that this release does not know (kind {kinds}), and \
             the new index will lack them; to keep them, use the program that wrote them"
        ));
    }
    let bytes = index.storage.sequential_bytes();
    kept.into_iter().map(|entry| (*entry, bytes[entry.range()].to_vec())).collect()
}

impl Collector<'_, '_> {
    fn add_key(&mut self, key: &str) -> Result<()> {
        if self.key_offsets.len() == 0 {
            self.key_offsets.extend(&[0])?;
        }
        self.key_text.extend(key.as_bytes())?;
        self.key_offsets.extend(&[self.key_text.len() as u64])
    }

    fn add(&mut self, values: &[f32], ids: &[u32]) -> Result<()> {
        self.values.as_mut().map_or(Ok(()), |all| all.extend(values))?;
        self.ids.extend(ids)?;

        let total = if self.ids.len() <= self.expected { self.expected } else { 0 };
        self.resources.monitor.progress(STAGE, self.ids.len(), total)
    }

    fn add_new(&mut self, values: &[f32], dim: usize, own_keys: &[impl AsRef<str>]) -> Result<()> {
        let ids = self.next_id..self.next_id + (values.len() / dim) as u64;
        check_id_count(ids.end)?;
        self.next_id = ids.end;
        if self.given_keys.is_none() {
            own_keys.iter().try_for_each(|key| self.add_key(key.as_ref()))?;
        }
        for _ in ids.clone() {
            let Some(keys) = &mut self.given_keys else { break };
            let too_few = || {
                Error::invalid(format!(
                    "there are only {} keys, and more added rows than that",
                    self.given_count
                ))
            };
            let key = keys.next().ok_or_else(too_few)??;
            self.add_key(&key)?;
            self.given_count += 1;
        }
        self.add(values, &ids.map(|id| id as u32).collect::<Vec<_>>())
    }

    /// With `removed` the rows keep their ids; without, they are added as new.
    fn add_index(&mut self, index: &Index, removed: Option<&[u64]>) -> Result<()> {
        let (view, resources) = (index.sequential_view(), self.resources);
        let id_of = |node: u32| view.ids[node as usize];
        let stays =
            |node: u32| removed.is_none_or(|ids| ids.binary_search(&id_of(node).into()).is_err());
        let nodes = (0..view.count).map(|rank| view.node_at_rank(rank));
        let mut nodes = nodes.collect::<Result<Vec<u32>, _>>()?;
        nodes.retain(|&node| stays(node));
        let mut ranks = (0..view.count).filter(|&rank| view.node_at_rank(rank).is_ok_and(stays));
        let allowance =
            if size_of_val(view.vectors) > resources.allowance { resources.allowance } else { 0 };
        let dim = view.space.dim;
        gather_rows(
            &nodes,
            dim,
            |node| view.row(node),
            allowance,
            resources.monitor,
            |nodes, values| {
                for (nodes, values) in nodes.chunks(BATCH_ROWS).zip(values.chunks(BATCH_ROWS * dim))
                {
                    let keyed = ranks.by_ref().take(if index.has_keys() { nodes.len() } else { 0 });
                    let keys =
                        keyed.map(|rank| view.key_at_rank(rank)).collect::<Result<Vec<_>, _>>()?;
                    if removed.is_none() {
                        self.add_new(values, dim, &keys)?;
                    } else {
                        keys.iter().try_for_each(|key| self.add_key(key))?;
                        self.add(values, &Vec::from_iter(nodes.iter().copied().map(id_of)))?;
                    }
                }
                Ok(())
            },
        )?;
        if removed.is_some() {
            self.next_id = index.layout.header.next_id;
        }
        Ok(())
    }
}
