//! Which columns of a table are attributes.

use super::columns::Column;
use super::reader::{Reading, quote, quote_all};
use super::{Purpose, ReadOptions};
use crate::Result;

#[derive(Clone, Debug, Default)]
pub(super) struct Wanted {
    /// Named by the user.
    pub required: Vec<String>,
    /// Those of an index that is updated, which a file may lack.
    pub inherited: Vec<String>,
}

impl Wanted {
    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.required.iter().chain(&self.inherited)
    }
}

impl ReadOptions {
    pub(crate) fn with_attributes(
        self,
        required: impl Iterator<Item = String>,
        inherited: impl Iterator<Item = String>,
    ) -> ReadOptions {
        let mut wanted = Wanted::default();
        let lists = required.map(|name| (name, true)).chain(inherited.map(|name| (name, false)));
        for (name, is_required) in lists {
            if wanted.names().all(|other| *other != name) {
                if is_required { &mut wanted.required } else { &mut wanted.inherited }.push(name);
            }
        }
        ReadOptions { attributes: wanted, ..self }
    }

    /// Those of the options for the vectors that suit a table beside them. No names mean all.
    pub(crate) fn for_attribute_table(&self, names: impl Iterator<Item = String>) -> ReadOptions {
        let ReadOptions { delimiter, decimal_comma, limit, ref encoding, .. } = *self;
        let encoding = encoding.clone();
        ReadOptions { delimiter, decimal_comma, limit, encoding, ..ReadOptions::new().no_keys() }
            .with_attributes(names, std::iter::empty())
    }
}

impl Reading {
    pub fn takes_every_column(&self) -> bool {
        self.purpose == Purpose::Attributes && self.options.attributes.required.is_empty()
    }
}

/// The positions of the attributes among the columns.
pub(super) fn select(reading: &Reading, columns: &[Column]) -> Result<Vec<usize>> {
    let wanted = &reading.options.attributes;
    let position = |name: &String| columns.iter().position(|column| column.name == *name);
    if let Some(name) = wanted.required.iter().find(|name| position(name).is_none()) {
        let names = quote_all(columns.iter().map(|column| &column.name));
        return Err(
            reading.error(format!("there is no column {}; the file has {names}", quote(name)))
        );
    }
    // pandas leaves the labels of its rows in a table.
    let is_label = |column: &Column| column.is_named(&["", "__index_level_0__"]);
    let chosen: Vec<usize> = match reading.takes_every_column() {
        true => (0..columns.len()).filter(|&at| !is_label(&columns[at])).collect(),
        false => wanted.names().filter_map(position).collect(),
    };
    let is_repeated = |name: &&String| columns.iter().filter(|it| it.name == **name).count() > 1;
    let checked = chosen.iter().take(crate::attribute::MAX_ATTRIBUTES);
    match checked.map(|&at| &columns[at].name).find(is_repeated) {
        Some(name) => Err(reading.error(format!("several columns have the name {}", quote(name)))),
        None => Ok(chosen),
    }
}
