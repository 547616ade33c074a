//! The fixed-width records in the small sections.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// The most that a stored k or bsize may be. A step of a search costs as much as its queues are
/// long, so without a limit a file could make a default search take quadratic time.
const MAX_QUEUE: u32 = 1 << 16;

/// Starts the tuning section; the rungs of the ladder follow it.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct TuningHead {
    pub goal: u32,
    pub query_kind: u32,
    pub query_count: u32,
    pub default_k: u32,
    pub default_recall: f64,
    /// 1 if the search stops when the best of the beam is beyond Δ · max(R), else 0.
    pub stops_early: u32,
    pub rung_count: u32,
    /// What a Pareto goal chose. Its `bsize` is 0 under Min-recall.
    pub chosen: RungRecord,
}

/// One measured setting.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct RungRecord {
    /// The recall that the rung serves.
    pub recall: f64,
    pub k: u32,
    pub bsize: u32,
    pub delta: f32,
    pub max_visits: u32,
    /// Means over the tuning queries.
    pub measured: f32,
    pub visits: f32,
}

impl RungRecord {
    pub fn is_valid(&self) -> bool {
        let queues = (1..=MAX_QUEUE).contains(&self.k) && (1..=MAX_QUEUE).contains(&self.bsize);
        let visits = self.max_visits > 0 && self.visits.is_finite() && self.visits >= 0.0;
        let shares = (0.0..=1.0).contains(&self.recall) && (0.0..=1.0).contains(&self.measured);
        queues && visits && shares && self.delta.is_finite() && self.delta > 0.0
    }
}

impl TuningHead {
    pub fn is_valid(&self) -> bool {
        (1..=3).contains(&self.goal)
            && self.query_kind <= 3
            && (1..=MAX_QUEUE).contains(&self.default_k)
            && self.default_recall > 0.0
            && self.default_recall <= 1.0
            && self.stops_early <= 1
            && (self.chosen.bsize == 0 || self.chosen.is_valid())
    }
}

/// How many times Δ rises as the nearest result gets farther.
pub(crate) const RISES: usize = 2;

/// Starts the ramps section; a record for each rung of the ladder follows it.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct RampsHead {
    /// The checksum of the tuning section that these were measured with.
    pub ladder_crc: u32,
    /// How many sizes of group the tuner hid from the held-out rows, to imitate queries from new
    /// groups.
    pub group_sizes: u32,
    /// The scores at which each rise starts and ends.
    pub knots: [[f32; 2]; RISES],
}

/// A rung's setting when Δ depends on the query.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct RampRecord {
    /// Δ before the first rise, and after each.
    pub deltas: [f32; RISES + 1],
    /// Means over the tuning queries.
    pub measured: f32,
    pub visits: f32,
}

impl RampsHead {
    /// Returns the head and the records, if the section was measured with this ladder. Otherwise it
    /// is stale: a program that does not know the section has tuned the file since.
    pub fn current<'a>(section: &'a [u8], ladder: &[u8]) -> Option<(RampsHead, &'a [u8])> {
        let parts = RampsHead::read_from_prefix(section).ok();
        parts.filter(|(head, _)| head.ladder_crc == crc32fast::hash(ladder))
    }

    pub fn is_valid(&self) -> bool {
        let ascends = |&[start, end]: &[f32; 2]| start.is_sign_positive() && start <= end;
        self.group_sizes as usize <= RISES && self.knots.iter().all(ascends)
    }
}

impl RampRecord {
    pub fn is_valid(&self) -> bool {
        let deltas = self.deltas.iter().all(|&delta| delta.is_finite() && delta > 0.0);
        let visits = self.visits.is_finite() && self.visits >= 0.0;
        deltas && visits && (0.0..=1.0).contains(&self.measured)
    }
}

/// Starts the quantizer section; one float32 origin for each of `width` columns follows it.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct QuantizerHead {
    /// The dimension, or one more when rows are lifted.
    pub width: u32,
    pub step: f32,
    /// 1 if every code equals its row, else 0.
    pub lossless: u32,
    /// An edge handle counts units of 2^shift bytes. 0 without edge codes.
    pub handle_shift: u32,
}

/// The options that built the graph, which an update goes on with.
#[derive(Clone, Copy, Debug, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct Recipe {
    pub seed: u64,
    pub log_base: f64,
    /// 1 for the published algorithm, else 0.
    pub paper: u32,
    /// The codes that were asked for: 0 none, 1 node, 2 edge.
    pub codes: u32,
    /// The longest list that the builder aimed for, or 0 for no limit.
    pub degree: u32,
    /// 1 if an inverted file may take the place of the edge codes.
    pub spares_edges: u8,
    /// 1 if the file is to have no inverted file.
    pub is_graph_only: u8,
    /// What the paper's construction tunes for: 1 Min-recall, 3 Pareto-radius, and else Pareto-recall.
    pub build_goal: u8,
    pub reserved: u8,
}

impl Recipe {
    pub const LOG_BASES: std::ops::RangeInclusive<f64> = 1.01..=16.0;

    pub fn is_valid(&self) -> bool {
        let degree_is_valid = self.degree.is_multiple_of(16) && self.degree <= 4096;
        Self::LOG_BASES.contains(&self.log_base)
            && self.paper <= 1
            && self.codes <= 2
            && degree_is_valid
    }
}
