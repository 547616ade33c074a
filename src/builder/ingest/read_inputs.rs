//! Reads every input once, gives rows their ids and keys, and leaves out the removed ones.

use std::path::Path;

use zerocopy::IntoBytes;

use super::attributes::{KeyList, Keys};
use super::narrowing::Narrowing;
use super::replacing::drop_replaced;
use super::user_ids::{GivenIds, MIXED_IDS, check_distinct, take_column};
use super::{Intake, Source, common_dim};
use crate::builder::ingest::Dataset;
use crate::builder::resources::{Resources, Spool, Table};
use crate::file::OpenFile;
use crate::file::format::Entry;
use crate::source::Batch;
use crate::vector::gather::gather_rows;
use crate::vector::rows::{Row, Rows};
use crate::vector::space::check_rows;
use crate::{Error, Index, MAX_ROWS, Monitor, Result, Store};

const STAGE: &str = "reading";
pub(crate) const MIXED_KEYS: &str = "some inputs have keys and others do not; give keys for all \
    added rows (--keys) to an index that has keys, and none to one that has not";

/// What a build does beside joining its inputs.
pub(crate) struct Changes<'a> {
    /// Sorted ids to leave out of the first source, which keeps the others if it is an index.
    pub removed: &'a [u64],
    /// The first id to give if it is none.
    pub first_id: u64,
    pub replaces: bool,
    /// Keys for the added rows in place of their own, and the file that they come from.
    pub keys: Option<Keys<'a>>,
    pub keys_file: Option<&'a Path>,
    pub attributes: Intake<'a>,
    pub user_ids: Option<GivenIds<'a>>,
    /// Whether the values of the rows are not needed, as they stay where they are.
    pub skips_values: bool,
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
    narrowing: Narrowing,
    /// Absent when the rows stay where they are.
    values: Option<Spool<'a, u8>>,
    coded: usize,
    ids: Spool<'a, u32>,
    next_id: u64,
    key_offsets: Spool<'a, u64>,
    key_text: Spool<'a, u8>,
    /// Keys for the added rows, in place of their own.
    given_keys: Option<Keys<'k>>,
    given_count: usize,
    keys_file: Option<&'k Path>,
    attributes: Intake<'k>,
    user_ids: Spool<'a, u64>,
    given_ids: Option<GivenIds<'k>>,
    skips_values: bool,
}

pub(crate) fn read_inputs<'a>(
    sources: &mut [Source<'a>],
    Changes { removed, first_id, replaces, keys, keys_file, attributes, user_ids, skips_values }: Changes,
    store: Store,
    resources: Resources,
) -> Result<Dataset<'a>> {
    let dim = common_dim(sources)?;
    let expected = sources.iter().filter_map(Source::rows).sum::<u64>() as usize;
    // Narrow inputs are widened to float32 only as the file is written.
    let own = sources[0].store().filter(|&own| sources.iter().all(|it| it.store() == Some(own)));
    let store = own.filter(|_| store == Store::F32).unwrap_or(store);
    let compact = sources[0]
        .index()
        .map(Index::first)
        .filter(|file| skips_values || file.layout.header.is_compact());
    let bytes = expected.saturating_sub(compact.map_or(0, |file| file.len() as usize));
    let bytes = bytes.saturating_mul(dim * store.size());
    let input = if let [source] = sources { source.block(store) } else { None };
    let in_place = match (&*sources, &input) {
        ([Source::Rows(values, _)], _) if store == Store::F32 => {
            Some(Table::Borrowed(values.as_bytes()))
        }
        (_, Some(input)) if bytes > resources.allowance => Some(input.map()?),
        _ => None,
    };
    let small = Resources { allowance: resources.allowance / 4, ..resources };
    let mut all = Collector {
        resources,
        expected,
        narrowing: Narrowing::new(store, dim),
        values: in_place.is_none().then(|| resources.spool(bytes)),
        coded: 0,
        ids: small.spool(expected),
        next_id: first_id,
        key_offsets: small.spool(0),
        key_text: small.spool(0),
        given_keys: keys,
        given_count: 0,
        keys_file,
        attributes,
        user_ids: small.spool(0),
        given_ids: user_ids,
        skips_values,
    };
    let (mut foreign, mut starts) = (Vec::new(), Vec::new());
    let has_base = sources[0].index().is_some();
    for (at, source) in sources.iter_mut().enumerate() {
        starts.push(all.ids.len());
        all.add_source(source, (at == 0).then_some(removed))
            .map_err(|error| source.blame(error))?;
        if all.ids.len() > starts[at] && (at > 0 || source.index().is_none()) {
            all.attributes.end_input().map_err(|reason| source.refusal(reason))?;
        }
        if let Source::Index(index, path) = source {
            foreign.extend(foreign_sections(index, path, at == 0, resources.monitor));
        }
        if ![0, all.ids.len() + 1].contains(&all.key_offsets.len()) {
            return Err(source.refusal(MIXED_KEYS.into()));
        }
    }
    if let Some(extra) = all.given_keys.take().map(Iterator::count).filter(|&extra| extra > 0) {
        let (keys, rows) = (all.given_count + extra, all.given_count);
        let may_be_header = extra == 1 && keys_file.is_some();
        let hint = if may_be_header { "; if the first line is a header, remove it" } else { "" };
        return Err(all.miscount(format!("there are {keys} keys for {rows} added rows{hint}")));
    }
    all.settle_user_ids(if has_base { starts.get(1).copied() } else { Some(0) })?;
    all.narrowing.warn_of_rounding(resources.monitor);
    let values = all.values.map(Spool::finish).transpose()?.or(in_place);
    let (key_offsets, key_text) = (all.key_offsets.finish()?, all.key_text.finish()?);
    let attributes = all.attributes.finish(all.next_id, KeyList::new(&key_offsets, &key_text))?;
    let dataset = Dataset {
        dim,
        store,
        coded: all.coded,
        values: values.unwrap_or(Table::Borrowed(&[])),
        input,
        ids: all.ids.finish()?,
        next_id: all.next_id,
        user_ids: all.user_ids.finish()?,
        key_offsets,
        key_text,
        attributes,
        foreign,
    };
    let dataset = if replaces { drop_replaced(dataset, &starts, resources)? } else { dataset };
    check_distinct(&dataset.user_ids).map(|()| dataset)
}

