//! Reads the rows of an open index: their ids, values, keys, links and attributes.

use std::borrow::Cow;

use super::segments::united_attributes;
use super::{Index, Segment};
use crate::common::text::quote;
use crate::file::{OpenFile, RowReader};
use crate::filter::column::loss_of_attributes;
use crate::os::in_default_float_mode;
use crate::{Attribute, AttributeType, Error, Result, Value};

impl Index {
    /// The ids of all rows, ascending.
    pub fn ids(&self) -> Result<Vec<u64>> {
        self.segments.gather(|file| {
            let view = file.sequential_view();
            (0..view.count).map(|rank| view.id_at_rank(rank)).collect()
        })
    }

    /// A row's values, exactly as they were given. Only float32 can be borrowed, so this fails on
    /// a file of another [type](Self::store), where [`read_vector`](Self::read_vector) works.
    pub fn vector(&self, id: u64) -> Result<&[f32]> {
        match self.read_vector(id)? {
            Cow::Borrowed(values) => Ok(values),
            Cow::Owned(_) => Err(Error::invalid(format!(
                "the rows are stored as {}, and Index::vector can only borrow float32; \
                 call Index::read_vector",
                if self.is_compact() { "codes".into() } else { self.store().to_string() }
            ))),
        }
    }

    /// A row's values as they are stored, as float32. They are borrowed if they are that already.
    /// A [compact](Self::is_compact) index gives an estimate, which under cosine is of the unit vector.
    pub fn read_vector(&self, id: u64) -> Result<Cow<'_, [f32]>> {
        let (Segment { file, .. }, rank) = self.segments.locate(id)?;
        let view = file.view();
        let node = file.blamed(view.node_at_rank(rank))?;
        Ok(match view.is_compact() {
            true => {
                in_default_float_mode(|| RowReader::of(&view).given(node).floats().into_owned())
                    .into()
            }
            false => view.row(node).floats(),
        })
    }

    /// The ids that a row links to in the graph of its file. A compact file has no links.
    pub fn links(&self, id: u64) -> Result<Vec<u64>> {
        let (segment, rank) = self.segments.locate(id)?;
        let view = segment.file.view();
        let list = segment.file.blamed(view.node_at_rank(rank).and_then(|node| view.list(node)))?;
        self.segments.shown(segment, list.iter().map(|&node| view.ids.get(node).into()).collect())
    }

    /// A row's key, or `None` if the index has no keys.
    pub fn key(&self, id: u64) -> Result<Option<&str>> {
        let (Segment { file, .. }, rank) = self.segments.locate(id)?;
        file.blamed(file.has_keys().then(|| file.view().key_at_rank(rank)).transpose())
    }

    /// The ids of the rows that have this key, ascending. Keys may repeat.
    pub fn ids_of(&self, key: &str) -> Result<Vec<u64>> {
        self.segments.gather(|file| file.view().ids_of(key))
    }

    /// The lowest id that has this key.
    pub fn id_of(&self, key: &str) -> Result<u64> {
        self.ids_of(key)?.first().copied().ok_or_else(|| Error::UnknownKey(key.to_owned()))
    }

    /// The name and the type of each attribute. A [chain](Self::chain) has those of all its files.
    pub fn attributes(&self) -> Vec<Attribute> {
        // A chain whose types do not unite is refused when it is made.
        united_attributes(self.files()).unwrap_or_default()
    }

    /// A row's value of an attribute.
    pub fn attribute(&self, id: u64, name: &str) -> Result<Value<'_>> {
        let (Segment { file, .. }, rank) = self.segments.locate(id)?;
        let view = file.view();
        let value = view.column(name).map(|column| column.value(view.node_at_rank(rank)?));
        let value = file.blamed(value.transpose())?;
        let mut types = self.files().filter_map(|file| Some(file.view().column(name)?.holds));
        match value {
            Some(whole @ Value::Integer(_)) if types.any(|it| it == AttributeType::Float) => {
                Ok(whole.exactly_as(AttributeType::Float).unwrap_or(whole))
            }
            Some(value) => Ok(value),
            None if types.next().is_some() => Ok(Value::Null),
            None => Err(Error::invalid(self.lacks_attribute(name))),
        }
    }

    /// The type of an attribute. If there is none of this name, the error lists the others.
    pub fn attribute_type(&self, name: &str) -> Result<AttributeType> {
        let found = self.attributes().into_iter().find(|attribute| attribute.name == name);
        found
            .map(|attribute| attribute.holds)
            .ok_or_else(|| Error::invalid(self.lacks_attribute(name)))
    }

    /// The reason to give when a caller names an attribute that does not exist.
    pub(crate) fn lacks_attribute(&self, name: &str) -> String {
        let names = Vec::from_iter(self.attributes().into_iter().map(|it| quote(&it.name)));
        let name = quote(name);
        match loss_of_attributes(self.files().map(OpenFile::view)) {
            Some(loss) => format!("there is no attribute {name}: {loss}"),
            None if names.is_empty() => {
                format!("there is no attribute {name}; the index was built without --attributes")
            }
            None => format!("there is no attribute {name}; the index has {}", names.join(", ")),
        }
    }
}
