//! What users can say about a file whose content leaves doubt.

use super::choice::ChosenColumns;
use crate::BitOrder;

/// How to read a file. What is not set is worked out from the file.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    /// The name of a [`Format`](crate::input::Format), whose table sits above the readers.
    pub(crate) format: Option<&'static str>,
    pub(crate) column: Option<String>,
    pub(crate) keys: Keys,
    pub(crate) header: Option<bool>,
    pub(crate) delimiter: Option<char>,
    pub(crate) decimal_comma: bool,
    pub(crate) encoding: Option<String>,
    pub(crate) limit: Option<u64>,
    pub(crate) bits: Option<BitOrder>,
    pub(crate) attributes: Wanted,
    /// What the first shard of a folder chose, which then holds for the others.
    pub(crate) settled: Option<ChosenColumns>,
}

/// Where keys come from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum Keys {
    #[default]
    Detect,
    Column(String),
    None,
}

impl ReadOptions {
    /// Options that leave everything to the file.
    pub fn new() -> Self {
        Self::default()
    }

    /// `--column`: the column, JSON field, HDF5 dataset or tensor that holds the vectors.
    ///
    /// A column is given by its name or its position from 0. Where each dimension has a column of
    /// its own, `FIRST:LAST` gives a range with both ends included.
    pub fn column(self, name: impl Into<String>) -> Self {
        Self { column: Some(name.into()), ..self }
    }

    /// `--key-column`: the column or JSON field that holds the keys, by name or position from 0.
    pub fn key_column(self, name: impl Into<String>) -> Self {
        Self { keys: Keys::Column(name.into()), ..self }
    }

    /// `--no-keys`: reads no keys, even if the file has some. Undoes [`Self::key_column`].
    pub fn no_keys(self) -> Self {
        Self { keys: Keys::None, ..self }
    }

    /// `--header` or `--no-header`: whether a table of text begins with the names of its columns.
    pub fn header(self, present: bool) -> Self {
        Self { header: Some(present), ..self }
    }

    /// `--delimiter`: the ASCII character between cells. A space means any run of spaces and tabs.
    pub fn delimiter(self, delimiter: char) -> Self {
        Self { delimiter: Some(delimiter), ..self }
    }

    /// `--decimal-comma`: if true, `1,234` in text is a fraction. If false, the file decides.
    pub fn decimal_comma(self, decimal_comma: bool) -> Self {
        Self { decimal_comma, ..self }
    }

    /// `--encoding`: a WHATWG label such as `windows-1252` or `shift_jis`, for text that has no
    /// byte-order mark.
    ///
    /// Without it, text that is not UTF-8 is an error. With `utf-8`, each bad byte is kept as the
    /// four characters `\xNN`, so that different keys stay different.
    pub fn encoding(self, label: impl Into<String>) -> Self {
        Self { encoding: Some(label.into()), ..self }
    }

    /// Reads queries for an index of bits that has [this order](crate::Index::bit_order). Booleans are packed, int8 gets 128
    /// added, and floats are refused. A build sets this itself.
    pub fn bits(self, order: BitOrder) -> Self {
        Self { bits: Some(order), ..self }
    }

    /// `--limit`: reads at most this many rows. A file may be cut short after them.
    pub fn limit(self, rows: u64) -> Self {
        Self { limit: Some(rows), ..self }
    }
}

/// The names of the columns that are to be read as attributes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wanted {
    /// Named by the user.
    pub required: Vec<String>,
    /// Those of an index that is updated, which a file may lack.
    pub inherited: Vec<String>,
    /// Whether every column is wanted, as of a table of attributes when none is named.
    pub all: bool,
    /// Whether a table of attributes is given too, so that `--key-column` may name a column of that.
    pub has_table: bool,
    /// For a table of attributes: the column that the vectors took their keys from.
    pub input_key: Option<String>,
}

impl Wanted {
    pub fn includes(&self, name: &str) -> bool {
        self.all || self.names().any(|wanted| wanted == name)
    }

    /// Lets a file lack the attributes that pass `test`.
    pub fn make_optional(&mut self, test: impl Fn(&String) -> bool) {
        let (optional, required): (Vec<_>, _) = self.required.drain(..).partition(test);
        self.required = required;
        self.inherited.splice(..0, optional);
    }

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

    /// Says whether a table of attributes is given beside the vectors.
    pub(crate) fn beside_table(mut self, has_table: bool) -> ReadOptions {
        self.attributes.has_table = has_table;
        self
    }

    /// The options for a table of attributes beside the vectors. If no column is named, all are
    /// read. There is no row limit, since the table may be in another order than the vectors.
    pub(crate) fn for_attribute_table(
        &self,
        names: impl Iterator<Item = String>,
        input_key: Option<String>,
    ) -> ReadOptions {
        let ReadOptions { delimiter, decimal_comma, encoding, keys, .. } = self.clone();
        let mut options =
            ReadOptions { delimiter, decimal_comma, encoding, keys, ..ReadOptions::new() }
                .with_attributes(names, std::iter::empty());
        options.attributes.all = options.attributes.required.is_empty();
        options.attributes.input_key = input_key;
        options
    }

    /// The argument of `--key-column`.
    pub(crate) fn named_key(&self) -> Option<&str> {
        if let Keys::Column(name) = &self.keys { Some(name) } else { None }
    }
}
