//! Reads the rows of an open index: their ids, values, keys, links and attributes.

use std::borrow::Cow;

use super::segments::united_attributes;
use super::{Index, Segment};
use crate::common::text::quote;
use crate::file::format::Kind;
use crate::file::view::View;
use crate::file::{OpenFile, RowReader};
use crate::filter::column::loss_of_attributes;
use crate::os::in_default_float_mode;
use crate::{Attribute, AttributeType, Error, Fault, Result, Value};

/// `holds` is the attribute's type in the whole index. A file that lacks it has nulls.
pub(super) fn value_at<'a>(
    view: &View<'a>,
    rank: usize,
    name: &str,
    holds: AttributeType,
) -> Result<Value<'a>, Fault> {
    let value = view.column(name).map(|column| column.value(view.node_at_rank(rank)?));
    Ok(match value.transpose()?.unwrap_or(Value::Null) {
        whole @ Value::Integer(_) => whole.exactly_as(holds).unwrap_or(whole),
        value => value,
    })
}

impl Index {
    /// The ids of all rows, ascending.
    pub fn ids(&self) -> Result<Vec<u64>> {
        if self.has_user_ids() {
            let lists = self.segments.all.iter().map(|segment| self.segments.user_ids_in(segment));
            return Ok(lists.collect::<Result<Vec<_>>>()?.concat());
        }
        self.segments.gather(|file| {
            file.read_in_order(|view| {
                (0..view.count).map(|rank| view.id_at_rank(rank)).collect::<Result<_, Fault>>()
            })
        })
    }

    /// A row's values, exactly as they were given. Only float32 can be borrowed, so this fails on
    /// a file of another [type](Self::store), where [`read_vector`](Self::read_vector) works.
    pub fn vector(&self, id: u64) -> Result<&[f32]> {
        self.check_can_lend("vector", "read_vector")?;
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
        if self.is_compact() || self.is_remote() {
            return self.read_vectors(&[id]).map(Cow::Owned);
        }
        let (Segment { file, .. }, rank) = self.segments.locate(self.serial(id)?)?;
        let view = file.view();
        Ok(view.row(file.blamed(view.node_at_rank(rank))?).floats())
    }

    /// As [`read_vector`](Self::read_vector), for several rows one after another. On a remote index they
    /// share their round trips, here and in the other calls that take several ids.
    pub fn read_vectors(&self, ids: &[u64]) -> Result<Vec<f32>> {
        let read = |view: &View, rank| {
            let node = view.node_at_rank(rank)?;
            Ok(in_default_float_mode(|| RowReader::of(view).given(node).floats().into_owned()))
        };
        Ok(self.segments.read_rows(&self.serials(ids)?, read)?.concat())
    }

    /// The ids that a row links to in the graph of its file. A compact file has no links.
    pub fn links(&self, id: u64) -> Result<Vec<u64>> {
        let (segment, rank) = self.segments.locate(self.serial(id)?)?;
        let ids = segment.file.read(|view| {
            let list = view.list(view.node_at_rank(rank)?)?;
            Ok::<_, Fault>(list.iter().map(|&node| view.ids.get(node).into()).collect())
        });
        self.public_ids(self.segments.shown(segment, ids?)?)
    }

    /// A row's key, or `None` if the index has no keys.
    pub fn key(&self, id: u64) -> Result<Option<&str>> {
        self.check_can_lend("key", "read_keys")?;
        let (Segment { file, .. }, rank) = self.segments.locate(self.serial(id)?)?;
        file.blamed(file.has_keys().then(|| file.view().key_at_rank(rank)).transpose())
    }

    /// As [`key`](Self::key), for several rows and for any index.
    pub fn read_keys(&self, ids: &[u64]) -> Result<Vec<Option<String>>> {
        self.segments.read_rows(&self.serials(ids)?, |view, rank| {
            view.has(Kind::KeyOrder).then(|| view.key_at_rank(rank).map(String::from)).transpose()
        })
    }

    /// The ids of the rows that have this key, ascending. Keys may repeat.
    pub fn ids_of(&self, key: &str) -> Result<Vec<u64>> {
        self.public_ids(self.segments.gather(|file| file.read(|view| view.ids_of(key)))?)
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
        self.check_can_lend("attribute", "read_attributes")?;
        let (Segment { file, .. }, rank) = self.segments.locate(self.serial(id)?)?;
        file.blamed(value_at(&file.view(), rank, name, self.attribute_type(name)?))
    }

    /// For each of these rows, its values of the named attributes, on any index.
    pub fn read_attributes(
        &self,
        ids: &[u64],
        names: &[impl AsRef<str>],
    ) -> Result<Vec<Vec<Value<'static>>>> {
        let columns =
            names.iter().map(|name| Ok((name.as_ref(), self.attribute_type(name.as_ref())?)));
        let columns: Vec<_> = columns.collect::<Result<_>>()?;
        self.segments.read_rows(&self.serials(ids)?, |view, rank| {
            columns
                .iter()
                .map(|&(name, holds)| Ok(value_at(view, rank, name, holds)?.into_owned()))
                .collect()
        })
    }

    /// The type of an attribute. If there is none of this name, the error lists the others.
    pub fn attribute_type(&self, name: &str) -> Result<AttributeType> {
        let types = self
            .files()
            .filter_map(|file| Some(file.layout.column(file.storage.bytes(), name)?.1.holds));
        types
            .reduce(|all, own| all.unite(own).unwrap_or(all))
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
