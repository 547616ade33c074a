//! Whether a build is compact, and what that rules out.

use super::Builder;
use crate::builder::decide::Settings;
use crate::builder::ingest::Source;
use crate::vector::cell_blocks::MAX_WIDTH;
use crate::{Error, Index, Result, Strategy};

impl Builder<'_> {
    /// `old` is the index that is updated. A patch always keeps its rows.
    pub(super) fn is_compact(&self, old: Option<&Index>) -> bool {
        self.compact.unwrap_or(!self.patch && old.is_some_and(Index::is_compact))
    }

    pub(super) fn check_compact(
        &self,
        sources: &[Source],
        settings: &Settings,
        dim: usize,
    ) -> Result<()> {
        if let Some(later) =
            sources[1..].iter().find(|it| it.index().is_some_and(Index::is_compact))
        {
            let reason = "it is compact, so it has no rows to add to another index; give it as the first input";
            return Err(later.refusal(reason.into()));
        }
        let old = sources[0].index().filter(|old| old.is_compact() && !self.patch);
        if old.is_some_and(|old| !settings.is_compact || old.metric() != settings.metric) {
            let reason = "it has no original rows, so it stays compact and keeps its metric; build from the originals";
            return Err(sources[0].refusal(reason.into()));
        }
        if !settings.is_compact {
            return Ok(());
        }
        if dim > MAX_WIDTH {
            let (needed, limit) = (dim as u64, MAX_WIDTH as u64);
            return Err(Error::Limit { what: "dimensions of a compact index", needed, limit });
        }
        let of_graph = self.codes.is_some()
            || self.log_base.is_some()
            || self.paper == Some(true)
            || self.strategy == Some(Strategy::Graph);
        let refusals = [
            (
                self.patch,
                "a patch keeps its original rows, also if it follows a compact index; leave out --compact",
            ),
            (
                !settings.metric.is_euclidean(),
                "the codes of a compact index serve only l2, cosine and ip; leave out --compact",
            ),
            (self.store.is_some(), "a compact index holds no rows, so --store does not apply"),
            (
                of_graph,
                "a compact index has no graph, so --codes, --log-base, --paper and --strategy graph do not apply",
            ),
        ];
        match refusals.into_iter().find(|&(applies, _)| applies) {
            Some((_, reason)) => Err(Error::invalid(reason)),
            None => settings.target.check_compact(),
        }
    }
}
