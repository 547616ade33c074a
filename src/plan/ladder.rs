//! The settings that the tuner stored in a file, and the one that fits a request.
//!
//! A *rung* is the setting of one strategy for one k and one recall, and the *ladder* is all of them.

use zerocopy::{FromBytes, FromZeros, IntoBytes};

use super::Effort;
use crate::Goal;
use crate::beam::{BeamParams, Ramp, Rise};
use crate::file::format::compact::Ceiling;
use crate::file::format::ivf::CellRung;
use crate::file::format::workloads::{SearchKind, WorkloadRung, WorkloadsHead};
use crate::file::format::{Kind, RampRecord, RampsHead, RungRecord, TuningHead, cast};
use crate::ivf::search::IvfParams;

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
    /// The rungs of the graph search, by k and then by recall.
    pub rungs: Vec<RungRecord>,
    /// A ramp for each rung (see `beam/ramp.rs`). Files of format version 1 as first released, and
    /// those built as in the paper, have none.
    pub ramps: Option<(RampsHead, Vec<RampRecord>)>,
    /// The rungs of the IVF scan, in the same order.
    pub cell_rungs: Vec<CellRung>,
    /// What was measured for filters, radii and far queries. Files of releases before 0.3 have none.
    pub workloads: Option<(WorkloadsHead, Vec<WorkloadRung>)>,
    /// By k. Only a compact file has any, and `ceiling.rs` says what they do to its rungs.
    pub ceilings: Vec<Ceiling>,
}

/// A rung of the graph search, and its ramp if it has one.
#[derive(Clone, Copy)]
pub(crate) struct GraphRung<'a> {
    pub rung: &'a RungRecord,
    pub ramp: Option<&'a RampRecord>,
}

impl GraphRung<'_> {
    pub fn deltas(&self) -> [f32; Ramp::RISES + 1] {
        self.ramp.map_or([self.rung.delta; _], |ramp| ramp.deltas)
    }

    pub fn measured(&self) -> f32 {
        self.ramp.map_or(self.rung.measured, |ramp| ramp.measured)
    }

    pub fn visits(&self) -> f32 {
        self.ramp.map_or(self.rung.visits, |ramp| ramp.visits)
    }
}

/// The effort that the ladder gives for a request.
#[derive(Clone, Copy)]
pub(crate) struct TunedEffort {
    /// The number of results to search for, which may be more than were asked for.
    pub k: usize,
    pub effort: Effort,
    pub expected_visits: f64,
    pub is_extrapolated: bool,
}

