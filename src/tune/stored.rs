//! The result of tuning, as the file holds it, and how it serves a request.

use zerocopy::{FromBytes, FromZeros, IntoBytes};

use super::Goal;
use crate::beam::Setting;

use crate::format::{RungRecord, TuningHead, cast};

/// The queries that a file's settings were measured on. Its recall holds for queries like them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TunedOn {
    /// None: the index is so small that every search is exact.
    Nothing,
    /// Rows of the input that the graph was built without.
    HeldOutRows,
    /// Queries that the user gave.
    UserQueries,
    /// Rows that are in the graph, as in the paper. Unseen queries get less recall than these.
    IndexedRows,
}

named!(
    TunedOn,
    Nothing = "nothing",
    HeldOutRows = "held-out-rows",
    UserQueries = "user-queries",
    IndexedRows = "indexed-rows"
);

impl TunedOn {
    pub(crate) const BY_NUMBER: [TunedOn; 4] =
        [TunedOn::Nothing, TunedOn::HeldOutRows, TunedOn::UserQueries, TunedOn::IndexedRows];
}

pub(crate) struct Tuning {
    pub head: TuningHead,
    /// By k, then by recall.
    pub rungs: Vec<RungRecord>,
}

/// How a request is walked.
#[derive(Clone, Copy)]
pub(crate) struct Served {
    /// The number of results to search for, which may be more than were asked for.
    pub k: usize,
    pub setting: Setting,
    pub expected_visits: f64,
    pub extrapolated: bool,
}

impl Tuning {
    /// The section must have passed the checks of `Layout`.
    pub fn from_bytes(section: &[u8]) -> Tuning {
        let (head, rungs) =
            TuningHead::read_from_prefix(section).unwrap_or((TuningHead::new_zeroed(), &[]));
        Tuning { head, rungs: cast(rungs).to_vec() }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        [self.head.as_bytes(), self.rungs.as_bytes()].concat()
    }

    pub fn goal(&self) -> Goal {
        Goal::BY_NUMBER[self.head.goal as usize - 1]
    }

    pub fn tuned_on(&self) -> TunedOn {
        TunedOn::BY_NUMBER[self.head.query_kind as usize]
    }

    /// The rung for a request: the next measured k at or above it, or else the largest, and there
    /// the next recall at or above it. Without a recall, what the file was tuned for.
    pub fn rung(&self, k: usize, recall: Option<f64>) -> Option<&RungRecord> {
        if recall.is_none() && self.head.chosen.bsize > 0 {
            return Some(&self.head.chosen);
        }
        let recall = recall.unwrap_or(self.head.default_recall);
        let k = k.min(self.rungs.last()?.k as usize);
        let from_k = &self.rungs[self.rungs.partition_point(|rung| (rung.k as usize) < k)..];
        from_k.iter().find(|rung| rung.recall >= recall)
    }

    /// `None` if only an exact scan can be trusted with the request.
    pub fn serve(&self, k: usize, recall: Option<f64>) -> Option<Served> {
        let rung = self.rung(k, recall)?;
        let extrapolated = k > rung.k as usize;
        // Beyond the ladder the beam grows with k. Δ below 1 would cut into the results themselves.
        let growth = (k as f64 / f64::from(rung.k)).max(1.0);
        let setting = Setting {
            bsize: (f64::from(rung.bsize) * growth) as usize,
            delta: if extrapolated { rung.delta.max(1.0) } else { rung.delta },
            max_visits: (f64::from(rung.max_visits) * growth) as usize,
            stops_early: self.head.stops_early == 1,
        };
        let expected_visits = f64::from(rung.visits) * growth;
        Some(Served { k: k.max(rung.k as usize), setting, expected_visits, extrapolated })
    }
}
