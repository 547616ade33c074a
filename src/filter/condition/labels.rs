//! A row's id and key, which a condition tests as if they were attributes.

use std::ops::Range;

use crate::file::format::{Array, Kind};
use crate::file::view::View;
use crate::filter::sorted::Sorted;
use crate::{Attribute, AttributeType, Fault, Value};

/// What a condition calls them.
pub(crate) struct Labels {
    id: String,
    key: Option<String>,
}

impl Labels {
    /// They are `id` and `key`, with a `_` before for as long as an attribute has that name. They join the attributes.
    pub fn among(attributes: &mut Vec<Attribute>, has_keys: bool) -> Labels {
        let mut add = |name: &str, holds| {
            let mut name = name.to_owned();
            while attributes.iter().any(|it| it.name.eq_ignore_ascii_case(&name)) {
                name.insert(0, '_');
            }
            attributes.push(Attribute { name: name.clone(), holds });
            name
        };
        Labels {
            id: add("id", AttributeType::Integer),
            key: has_keys.then(|| add("key", AttributeType::Text)),
        }
    }

    /// `first_id` is that of a file whose rows are numbered anew in their chain.
    pub(super) fn find<'a>(
        &self,
        name: &str,
        view: &View<'a>,
        first_id: Option<u64>,
    ) -> Option<Label<'a>> {
        let is_key = self.key.as_deref() == Some(name) && view.has(Kind::KeyOrder);
        (is_key || name == self.id).then_some(Label { view: *view, is_key, first_id })
    }
}

/// The ids or the keys of one file.
#[derive(Clone, Copy)]
pub(super) struct Label<'a> {
    view: View<'a>,
    is_key: bool,
    first_id: Option<u64>,
}

impl<'a> Label<'a> {
    fn rank_at(&self, at: usize) -> Result<usize, Fault> {
        let order = if self.is_key { Kind::KeyOrder } else { Kind::UserIdOrder };
        if self.view.has(order) { Ok(self.view.checked_entry(order, at)? as usize) } else { Ok(at) }
    }

    pub fn value_at_rank(&self, rank: usize) -> Result<Value<'a>, Fault> {
        Ok(match self.first_id.filter(|_| !self.view.has(Kind::UserIds)) {
            _ if self.is_key => self.view.key_at_rank(rank)?.into(),
            Some(first) => (first + rank as u64).into(),
            None => self.view.public_id_at_rank(rank)?.into(),
        })
    }

    /// The nodes at these places of the order, ascending.
    pub fn nodes(&self, places: Vec<Range<usize>>) -> Result<Vec<u32>, Fault> {
        let nodes =
            places.into_iter().flatten().map(|at| self.view.node_at_rank(self.rank_at(at)?));
        let mut nodes = nodes.collect::<Result<Vec<_>, _>>()?;
        nodes.sort_unstable();
        Ok(nodes)
    }
}

impl<'a> Sorted<'a> for Label<'a> {
    fn len(&self) -> usize {
        self.view.count
    }

    fn value_at(&self, at: usize) -> Result<Value<'a>, Fault> {
        self.value_at_rank(self.rank_at(at)?)
    }

    fn witness(&self) -> Array<'a, u8> {
        self.view.ids.bytes
    }

    fn fetch(&self, places: Range<usize>) -> Result<(), Fault> {
        places.filter(|_| self.view.is_remote()).for_each(|at| drop(self.value_at(at)));
        self.view.check_complete()
    }
}