/// The sections of unknown kinds that the new file may keep. It warns of the others.
fn foreign_sections(
    index: &Index,
    path: &Path,
    is_updated: bool,
    monitor: &Monitor,
) -> Vec<(Entry, Vec<u8>)> {
    let unknown = index.first().layout.entries().iter().filter(|entry| entry.kind().is_none());
    let (kept, dropped): (Vec<&Entry>, Vec<_>) =
        unknown.partition(|entry| is_updated && entry.is_safe_to_copy());
    if !dropped.is_empty() {
        let kinds = Vec::from_iter(dropped.iter().map(|entry| entry.code.to_string())).join(", ");
        monitor.warn(&format!(
            "{path:?} has optional sections that this release does not know (kind {kinds}), and \
             the new index will lack them; to keep them, use the program that wrote them"
        ));
    }
    let bytes = index.first().storage.sequential_bytes();
    kept.into_iter().map(|entry| (*entry, bytes[entry.range()].to_vec())).collect()
}

impl Collector<'_, '_> {
    /// Too few or too many keys in a file are bad data, where in a list they are a bad argument.
    fn miscount(&self, reason: String) -> Error {
        match self.keys_file {
            Some(path) => Error::Input { path: path.to_owned(), place: None, reason },
            None => Error::invalid(reason),
        }
    }

    /// Adds a list of ids that was given, for the rows from `first_added` on, or else for all.
    fn settle_user_ids(&mut self, first_added: Option<usize>) -> Result<()> {
        if let Some(GivenIds::List(ids)) = self.given_ids {
            let rows = self.ids.len() - first_added.unwrap_or(0);
            if ids.len() != rows {
                let whose = if first_added.is_some() { "added rows" } else { "rows of the index" };
                return Err(Error::invalid(format!(
                    "there are {} ids for {rows} {whose}",
                    ids.len()
                )));
            }
            if first_added.is_none() {
                self.user_ids = self.resources.spool(rows);
            }
            self.user_ids.extend(ids)?;
        }
        if [0, self.ids.len()].contains(&self.user_ids.len()) {
            Ok(())
        } else {
            Err(Error::invalid(MIXED_IDS))
        }
    }

    fn add_key(&mut self, key: &str) -> Result<()> {
        if self.key_offsets.len() == 0 {
            self.key_offsets.extend(&[0])?;
        }
        self.key_text.extend(key.as_bytes())?;
        self.key_offsets.extend(&[self.key_text.len() as u64])
    }

    /// With `removed`, an index's rows keep their ids.
    fn add_source(&mut self, source: &mut Source, removed: Option<&[u64]>) -> Result<()> {
        let (dim, first) = (source.dim(), self.ids.len());
        let add = |all: &mut Self, values: &[f32], keys: &[String]| {
            let before = all.ids.len() - first;
            all.add_values(values.into(), |row| (before + row) as u64)?;
            all.add_new(values.len() / dim, keys)
        };
        match source {
            Source::Rows(values, _) => {
                check_rows(values, dim)?;
                Rows::of_floats(dim, values)
                    .batches()
                    .try_for_each(|rows| add(self, &rows.values().floats(), &[]))
            }
            Source::Stream(stream, path) => {
                let mut batch = Batch::default();
                while stream.next_batch(&mut batch)? {
                    let (mut fields, before) =
                        (std::mem::take(&mut batch.attributes), self.ids.len() - first);
                    if let Some(GivenIds::Column(name, stays)) = self.given_ids {
                        self.user_ids.extend(&take_column(
                            &mut fields,
                            (name, stays),
                            batch.values.len() / dim,
                            path,
                            before,
                        )?)?;
                    }
                    self.attributes.add_fields(fields, self.next_id, path, before as u64)?;
                    add(self, &batch.values, &batch.keys)?;
                }
                Ok(())
            }
            Source::Index(index, _) => match removed {
                Some(removed) => self.add_base(index, removed),
                None => self.add_index(index.first(), None),
            },
        }
    }

