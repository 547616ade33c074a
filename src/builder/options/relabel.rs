//! An update that leaves the rows alone, and so needs neither linking nor tuning.

use super::Builder;
use crate::builder::ingest::{Changes, Source, read_inputs};
use crate::builder::resources::budget::Budget;
use crate::builder::resources::{Resources, WorkDir};
use crate::builder::update::relabel;
use crate::file::write::Destination;
use crate::{Index, Paging, Report, Result, Tuner};

impl Builder<'_> {
    /// Whether only attributes, user ids or metadata are to change.
    fn only_relabels(&self) -> bool {
        let Tuner { goal, k, recall, queries, keep_queries, .. } = &self.tuner;
        let retunes = goal.is_some()
            || k.is_some()
            || recall.is_some()
            || queries.is_some()
            || keep_queries.is_some();
        let recodes = self.metric.is_some()
            || self.bit_order.is_some()
            || self.store.is_some()
            || self.compact.is_some()
            || self.codes.is_some();
        let relinks = self.log_base.is_some()
            || self.strategy.is_some()
            || self.paper.is_some()
            || self.build_goal.is_some()
            || self.seed.is_some();
        let changes_rows = self.inputs.len() > 1
            || self.removes_rows()
            || self.keys.is_some()
            || self.patch
            || self.replace
            || self.repair
            || self.drop_lost;
        (self.changes_attributes() || self.ids.is_some() || !self.metadata.is_empty())
            && !(retunes || recodes || relinks || changes_rows)
    }

    /// Does the whole build, if it is of that kind.
    pub(super) fn try_relabel(
        &self,
        work: &WorkDir,
        budget: Budget,
        target: &Destination,
    ) -> Result<Option<Report>> {
        let Some(path) = self.index_files().next().filter(|_| self.only_relabels()) else {
            return Ok(None);
        };
        let (old, monitor) =
            (Index::chain([Index::open_with(path, Paging::Random)?])?, &self.tuner.monitor);
        let mut sources = [Source::Index(Box::new(old.by_serial()), path.to_owned())];
        let described = self.metadata_sections(&sources, Some(&old))?;
        crate::verify::require_sound(&old, monitor)?;
        let (resources, mut buffer) = (
            Resources { work, monitor, allowance: budget.allowance(old.len() as usize) },
            Vec::new(),
        );
        let changes = Changes {
            removed: &[],
            first_id: old.next_id(),
            replaces: false,
            keys: None,
            keys_file: None,
            attributes: self.start_attributes(Some(&old), &sources, resources)?.0,
            user_ids: self.given_ids(&mut buffer)?,
            skips_values: true,
        };
        let mut dataset = read_inputs(&mut sources, changes, old.store(), resources)?;
        dataset.foreign.extend(described);
        relabel(&old, &dataset, target, monitor).map(Some)
    }
}
