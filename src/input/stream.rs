//! One stream of batches from a file, or from the shards of a folder in turn.

use std::collections::VecDeque;
use std::mem;
use std::path::Path;

use super::audience::Audience;
use super::bits::Packing;
use super::folder::listing::list_shards;
use super::folder::names::may_be_empty;
use super::folder::shard::Shard;
use super::open_shard::OpenShard;
use super::reader::choice::Choice;
use super::reader::interface::Shape;
use super::reader::memory::MemoryBudget;
use super::reader::options::ReadOptions;
use super::reader::reading::{Purpose, Reading};
use super::reader::sink::Sink;
use crate::source::{Batch, KeyColumn, RowStream};
use crate::{BitOrder, Metric, Result, Store};

pub(super) struct Stream {
    /// What is wanted of the file or folder, with the row limit that remains.
    whole: Reading,
    /// The files that are not read to their end. The first is the one in `open`.
    shards: VecDeque<Shard>,
    open: Option<OpenShard>,
    /// The shape of all the shards together.
    shape: Shape,
    packing: Packing,
    key_column: Option<KeyColumn>,
    /// Whether the keys that the files have are not passed on.
    drops_keys: bool,
    /// It hears of doubts about the keys, and is dropped once the first batch has been checked.
    audience: Option<Audience>,
}

impl Stream {
    pub fn open(
        path: &Path,
        options: &ReadOptions,
        purpose: Purpose,
        audience: Audience,
    ) -> Result<Stream> {
        let memory = MemoryBudget::new(audience.memory, audience.monitor.clone());
        let mut whole =
            Reading { store: audience.store, memory, ..Reading::new(path, options, purpose) };
        let (shards, open, mut shape, choice) = if path != Path::new("-") && path.is_dir() {
            let (shards, shape, choice) = survey(&mut whole)?;
            (shards, None, shape, choice)
        } else {
            let shard = Shard::new(path.to_owned());
            let open = OpenShard::new(&whole, &shard)?;
            if open.shape.dim == 0 {
                let unknown = "the file holds no rows, so its dimension is unknown";
                return Err(whole.error(open.choice.why_empty.unwrap_or(unknown)));
            }
            let (shape, choice) = (open.shape, open.choice.clone());
            (VecDeque::from([shard]), Some(open), shape, choice)
        };
        shape.rows = shape.rows.map(|rows| rows.min(options.limit.unwrap_or(rows)));
        audience.tell(&whole, shape, &choice);
        let audience = (purpose == Purpose::Base).then_some(audience);
        let (key_column, packing) = (choice.key_column, Packing::of(&whole, shape)?);
        Ok(Stream { whole, shards, open, shape, packing, key_column, drops_keys: false, audience })
    }

    /// The next batch, which has at least one row.
    pub fn fill(&mut self) -> Result<Option<&mut Sink>> {
        while let Some(shard) = self.shards.front() {
            let mut open = match self.open.take() {
                Some(open) => open,
                None => OpenShard::new(&self.whole, shard)?,
            };
            check_agreement(&open.reading, open.shape, self.shape)?;
            if Packing::of(&open.reading, open.shape)? != self.packing {
                return Err(open
                    .reading
                    .error("this shard and earlier ones hold their bits in different types"));
            }
            let has_rows = open.fill()?;
            if let Some(audience) = self.audience.take() {
                audience.check_keys(&open.reading, &open.choice, &open.sink.keys);
            }
            if has_rows {
                return Ok(Some(&mut self.open.insert(open).sink));
            }
            self.shards.pop_front();
            if self.whole.stops_within(open.rows_read) {
                self.shards.clear();
            }
            let limit = &mut self.whole.options.limit;
            *limit = limit.map(|limit| limit.saturating_sub(open.rows_read));
        }
        Ok(None)
    }
}

