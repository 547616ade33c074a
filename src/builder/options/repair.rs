//! A build from what is left of a damaged index.

use super::Builder;
use crate::builder::ingest::Source;
use crate::file::format::Kind;
use crate::{Error, Fault, Losses, Result, Salvage};

/// A message lists this many of the lost ids.
const NAMED_IDS: usize = 20;

impl<'a> Builder<'a> {
    /// Rebuilds a damaged index, which must be the only input. Its graph, codes, cells and tuning are made
    /// anew, and its ids, keys, attributes and options stay. Bytes that fail their checksums are never
    /// copied. If anything [would be lost](Salvage::losses), the build fails and names it.
    pub fn repair(self, repair: bool) -> Self {
        Self { repair, ..self }
    }

    /// Lets a [repair](Self::repair) go on without what is lost, with a warning.
    pub fn drop_lost(self, drop_lost: bool) -> Self {
        Self { drop_lost, ..self }
    }

    /// For a repair, its one source and the ids to leave out of it.
    pub(super) fn rescued(&self) -> Result<Option<(Source<'a>, Vec<u64>)>> {
        if !self.repair {
            return if self.drop_lost {
                Err(Error::invalid("--drop-lost needs --repair"))
            } else {
                Ok(None)
            };
        }
        let changes = self.patch || self.replace || self.removes_rows();
        let Some(path) = self.files().next().filter(|_| self.inputs.len() == 1 && !changes) else {
            return Err(Error::invalid(
                "a repair takes one index as its input, and adds or removes no rows",
            ));
        };
        let ((index, losses, lost_serials), monitor) =
            (Salvage::open(path)?.rescue()?, &self.tuner.monitor);
        if losses != Losses::default() {
            let lost = in_words(&losses);
            if !self.drop_lost {
                let reason = format!("{lost}; --drop-lost repairs the rest");
                return Err(index.first().storage.blame(Fault::new("repair", reason)));
            }
            monitor.warn(&lost);
        }
        for (kind, what) in
            [(Kind::Tuning, "-k and --recall"), (Kind::Recipe, "the options of the graph")]
        {
            if !index.first().layout.has(kind) {
                monitor.warn(&format!(
                    "the {kind} is lost, so {what} take their defaults unless they are given"
                ));
            }
        }
        Ok(Some((Source::Index(Box::new(index), path.to_owned()), lost_serials)))
    }
}

fn in_words(Losses { ids, sections }: &Losses) -> String {
    let mut named = Vec::from_iter(ids.iter().take(NAMED_IDS).map(u64::to_string));
    named
        .extend((ids.len() > NAMED_IDS).then(|| "and more, which `absverify --json` lists".into()));
    let rows = (!ids.is_empty())
        .then(|| format!("{} rows are lost (ids {})", ids.len(), named.join(", ")));
    let sections = sections.iter().map(|name| format!("the section of {name} is lost"));
    Vec::from_iter(rows.into_iter().chain(sections)).join("; ")
}
