//! A chain's filter is one filter for each of its files, none of which allows a hidden row.

use std::sync::Arc;

use super::Chain;
use crate::{Filter, Result};

impl Chain {
    pub fn allow(&self, ids: impl Iterator<Item = u64>) -> Result<Filter<'static>> {
        let (hidden, mut own_ids) = (self.hidden()?, vec![Vec::new(); self.members.len()]);
        for id in ids.filter(|&id| !hidden.contains(id)) {
            if let Some((at, rank)) = self.find_stored(id)? {
                own_ids[at].push(self.members[at].own_id(rank)?);
            }
        }
        let filters = self.files().zip(own_ids).map(|(file, ids)| {
            file.blamed(Filter::from_ids(&file.view(), file.identity(), ids.into_iter()))
        });
        Ok(Filter::of_files(self.identity, filters.collect::<Result<_>>()?))
    }

    pub fn allow_where<'a>(
        self: &Arc<Chain>,
        predicate: Arc<dyn Fn(u64) -> bool + Send + Sync + 'a>,
    ) -> Filter<'a> {
        let filters = self.files().enumerate().map(|(at, file)| {
            let (chain, predicate) = (self.clone(), predicate.clone());
            let allows = move |own_id| chain.shown_id(at, own_id).is_some_and(&*predicate);
            Filter::from_predicate(&file.view(), file.identity(), allows)
        });
        Filter::of_files(self.identity, filters.collect())
    }

    /// Allows every row of a member that is not hidden.
    pub(super) fn all_shown(&self, at: usize) -> Result<Filter<'_>> {
        let file = &self.members[at].file;
        let shown = (file.len() as usize).saturating_sub(self.hidden()?.counts[at]);
        Ok(Filter::counted(shown, file.identity(), move |id| self.shown_id(at, id).is_some()))
    }

    /// A filter cannot fail, so it passes over a row whose id is damaged.
    #[inline]
    pub fn shown_id(&self, at: usize, own_id: u64) -> Option<u64> {
        let id = self.members[at].chain_id(own_id).ok()?;
        (!self.hidden().ok()?.contains(id)).then_some(id)
    }
}
