//! Filters: the rows of an index that a search may return.

use std::sync::Arc;

use super::Index;
#[cfg(feature = "sql")]
use crate::Condition;
#[cfg(feature = "sql")]
use crate::file::view::View;
use crate::filter::AllowedRows;
#[cfg(feature = "sql")]
use crate::filter::Labels;
use crate::{Error, Result};

/// The rows that a search may return. [`Index::allow`] and [`Index::allow_where`] make one, for that
/// index alone. A clone shares its memory.
#[derive(Clone)]
pub struct Filter<'a> {
    /// One for each segment. None of them allows a hidden row.
    pub(super) segments: Arc<[AllowedRows<'a>]>,
    identity: u64,
}

impl Filter<'_> {
    /// The number of rows that pass. For a predicate it is estimated from a sample.
    pub fn allowed(&self) -> u64 {
        self.segments.iter().map(|rows| rows.count as u64).sum()
    }

    pub(super) fn check(&self, index: &Index) -> Result<()> {
        match self.identity == index.identity() && self.segments.len() == index.segments.all.len() {
            true => Ok(()),
            false => Err(Error::invalid("the filter was made for another index")),
        }
    }
}

impl std::fmt::Debug for Filter<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Filter").field("allowed", &self.allowed()).finish_non_exhaustive()
    }
}

impl Index {
    /// A filter that allows these ids. Those that no row has are ignored.
    pub fn allow(&self, ids: impl IntoIterator<Item = u64>) -> Result<Filter<'static>> {
        Ok(self.filter_of(
            self.segments.nodes_of(self.known_serials(ids.into_iter().collect())?.into_iter())?,
        ))
    }

    /// A filter that allows the ids for which `predicate` is true. It is called as searches go,
    /// and on a sample of the rows now.
    pub fn allow_where<'a>(
        &self,
        predicate: impl Fn(u64) -> bool + Send + Sync + 'a,
    ) -> Filter<'a> {
        let predicate = Arc::new(predicate);
        let segments = self.files().enumerate().map(|(at, file)| {
            let (segments, predicate) = (self.segments.clone(), predicate.clone());
            match segments.has_own_ids(at) {
                _ if self.has_user_ids() => {
                    AllowedRows::of_predicate(&file.view(), move |own_id| {
                        let read = |serial| {
                            segments
                                .read_rows(&[serial], |view, rank| view.user_id_at_rank(rank))
                                .ok()
                        };
                        segments
                            .shown_id(at, own_id)
                            .and_then(read)
                            .is_some_and(|ids| predicate(ids[0]))
                    })
                }
                true => AllowedRows::of_predicate(&file.view(), move |id| predicate(id)),
                false => AllowedRows::of_predicate(&file.view(), move |own_id| {
                    segments.shown_id(at, own_id).is_some_and(&*predicate)
                }),
            }
        });
        self.filter_by(segments)
    }

    /// A filter that allows the rows for which a condition is true. It is the one that
    /// [`allow`](Self::allow) would make of their ids, so keep it for as long as the condition stays.
    #[cfg(feature = "sql")]
    pub fn allow_matching(&self, condition: &Condition) -> Result<Filter<'static>> {
        Ok(self.filter_of(self.matching_nodes(condition)?))
    }

    /// As [`allow_matching`](Self::allow_matching), among the rows that another filter allows.
    #[cfg(feature = "sql")]
    pub fn allow_matching_among(
        &self,
        condition: &Condition,
        among: &Filter,
    ) -> Result<Filter<'static>> {
        self.intersect(&self.allow_matching(condition)?, among)
    }

    /// A filter that allows the rows which both of these allow. A predicate is asked now about each row
    /// that the other filter lists, or about every row if both are predicates.
    pub fn intersect(&self, first: &Filter, second: &Filter) -> Result<Filter<'static>> {
        first.check(self).and(second.check(self))?;
        let pairs = first.segments.iter().zip(&*second.segments);
        let lists = self.files().zip(pairs).map(|(file, (first, second))| {
            let shorter =
                [first.nodes(), second.nodes()].into_iter().flatten().min_by_key(|it| it.len());
            file.read(|view| {
                let passes = |&node: &u32| {
                    [first, second].iter().all(|it| it.admits(node, || view.ids.get(node)))
                };
                Result::<_>::Ok(match shorter {
                    Some(nodes) => nodes.iter().copied().filter(passes).collect(),
                    None => (0..view.count as u32).filter(passes).collect(),
                })
            })
        });
        Ok(self.filter_of(lists.collect::<Result<_>>()?))
    }

    /// The ids of the rows for which a condition is true, ascending.
    #[cfg(feature = "sql")]
    pub fn ids_matching(&self, condition: &Condition) -> Result<Vec<u64>> {
        let mut all = Vec::new();
        for (segment, nodes) in self.segments.all.iter().zip(self.matching_nodes(condition)?) {
            let own_ids = |view: &View| {
                Result::<_>::Ok(nodes.iter().map(|&node| view.ids.get(node).into()).collect())
            };
            all.append(&mut self.segments.shown(segment, segment.file.read(own_ids)?)?);
        }
        all.sort_unstable();
        self.public_ids(all)
    }

    /// The nodes that meet a condition and are not hidden, for each segment and ascending.
    #[cfg(feature = "sql")]
    fn matching_nodes(&self, condition: &Condition) -> Result<Vec<Vec<u32>>> {
        let (mut attributes, lacks) = (self.attributes(), |name: &str| self.lacks_attribute(name));
        let labels = Labels::among(&mut attributes, self.has_keys());
        let (test, hidden) = (condition.resolve(&attributes, &lacks)?, self.segments.hidden()?);
        let lists = self.files().enumerate().map(|(at, file)| {
            file.read(|view| {
                let in_order = || if view.is_remote() { *view } else { file.sequential_view() };
                let mut nodes =
                    test.nodes(view, in_order, (&labels, self.segments.all[at].first_new_id()))?;
                view.check_complete()?;
                if hidden.count_in(at) > 0 {
                    nodes.retain(|&node| {
                        self.segments.shown_id(at, view.ids.get(node).into()).is_some()
                    });
                }
                Ok::<_, crate::Fault>(nodes)
            })
        });
        lists.collect()
    }

    /// The ids of the rows that a filter allows, ascending.
    pub(crate) fn ids_allowed(&self, filter: &Filter) -> Result<Vec<u64>> {
        let mut all = Vec::new();
        for (segment, allowed) in self.segments.all.iter().zip(&*filter.segments) {
            let own_ids = segment
                .file
                .view()
                .each_id()
                .zip(0..)
                .filter(|&(id, node)| allowed.admits(node, || id));
            all.append(
                &mut self.segments.shown(segment, own_ids.map(|(id, _)| id.into()).collect())?,
            );
        }
        all.sort_unstable();
        Ok(all)
    }

    /// A filter of what each segment allows.
    pub(super) fn filter_by<'a>(
        &self,
        segments: impl Iterator<Item = AllowedRows<'a>>,
    ) -> Filter<'a> {
        Filter { segments: segments.collect(), identity: self.identity() }
    }

    fn filter_of(&self, lists: Vec<Vec<u32>>) -> Filter<'static> {
        let segments = self.files().zip(lists);
        let segments =
            segments.map(|(file, nodes)| AllowedRows::of_nodes(file.len() as usize, nodes));
        self.filter_by(segments)
    }
}
