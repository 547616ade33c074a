//! The rows of an open index that meet a condition.

use super::Index;
use crate::{Condition, Error, Filter, Result};

impl Index {
    /// A filter that allows the rows for which a condition is true. It is the one that
    /// [`allow`](Self::allow) would make of their ids, so keep it for as long as the condition stays.
    pub fn allow_matching(&self, condition: &Condition) -> Result<Filter<'static>> {
        Ok(self.filter_of(self.matching_nodes(condition)?))
    }

    /// As [`allow_matching`](Self::allow_matching), among the rows that another filter allows.
    pub fn allow_matching_among(
        &self,
        condition: &Condition,
        among: &Filter,
    ) -> Result<Filter<'static>> {
        if among.identity != self.identity() {
            return Err(Error::invalid("the filter was made for another index"));
        }
        let mut lists = self.matching_nodes(condition)?;
        for (at, (file, nodes)) in self.each_file().into_iter().zip(&mut lists).enumerate() {
            let (among, ids) = (among.of_file(at).unwrap_or(among), file.view().ids);
            nodes.retain(|&node| among.admits(node, || ids[node as usize]));
        }
        Ok(self.filter_of(lists))
    }

    /// The ids of the rows for which a condition is true, ascending.
    pub fn ids_matching(&self, condition: &Condition) -> Result<Vec<u64>> {
        let mut all = Vec::new();
        for (at, (file, nodes)) in
            self.each_file().into_iter().zip(self.matching_nodes(condition)?).enumerate()
        {
            let own_ids = file.view().ids;
            all.extend(nodes.into_iter().filter_map(|node| {
                let id = own_ids[node as usize].into();
                self.as_chain().map_or(Some(id), |chain| chain.shown_id(at, id))
            }));
        }
        all.sort_unstable();
        Ok(all)
    }

    /// For each file, in order and without the rows that patches hide.
    fn matching_nodes(&self, condition: &Condition) -> Result<Vec<Vec<u32>>> {
        let (attributes, lacks) = (self.attributes(), |name: &str| self.lacks_attribute(name));
        let test = condition.resolve(&attributes, &lacks)?;
        let of_file = |(at, file): (usize, &Index)| {
            let mut nodes = file.blamed(test.nodes(&file.view(), || file.sequential_view()))?;
            if let Some(chain) = self.as_chain()
                && chain.hidden()?.counts[at] > 0
            {
                let ids = file.view().ids;
                nodes.retain(|&node| chain.shown_id(at, ids[node as usize].into()).is_some());
            }
            Ok(nodes)
        };
        self.each_file().into_iter().enumerate().map(of_file).collect()
    }

    fn filter_of(&self, lists: Vec<Vec<u32>>) -> Filter<'static> {
        let of_file = |(file, nodes): (&Index, _)| {
            Filter::from_nodes(file.len() as usize, file.identity(), nodes)
        };
        let mut filters = Vec::from_iter(self.each_file().into_iter().zip(lists).map(of_file));
        match self.as_chain() {
            Some(_) => Filter::of_files(self.identity(), filters),
            None => filters.remove(0),
        }
    }
}
