//! Opening and searching. `src/index.ts` has checked the types of the arguments.

use absindex::{Condition, Error, Filter, Index, Method, Result, SearchOptions};

use crate::message::Item;
use crate::ranges::Attached;

#[derive(Default)]
pub struct Session {
    /// The files that were handed over whole and are not open yet, in order.
    pub contents: Vec<Vec<u8>>,
    /// The files that are open so far.
    files: Vec<Index>,
    index: Option<Index>,
    /// The last condition with its parameters, which the next search is likely to have too.
    filter: Option<(Item, Filter<'static>)>,
}

fn misuse(reason: &str) -> Error {
    Error::InvalidArgument(reason.into())
}

impl Session {
    pub fn run(&mut self, name: &Item, arguments: &Item) -> Result<Item> {
        match name.text() {
            Some("add") => self.add(arguments.at(0).text()).map(|()| Item::Null),
            Some("open") => self.open(arguments.at(0).whole()),
            Some("search") => self.search(arguments.items()),
            _ => Err(misuse("the module is of another release than its package")),
        }
    }

    /// Opens the next file: by ranges if it has a name, and else from its content.
    fn add(&mut self, name: Option<&str>) -> Result<()> {
        self.files.push(match name {
            Some(name) => {
                Index::from_ranges(Attached { file: self.files.len() as u64, name: name.into() })?
            }
            None => Index::from_bytes(self.contents.pop().unwrap_or_default())?,
        });
        Ok(())
    }

    fn open(&mut self, cache_bytes: Option<u64>) -> Result<Item> {
        let index = self.index.insert(Index::chain(self.files.iter().cloned())?);
        cache_bytes.into_iter().for_each(|bytes| index.limit_cache(bytes));
        let attributes =
            index.attributes().into_iter().map(|it| vec![it.name, it.holds.to_string()]);
        let metadata = index.metadata().into_iter().map(|(key, value)| vec![key, value]);
        Ok(Item::List(vec![
            index.len().into(),
            index.dim().into(),
            index.metric().to_string().into(),
            index.bit_order().map(|order| order.to_string()).into(),
            index.is_compact().into(),
            Vec::from_iter(attributes).into(),
            Vec::from_iter(metadata).into(),
            index.warnings().into(),
        ]))
    }

    /// Returns any warning, and for each hit its id, distance, key and attributes.
    fn search(&mut self, arguments: &[Item]) -> Result<Item> {
        let (Some(index), [query, k, recall, condition, exclude, group_by, names]) =
            (&self.index, arguments)
        else {
            return Err(misuse("the index is not open"));
        };
        let query = match query {
            Item::Bytes(bytes) => {
                bytes.as_chunks().0.iter().map(|&it| f32::from_le_bytes(it)).collect()
            }
            key => index.read_vectors(&[index.id_of(key.text().unwrap_or_default())?])?,
        };
        let mut options = SearchOptions::new();
        options = k.whole().map_or(options, |k| options.k(k.try_into().unwrap_or(usize::MAX)));
        options = group_by.text().map_or(options, |name| options.group_by(name));
        options = match *recall {
            Item::Float(recall) => options.recall(recall),
            Item::Integer(recall) => options.recall(recall as f64),
            _ => options,
        };
        if let Some(text) = condition.at(0).text() {
            if self.filter.as_ref().is_none_or(|(last, _)| last != condition) {
                let bind = |all: Condition, pair: &Item| {
                    all.bind(pair.at(0).text().unwrap_or_default(), pair.at(1).to_value())
                };
                let bound =
                    condition.at(1).items().iter().try_fold(Condition::parse(text)?, bind)?;
                self.filter = Some((condition.clone(), index.allow_matching(&bound)?));
            }
            options = self.filter.as_ref().map_or(options, |(_, filter)| options.filter(filter));
        }
        // A key that lacks bytes must not keep the others from naming theirs.
        let ids_of = |row: &Item| {
            row.text().map_or(Ok(Vec::from_iter(row.whole())), |key| index.ids_of(key))
        };
        let excluded = [Vec::from_iter(exclude.items().iter().map(ids_of))
            .into_iter()
            .collect::<Result<Vec<_>>>()?
            .concat()];
        options = if excluded[0].is_empty() { options } else { options.exclude(&excluded) };

        let found = index.search(&query, &options)?.neighbours;
        let ids = Vec::from_iter(found.iter().map(|it| it.id));
        let names = Vec::from_iter(names.items().iter().filter_map(Item::text));
        let (keys, values) = (index.read_keys(&ids), index.read_attributes(&ids, &names));
        let hits = found.iter().zip(keys?).zip(values?);
        let hits = hits.map(|((it, key), values)| {
            Item::List(vec![it.id.into(), it.distance.into(), key.into(), values.into()])
        });
        let is_capped = index.is_compact() && index.method(&options)? == Method::Capped;
        let ceiling =
            index.max_recall(k.whole().map_or(ids.len(), |k| k as usize)).filter(|_| is_capped);
        let warning = ceiling.map(|most| {
            format!("the index is compact, and can promise no more than recall {most:.3} at this k")
        });
        Ok(Item::List(vec![warning.into(), Item::List(hits.collect())]))
    }
}