impl Tuning {
    /// The sections must have passed the checks of `Layout`.
    pub fn from_sections<'a>(section: impl Fn(Kind) -> &'a [u8]) -> Tuning {
        let (ladder, ramps) = (section(Kind::Tuning), section(Kind::Ramps));
        let cell_rungs = CellRung::current(section(Kind::CellLadder), ladder).to_vec();
        let (head, rungs) =
            TuningHead::read_from_prefix(ladder).unwrap_or((TuningHead::new_zeroed(), &[]));
        let ramps =
            RampsHead::current(ramps, ladder).map(|(head, rest)| (head, cast(rest).to_vec()));
        let workloads = WorkloadsHead::parse(section(Kind::Workloads))
            .filter(|(head, _)| {
                head.ladders_crc == WorkloadsHead::checksum(ladder, section(Kind::CellLadder))
            })
            .map(|(head, rungs)| (head, rungs.to_vec()));
        let ceilings = cast(section(Kind::Ceilings)).to_vec();
        Tuning { head, rungs: cast(rungs).to_vec(), ramps, cell_rungs, workloads, ceilings }
    }

    /// A remote file is scanned wherever it has a rung for that, since a walk takes round trips for
    /// each step. Its walk reads rows and not codes, so the ramps do not fit it.
    pub fn for_remote(mut self) -> Tuning {
        self.cell_rungs.iter_mut().for_each(|rung| rung.is_preferred = 1);
        self.ramps = self.ramps.map(|(head, _)| (head, Vec::new()));
        self
    }

    pub const KINDS: [Kind; 5] =
        [Kind::Tuning, Kind::Ramps, Kind::CellLadder, Kind::Workloads, Kind::Ceilings];

    /// The kind and the bytes of each section that it has.
    pub fn to_sections(&self) -> impl Iterator<Item = (Kind, Vec<u8>)> {
        let ladder = [self.head.as_bytes(), self.rungs.as_bytes()].concat();
        let ramps = self.ramps.as_ref().map(|(head, records)| {
            let head = RampsHead { ladder_crc: crc32fast::hash(&ladder), ..*head };
            [head.as_bytes(), records.as_bytes()].concat()
        });
        let cells =
            (!self.cell_rungs.is_empty()).then(|| CellRung::section(&self.cell_rungs, &ladder));
        let workloads = self.workloads.as_ref().map(|(head, rungs)| {
            let ladders_crc =
                WorkloadsHead::checksum(&ladder, cells.as_deref().unwrap_or_default());
            [WorkloadsHead { ladders_crc, ..*head }.as_bytes(), rungs.as_bytes()].concat()
        });
        let ceilings = (!self.ceilings.is_empty()).then(|| self.ceilings.as_bytes().to_vec());
        let all = Tuning::KINDS.into_iter().zip([Some(ladder), ramps, cells, workloads, ceilings]);
        all.filter_map(|(kind, bytes)| Some((kind, bytes?)))
    }

    /// How many sizes of group the promise was measured for.
    pub fn group_sizes(&self) -> usize {
        self.ramps.as_ref().map_or(0, |(head, _)| head.group_sizes as usize)
    }

    pub fn covers_new_groups(&self) -> bool {
        self.workloads
            .as_ref()
            .map_or(self.group_sizes() > 0, |(head, _)| head.covers_new_groups == 1)
    }

    /// The ladders were not measured on queries whose nearest row has a greater score than this.
    #[inline]
    pub fn far_score(&self) -> f32 {
        self.workloads.as_ref().map_or(f32::INFINITY, |(head, _)| head.far_score)
    }

    /// The level at which a kind of search was measured to reach a recall. A k between two measured
    /// ones gets the higher of their levels, and one beyond them that of the nearest.
    pub fn level(&self, kind: SearchKind, k: usize, recall: f64) -> Option<f64> {
        let all = &self.workloads.as_ref()?.1;
        let ks = all.iter().filter(|rung| rung.kind == kind as u32).map(|rung| rung.k);
        let below = ks.clone().rfind(|&own| own as usize <= k);
        let above = ks.clone().find(|&own| own as usize >= k);
        let level_at = |k: u32| {
            let fits =
                |it: &&WorkloadRung| (it.kind, it.k) == (kind as u32, k) && it.recall >= recall;
            all.iter().find(fits).map(|rung| rung.level)
        };
        Some(level_at(below.or(above)?)?.max(level_at(above.or(below)?)?))
    }

    /// The highest recall that has an IVF rung for this k.
    pub fn highest_ivf_recall(&self, k: usize) -> Option<f64> {
        let own_k = self.cell_rungs[self.cell_place(k, Some(0.0))?].k;
        let end = self.cell_rungs.partition_point(|rung| rung.k <= own_k);
        Some(self.cell_rungs[end - 1].recall)
    }

    pub fn graph_rung(&self, at: usize) -> GraphRung<'_> {
        GraphRung {
            rung: &self.rungs[at],
            ramp: self.ramps.as_ref().and_then(|(_, records)| records.get(at)),
        }
    }

    pub fn goal(&self) -> Goal {
        Goal::of_number(self.head.goal).unwrap_or_default()
    }

    /// The recall of a default search. A Pareto goal reaches its own, whatever was asked for.
    pub fn promised_recall(&self) -> f64 {
        if self.head.chosen.bsize > 0 { self.head.chosen.recall } else { self.head.default_recall }
    }

    /// The recalls that have a rung of either strategy, and the default of a compact file, ascending.
    pub fn recalls(&self) -> Vec<f64> {
        let of_scans = self.cell_rungs.iter().map(|rung| rung.recall);
        let mut recalls = Vec::from_iter(self.rungs.iter().map(|rung| rung.recall).chain(of_scans));
        recalls.extend(self.ceilings.first().map(|_| self.head.default_recall));
        recalls.sort_by(f64::total_cmp);
        recalls.dedup();
        recalls
    }

    pub fn tuned_on(&self) -> TunedOn {
        TunedOn::BY_NUMBER[self.head.query_kind as usize]
    }

    /// The first rung with at least this k and recall.
    fn first_from(&self, k: usize, recall: f64) -> Option<usize> {
        let start = self.rungs.partition_point(|rung| (rung.k as usize, rung.recall) < (k, recall));
        (start..self.rungs.len()).find(|&at| self.rungs[at].recall >= recall)
    }

    /// The rung for a request: the next measured k at or above it, or else the largest, and there
    /// the next recall at or above it. Without a recall, what the file was tuned for.
    pub fn rung(&self, k: usize, recall: Option<f64>) -> Option<GraphRung<'_>> {
        if recall.is_none() && self.head.chosen.bsize > 0 {
            return Some(GraphRung { rung: &self.head.chosen, ramp: None });
        }
        let k = k.min(self.rungs.last()?.k as usize);
        self.first_from(k, recall.unwrap_or(self.head.default_recall)).map(|at| self.graph_rung(at))
    }

    /// The rung for this recall at the measured k just before `above`, if `k` lies between the two.
    fn rung_below(&self, above: usize, k: usize, recall: f64) -> Option<GraphRung<'_>> {
        let before = self.rungs.partition_point(|rung| (rung.k as usize) < above).checked_sub(1)?;
        let below = self.rungs[before].k as usize;
        let at = self.first_from(below, recall).filter(|&at| at <= before && below < k)?;
        Some(self.graph_rung(at))
    }

    /// The effort of the cheaper strategy. `None` if only an exact scan can be trusted with the request.
    pub fn preferred(&self, k: usize, recall: Option<f64>) -> Option<TunedEffort> {
        match self.ivf(k, recall) {
            Some((scan, true)) => Some(scan),
            scan => self.graph(k, recall).or(scan.map(|(scan, _)| scan)),
        }
    }

    /// The place of the IVF rung for a request, which is found as that of the graph is.
    fn cell_place(&self, k: usize, recall: Option<f64>) -> Option<usize> {
        let recall = recall.or((self.head.chosen.bsize == 0).then_some(self.head.default_recall))?;
        // A k that only the graph was measured for is left to the graph.
        let largest = self.cell_rungs.last()?.k.max(self.rungs.last().map_or(0, |rung| rung.k));
        let (rungs, k) = (&self.cell_rungs, k.min(largest as usize));
        let start = rungs.partition_point(|rung| (rung.k as usize, rung.recall) < (k, recall));
        (start..rungs.len()).find(|&at| rungs[at].recall >= recall)
    }

    /// The IVF rung that serves a request, if one does.
    pub fn cell_rung(&self, k: usize, recall: Option<f64>) -> Option<&CellRung> {
        let rung = &self.cell_rungs[self.cell_place(k, recall)?];
        (rung.is_preferred == 1 || self.rung(k, recall).is_none()).then_some(rung)
    }

    /// The effort of an IVF scan, and whether that is cheaper than a graph search.
    pub fn ivf(&self, k: usize, recall: Option<f64>) -> Option<(TunedEffort, bool)> {
        let at = self.cell_place(k, recall)?;
        let (rung, mut searched) = (&self.cell_rungs[at], k);
        let mut gap = rung.gap;
        if k < rung.k as usize {
            // A k between two close rungs gets the more generous value of each parameter.
            let smaller = self.cell_rungs[..at].iter().rfind(|it| it.k < rung.k);
            let below = smaller.and_then(|it| self.cell_place(it.k as usize, recall));
            match below.map(|at| &self.cell_rungs[at]).filter(|it| (it.k as usize) < k) {
                Some(below) => gap = gap.max(below.gap),
                None => searched = rung.k as usize,
            }
        }
        let growth = (k as f64 / f64::from(rung.k)).max(1.0);
        let [anchor_rows, depth] =
            [rung.anchor_rows, rung.depth].map(|it| (f64::from(it) * growth).ceil() as usize);
        let effort = Effort::Ivf(IvfParams { gap, ..IvfParams::to_anchor(anchor_rows, depth) });
        let expected_visits = f64::from(rung.visits) * growth;
        Some((
            TunedEffort { k: searched, effort, expected_visits, is_extrapolated: growth > 1.0 },
            rung.is_preferred == 1,
        ))
    }

    /// A graph search with the caller's own parameters.
    pub fn manual(&self, k: usize, bsize: usize, delta: f32) -> TunedEffort {
        let stops_early = self.head.stops_early == 1;
        let params = BeamParams { stops_early, ..BeamParams::fixed(bsize, delta, usize::MAX) };
        let (effort, expected_visits) = (Effort::Graph(params), f64::INFINITY);
        TunedEffort { k, effort, expected_visits, is_extrapolated: false }
    }

    /// The effort of a graph search.
    pub fn graph(&self, k: usize, recall: Option<f64>) -> Option<TunedEffort> {
        let found = self.rung(k, recall)?;
        let (rung, mut deltas) = (found.rung, found.deltas());
        let (mut searched, mut bsize, mut max_visits) = (k, rung.bsize, rung.max_visits);
        if k < rung.k as usize {
            let recall = recall.unwrap_or(self.head.default_recall);
            match found.ramp.and_then(|_| self.rung_below(rung.k as usize, k, recall)) {
                // A k between two close rungs gets the more generous value of each parameter.
                Some(below) => {
                    deltas.iter_mut().zip(below.deltas()).for_each(|(a, b)| *a = a.max(b));
                    bsize = bsize.max(below.rung.bsize);
                    max_visits = max_visits.max(below.rung.max_visits);
                }
                None => searched = rung.k as usize,
            }
        }
        // Beyond the ladder the beam grows with k. Δ below 1 would cut into the results themselves,
        // so it is raised: at once without a ramp, and else as k grows, which keeps the cost smooth.
        let (is_extrapolated, growth) =
            (k > rung.k as usize, (k as f64 / f64::from(rung.k)).max(1.0));
        if is_extrapolated {
            let kept = if found.ramp.is_some() { growth.recip() as f32 } else { 0.0 };
            deltas = deltas.map(|delta| delta.max(1.0 - (1.0 - delta.min(1.0)) * kept));
        }
        let knots = self.ramps.as_ref().map_or_else(Default::default, |(head, _)| head.knots);
        let rise = |at: usize| Rise {
            start: knots[at][0],
            end: knots[at][1],
            gain: deltas[at + 1] - deltas[at],
        };
        let params = BeamParams {
            bsize: (f64::from(bsize) * growth) as usize,
            delta: deltas[0],
            max_visits: (f64::from(max_visits) * growth) as usize,
            stops_early: self.head.stops_early == 1,
            ramp: Ramp(std::array::from_fn(rise)),
        };
        let expected_visits = f64::from(found.visits()) * growth;
        Some(TunedEffort {
            k: searched,
            effort: Effort::Graph(params),
            expected_visits,
            is_extrapolated,
        })
    }
}