/// Looks at each shard of a folder, so that a misfit stops a build at its start. It returns the
/// shards that have rows, their shape together, and the choice of the first, which it settles for all.
fn survey(folder: &mut Reading) -> Result<(VecDeque<Shard>, Shape, Choice)> {
    let (mut shards, mut warnings) = (VecDeque::new(), Vec::new());
    let mut first: Option<(Shape, Choice)> = None;
    let limit = folder.options.limit;
    for shard in list_shards(folder, &mut warnings)? {
        let rows_before = first.as_ref().and_then(|(total, _)| total.rows).unwrap_or(0);
        if first.is_some() && limit.is_some_and(|limit| limit <= rows_before) {
            break;
        }
        folder.options.limit = limit.map(|limit| limit - rows_before);
        let OpenShard { reading, shape, choice, .. } = OpenShard::new(folder, &shard)?;
        if shape.dim == 0 {
            if !may_be_empty(&shard.path) && shard.path.metadata().is_ok_and(|it| it.len() == 0) {
                warnings.push(format!("{:?} has no bytes, so it adds no rows", shard.path));
            }
            continue;
        }
        let (total, _) = first.get_or_insert_with(|| {
            folder.options.settled = choice.columns.clone();
            if let (Some(key), Purpose::Attributes) = (&choice.key_column, folder.purpose) {
                folder.options.attributes.input_key = Some(key.name.clone());
            }
            (Shape { rows: Some(0), offset: None, ..shape }, choice)
        });
        check_agreement(&reading, shape, *total)?;
        total.rows = total.rows.zip(shape.rows).map(|(sum, rows)| sum.saturating_add(rows));
        total.store = total.store.filter(|_| total.store == shape.store);
        shards.push_back(shard);
    }
    folder.options.limit = limit;
    let (shape, mut choice) = first.ok_or_else(|| folder.error("the shards hold no rows"))?;
    choice.warnings.append(&mut warnings);
    Ok((shards, shape, choice))
}

fn check_agreement(reading: &Reading, shard: Shape, earlier: Shape) -> Result<()> {
    let reason = if shard.dim != earlier.dim {
        format!("this shard has {} dimensions, but earlier ones have {}", shard.dim, earlier.dim)
    } else if shard.keyed != earlier.keyed {
        "this shard and earlier ones differ in having keys; pass --key-column or --no-keys".into()
    } else if shard.metric != earlier.metric {
        "this shard and earlier ones name different metrics".into()
    } else {
        return Ok(());
    };
    Err(reading.error(reason))
}

impl RowStream for Stream {
    fn dim(&self) -> usize {
        self.packing.shape(self.shape).dim
    }

    fn rows(&self) -> Option<u64> {
        self.shape.rows
    }

    fn metric(&self) -> Option<Metric> {
        self.shape.metric
    }

    fn bit_order(&self) -> Option<BitOrder> {
        self.packing.shape(self.shape).bit_order
    }

    fn store(&self) -> Option<Store> {
        self.packing.shape(self.shape).store
    }

    fn offset(&self) -> Option<u64> {
        self.packing.shape(self.shape).offset
    }

    fn has_keys(&self) -> bool {
        self.shape.keyed && !self.drops_keys
    }

    fn key_column(&self) -> Option<KeyColumn> {
        self.key_column.clone().filter(|_| !self.drops_keys)
    }

    fn drop_keys(&mut self) {
        self.drops_keys = true;
    }

    fn close_until_read(&mut self) {
        self.open.take_if(|open| open.rows_read == 0 && open.is_in_file);
    }

    fn next_batch(&mut self, batch: &mut Batch) -> Result<bool> {
        batch.values.clear();
        batch.keys.clear();
        let drops_keys = self.drops_keys;
        let Some(sink) = self.fill()? else { return Ok(false) };
        mem::swap(&mut batch.values, &mut sink.floats);
        if !drops_keys {
            mem::swap(&mut batch.keys, &mut sink.keys);
        }
        batch.attributes = mem::take(&mut sink.attributes);
        self.packing.apply(&mut batch.values, self.shape.dim, &self.whole).map(|()| true)
    }
}
