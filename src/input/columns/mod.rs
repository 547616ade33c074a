//! Which columns hold the vector and which the key: one rule for every kind of table.

mod describe;

use super::choice::Choice;
use super::options::Keys;
use super::reader::{Reading, quote, quote_all};
use super::{Purpose, attributes};
use crate::Result;

/// Names that make a column the key, best first.
pub(super) const KEY_NAMES: &[&str] = &["key", "id", "_id", "word", "token", "name"];
/// Names that pandas and R give to the labels of rows.
const INDEX_NAMES: &[&str] = &["", "unnamed: 0", "index", "__index_level_0__"];
/// Names of numbers that describe a row and are seldom part of its vector.
const LABEL_NAMES: &[&str] = &["label", "class", "target", "category", "cluster", "score"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Content {
    Number,
    /// The numbers 0, 1, 2 and so on, one a row.
    RowNumber,
    /// A whole vector in each cell.
    List,
    Text,
    /// Booleans or decimals: a dimension or the key only where the name or a flag says so.
    RareNumber,
    /// Base64, or a list of rare numbers: the vector only if there is no other.
    RareList,
    /// The key only where the name or a flag says so.
    #[cfg_attr(not(any(feature = "arrow", feature = "parquet")), allow(dead_code))]
    Bytes,
    /// No name and no value, as a delimiter at the end of each line makes.
    Padding,
    Other,
}

pub(super) struct Column {
    /// The position in digits, if the file has no names.
    pub name: String,
    pub content: Content,
}

pub(super) struct Selection {
    /// One list column, or one column for each dimension.
    pub values: Vec<usize>,
    pub is_list: bool,
    pub key: Option<usize>,
    /// They are no part of the vector, and the key only if a name says so.
    pub attributes: Vec<usize>,
    pub choice: Choice,
}

impl Content {
    /// Of a column of lists whose items are this.
    #[cfg(any(feature = "arrow", feature = "parquet"))]
    pub fn in_list(self) -> Content {
        match self {
            Content::Number => Content::List,
            Content::RareNumber => Content::RareList,
            _ => Content::Other,
        }
    }
}

impl Column {
    pub fn is_named(&self, names: &[&str]) -> bool {
        names.iter().any(|name| name.eq_ignore_ascii_case(&self.name))
    }

    fn is_number(&self) -> bool {
        matches!(self.content, Content::Number | Content::RowNumber)
    }

    pub fn can_be_key(&self) -> bool {
        self.is_number()
            || matches!(self.content, Content::Text | Content::RareNumber | Content::Bytes)
    }

    fn is_text(&self) -> bool {
        self.content == Content::Text
    }

    /// `doc_id`, `uuid`, `chunkId`.
    fn sounds_like_key(&self) -> bool {
        let name = self.name.to_lowercase();
        self.is_named(KEY_NAMES) || name.ends_with("id") || name.ends_with("key")
    }

    /// `dim_` for `dim_12`. A name like `1.0` or `1E+00` has none.
    pub fn stem(&self) -> Option<&str> {
        let stem = self.name.trim_end_matches(|c: char| c.is_ascii_digit());
        let is_real = !stem.is_empty() && self.name.parse::<f64>().is_ok();
        (stem.len() < self.name.len() && !is_real).then_some(stem)
    }
}

/// With `any_names`, columns of numbers form a vector even if their names are not numbered.
pub(super) fn select(reading: &Reading, columns: &[Column], any_names: bool) -> Result<Selection> {
    let attributes = attributes::select(reading, columns)?;
    if reading.purpose == Purpose::Attributes {
        let (values, choice) = Default::default();
        return Ok(Selection { values, is_list: false, key: None, attributes, choice });
    }
    let given_key = match &reading.options.keys {
        Keys::Column(name) => Some(find(reading, columns, name)?),
        _ => None,
    };
    let taken = Vec::from_iter(attributes.iter().copied().chain(given_key));
    let mut values = match &reading.options.column {
        Some(name) => given_values(reading, columns, name, &taken)?,
        None => detect_values(reading, columns, &taken, any_names)?,
    };
    let key = match given_key {
        _ if !reading.wants_keys() => None,
        Some(key) if !columns[key].can_be_key() => {
            let name = quote(&columns[key].name);
            return Err(reading.error(format!("{name} holds neither text nor integers for keys")));
        }
        Some(key) => Some(key),
        None => detect_key(reading, columns, &values, &attributes)?,
    };
    let stem = values.first().and_then(|&at| columns[at].stem());
    if values.iter().all(|&at| stem.is_some() && columns[at].stem() == stem) {
        // Writers that sort names put dim_10 before dim_2.
        values.sort_by_key(|&at| (columns[at].name.len(), &columns[at].name));
    }
    let is_list = matches!(values[..], [only] if matches!(columns[only].content, Content::List | Content::RareList));
    reading.check_dim(values.len() as u64)?;
    let mut selection = Selection { values, is_list, key, attributes, choice: Choice::default() };
    selection.choice = describe::choice(reading, columns, &selection);
    Ok(selection)
}

fn position(columns: &[Column], name: &str) -> Option<usize> {
    let named = columns.iter().position(|column| column.name == name);
    named.or(name.parse().ok().filter(|&position| position < columns.len()))
}

fn find(reading: &Reading, columns: &[Column], name: &str) -> Result<usize> {
    position(columns, name).ok_or_else(|| {
        let names = quote_all(columns.iter().map(|column| &column.name));
        reading.error(format!("there is no column {}; the file has {names}", quote(name)))
    })
}

fn given_values(
    reading: &Reading,
    columns: &[Column],
    name: &str,
    taken: &[usize],
) -> Result<Vec<usize>> {
    match name.split_once(':').filter(|_| position(columns, name).is_none()) {
        Some((first, last)) => {
            let range = find(reading, columns, first)?..=find(reading, columns, last)?;
            Ok(range.filter(|at| !taken.contains(at)).collect())
        }
        None => Ok(vec![find(reading, columns, name)?]),
    }
}

fn detect_values(
    reading: &Reading,
    columns: &[Column],
    taken: &[usize],
    any_names: bool,
) -> Result<Vec<usize>> {
    let such = |test: &dyn Fn(&Column) -> bool| -> Vec<usize> {
        (0..columns.len()).filter(|&at| !taken.contains(&at) && test(&columns[at])).collect()
    };
    let names = |chosen: &[usize]| quote_all(chosen.iter().map(|&at| &columns[at].name));
    let only_list = |content: Content| match such(&|column| column.content == content)[..] {
        [] => Ok(None),
        [only] => Ok(Some(only)),
        ref lists => {
            Err(reading.error(format!("{} all hold vectors; choose with --column", names(lists))))
        }
    };
    if let Some(list) = only_list(Content::List)? {
        return Ok(vec![list]);
    }
    let mut numbers = such(&|column| column.is_number() && !column.is_named(KEY_NAMES));
    // An index comes first or has a name. A header of nothing but blanks is no header.
    numbers
        .retain(|&at| !columns[at].is_named(INDEX_NAMES) || at > 0 && columns[at].name.is_empty());
    let rare = such(&|column| column.content == Content::RareNumber);
    let middle = |among: &[usize]| among.get(among.len() / 2).and_then(|&at| columns[at].stem());
    let stem = middle(if numbers.is_empty() { &rare } else { &numbers });
    numbers.extend(rare.iter().filter(|&&at| stem.is_some() && columns[at].stem() == stem));
    numbers.sort_unstable();
    let numbered = numbers.iter().filter(|&&at| stem.is_some() && columns[at].stem() == stem);
    let is_numbered = numbered.count() >= numbers.len().div_ceil(2).max(2);
    if !is_numbered && let Some(list) = only_list(Content::RareList)? {
        return Ok(vec![list]);
    }
    let (inside, outside): (Vec<usize>, Vec<usize>) = numbers.iter().partition(|&&at| {
        if is_numbered { columns[at].stem() == stem } else { !columns[at].is_named(LABEL_NAMES) }
    });
    let (Some(&first), Some(&last), true) =
        (inside.first(), inside.last(), is_numbered || any_names)
    else {
        let names = names(&such(&|_| true));
        return Err(reading.error(format!(
            "found no vectors among the columns {names}; name them with --column NAME or \
             --column FIRST:LAST"
        )));
    };
    let mut doubtful = outside;
    let is_gap = |at: usize| !columns[at].is_number() && inside.binary_search(&at).is_err();
    doubtful.extend((first..last).filter(|&at| !taken.contains(&at) && is_gap(at)));
    if !doubtful.is_empty() {
        let range = quote(&format!("{}:{}", columns[first].name, columns[last].name));
        return Err(reading.error(format!(
            "cannot tell whether {} is part of the vector; give the vector's columns, as in \
             --column {range}, or name the key with --key-column",
            names(&doubtful)
        )));
    }
    Ok(inside)
}

/// `values` is in the order of the file.
fn detect_key(
    reading: &Reading,
    columns: &[Column],
    values: &[usize],
    attributes: &[usize],
) -> Result<Option<usize>> {
    let is_free = |&at: &usize| values.binary_search(&at).is_err() && columns[at].can_be_key();
    let free: Vec<usize> = (0..columns.len()).filter(is_free).collect();
    let named = |names: &[&str]| free.iter().copied().find(|&at| columns[at].is_named(names));
    if let Some(key) = KEY_NAMES.iter().find_map(|name| named(&[name])) {
        return Ok(Some(key));
    }
    let index = named(INDEX_NAMES).filter(|&at| columns[at].content != Content::RowNumber);
    let is_spare_text = |at: &usize| columns[*at].is_text() && !attributes.contains(at);
    let texts: Vec<usize> = free.iter().copied().filter(is_spare_text).collect();
    match texts[..] {
        [] => Ok(index),
        [only] => Ok(Some(only)),
        // The keys of queries change no result.
        _ if reading.purpose != Purpose::Base => Ok(None),
        _ => Err(reading.error(format!(
            "{} could each be the key; pass --key-column NAME or --no-keys",
            quote_all(texts.iter().map(|&at| &columns[at].name))
        ))),
    }
}