    fn add_base(&mut self, base: &Index, removed: &[u64]) -> Result<()> {
        for (at, file) in base.files().enumerate() {
            let kept_id = |own: u32| {
                let id = base.segments.shown_id(at, own.into());
                id.filter(|id| removed.binary_search(id).is_err()).map(|id| id as u32)
            };
            self.add_index(file, Some(&kept_id))?;
        }
        self.next_id = base.next_id();
        Ok(())
    }

    fn add_values(&mut self, values: Row, name_of: impl Fn(usize) -> u64) -> Result<()> {
        let Some(all) = &mut self.values else { return Ok(()) };
        all.extend(self.narrowing.apply(values, name_of)?)
    }

    fn add_ids(&mut self, ids: &[u32]) -> Result<()> {
        self.ids.extend(ids)?;

        let total = if self.ids.len() <= self.expected { self.expected } else { 0 };
        self.resources.monitor.progress(STAGE, self.ids.len(), total)
    }

    fn add_new(&mut self, rows: usize, own_keys: &[impl AsRef<str>]) -> Result<()> {
        let ids = self.next_id..self.next_id + rows as u64;
        check_id_count(ids.end)?;
        self.next_id = ids.end;
        if self.given_keys.is_none() {
            own_keys.iter().try_for_each(|key| self.add_key(key.as_ref()))?;
        }
        for _ in ids.clone() {
            let Some(keys) = &mut self.given_keys else { break };
            let key = keys.next().ok_or_else(|| {
                let keys = self.given_count;
                self.miscount(format!("there are only {keys} keys, and more added rows than that"))
            })??;
            self.add_key(&key)?;
            self.given_count += 1;
        }
        self.add_ids(&ids.map(|id| id as u32).collect::<Vec<_>>())
    }

    /// `kept_id` gives the id that a row keeps, unless it goes. Without it, all are added as new.
    fn add_index(
        &mut self,
        file: &OpenFile,
        kept_id: Option<&dyn Fn(u32) -> Option<u32>>,
    ) -> Result<()> {
        let (view, resources) = (file.sequential_view(), self.resources);
        let id_of = |node: u32| view.ids.get(node);
        let stays = |node: u32| kept_id.is_none_or(|kept_id| kept_id(id_of(node)).is_some());
        let first_id = self.next_id;
        self.attributes.add_file(file, kept_id.is_none(), |rank| match kept_id {
            Some(kept_id) => kept_id(id_of(view.node_at_rank(rank).ok()?)).map(u64::from),
            None => Some(first_id + rank as u64),
        })?;
        let nodes = (0..view.count).map(|rank| view.node_at_rank(rank));
        let mut nodes = nodes.collect::<Result<Vec<u32>, _>>()?;
        nodes.retain(|&node| stays(node));
        let mut ranks = (0..view.count).filter(|&rank| view.node_at_rank(rank).is_ok_and(stays));
        let mut add_labels = |all: &mut Self, nodes: &[u32]| {
            let ranks = Vec::from_iter(ranks.by_ref().take(nodes.len()));
            if file.has_user_ids()
                && (kept_id.is_some() || !matches!(all.given_ids, Some(GivenIds::List(_))))
            {
                ranks
                    .iter()
                    .try_for_each(|&rank| all.user_ids.extend(&[view.user_id_at_rank(rank)?]))?;
            }
            let keyed = ranks.iter().filter(|_| file.has_keys());
            let keys = keyed.map(|&rank| view.key_at_rank(rank)).collect::<Result<Vec<_>, _>>()?;
            let Some(kept_id) = kept_id else { return all.add_new(nodes.len(), &keys) };
            keys.iter().try_for_each(|key| all.add_key(key))?;
            all.add_ids(&Vec::from_iter(nodes.iter().filter_map(|&node| kept_id(id_of(node)))))
        };
        if view.is_compact() || self.skips_values {
            self.coded = nodes.len();
            return nodes.chunks(1 << 16).try_for_each(|nodes| add_labels(self, nodes));
        }
        let allowance =
            if view.vectors.bytes.len() > resources.allowance { resources.allowance } else { 0 };
        let (shape, row) = ((view.vectors.store, view.space.dim), |node| view.row(node));
        gather_rows(&nodes, shape, row, allowance, resources.monitor, |mut nodes, rows| {
            rows.batches().try_for_each(|rows| {
                let nodes = nodes.split_off(..rows.len()).unwrap_or_default();
                self.add_values(rows.values(), |row| id_of(nodes[row]).into())?;
                add_labels(self, nodes)
            })
        })
    }
}
