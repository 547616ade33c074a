//! What a file is: its header, sections, tuning and degrees.

use std::collections::BTreeMap;

use zerocopy::FromBytes;

use super::{Index, Patch};
use crate::common::MAX_USER_ID;
use crate::file::format::ivf::CellRung;
use crate::file::format::{Entry, Kind, Recipe, RungRecord};
use crate::plan::{GraphRung, Tuning};
use crate::{Codes, Fault, Goal, Metric, Result, Store, Strategy, TunedOn};

/// A description of an index, from its header and small sections.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// The version of the file format.
    pub version: u32,
    /// The length of the file.
    pub bytes: u64,
    /// The number of rows.
    pub rows: u64,
    /// The number of values in a row.
    pub dim: usize,
    /// How distance is measured.
    pub metric: Metric,
    /// The type that the rows are stored in.
    pub store: Store,
    /// For a [compact](crate::Builder::compact) file, the highest recall that it can give at its own k.
    pub max_recall: Option<f64>,
    /// The id that the next added row will get. With [user ids](Index::has_user_ids) it is 2^63, which is above them all.
    pub next_id: u64,
    /// The number of links in the graph.
    pub edges: u64,
    /// What the search walks on.
    pub codes: Codes,
    /// Whether the graph was built by the published algorithm.
    pub paper: bool,
    /// [`Strategy::Graph`] if it was built for the beam search alone, and else [`Strategy::Auto`].
    pub strategy: Strategy,
    /// The seed of the build's random choices.
    pub seed: u64,
    /// The log base of the build, unless the file does not say.
    pub log_base: Option<f64>,
    /// The [identity](Index::identity) of the index that this file is an update, a repair or a patch of.
    pub updates: Option<u64>,
    /// The ids of the rows where every walk starts. A remote index gives none.
    pub seeds: Vec<u64>,
    /// The sections, in the order of the file.
    pub sections: Vec<Section>,
    /// What the default setting was tuned for.
    pub goal: Goal,
    /// The default number of results.
    pub k: usize,
    /// The recall of a default search: the one that was asked for, or the one that a Pareto goal
    /// reached.
    pub recall: f64,
    /// The kind of queries that the settings were measured on.
    pub tuned_on: TunedOn,
    /// How many of them there were.
    pub tuning_queries: u64,
    /// Whether the recall was also measured for queries from groups of rows, such as documents,
    /// that are not in the index.
    pub covers_new_groups: bool,
    /// How many tuning queries the file holds for later updates.
    pub kept_queries: u64,
    /// The setting of a search with default options, unless that is an exact scan.
    pub default_rung: Option<Rung>,
    /// Every measured setting, by k and then by recall.
    pub ladder: Vec<Rung>,
    /// What it changes, if it is a patch that was opened on its own.
    pub patch: Option<Patch>,
}

/// One section of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Section {
    /// Its number in the specification.
    pub kind: u32,
    /// Its name in the specification.
    pub name: String,
    /// Where it starts.
    pub offset: u64,
    /// Its length.
    pub bytes: u64,
    /// Whether a reader has to know its kind.
    pub required: bool,
}

/// One measured setting.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rung {
    /// The number of results that it was measured for.
    pub k: usize,
    /// The recall that it serves.
    pub recall: f64,
    /// The size of the beam.
    pub bsize: usize,
    /// An expansion factor Δ that reaches the recall if every query gets it, as with
    /// [`SearchOptions::beam`](crate::SearchOptions::beam). Other searches fit Δ to each query.
    pub delta: f32,
    /// The visits after which a walk ends.
    pub max_visits: usize,
    /// The mean recall of the tuning queries.
    pub measured: f32,
    /// Their mean visits.
    pub visits: f32,
    /// Whether the rung is served by a scan of the nearest cells, since that is cheaper than the
    /// walk. `measured` and `visits` are then the scan's. `bsize`, `delta` and `max_visits` are
    /// those of the nearest measured walk, which may fall short if it is for another k or recall.
    pub scans_cells: bool,
}

/// How many links the rows have. All are 0 for an empty index.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Degrees {
    /// The mean.
    pub mean: f64,
    /// The least.
    pub min: u64,
    /// The first quartile.
    pub q1: u64,
    /// The median.
    pub median: u64,
    /// The third quartile.
    pub q3: u64,
    /// The greatest.
    pub max: u64,
    /// Each degree that occurs, ascending, with its number of rows.
    pub histogram: Vec<(u64, u64)>,
}

impl Rung {
    /// The rung of a search with default options.
    pub(crate) fn by_default(tuning: &Tuning) -> Option<Rung> {
        let k = tuning.head.default_k as usize;
        if tuning.loss(k).is_some() {
            return Rung::of_compact(tuning, k, tuning.head.default_recall);
        }
        let scan = tuning.cell_rung(k, None).map(|scan| Rung::of_scan(tuning, scan));
        scan.or_else(|| tuning.rung(k, None).map(Rung::of))
    }

    /// The scan that serves a request of a compact file, with its recall against the original rows.
    fn of_compact(tuning: &Tuning, k: usize, recall: f64) -> Option<Rung> {
        let scan = Rung::of_scan(tuning, tuning.cell_rung(k, tuning.in_ladder(k, Some(recall)))?);
        let measured = (scan.measured - tuning.loss(k)? as f32).max(0.0);
        Some(Rung { recall: recall.min(tuning.max_recall(k)?), measured, ..scan })
    }

    /// For each k and recall, that of the plan which serves it.
    fn all(tuning: &Tuning) -> Vec<Rung> {
        if !tuning.ceilings.is_empty() {
            let (ks, recalls) = (tuning.ceilings.iter().map(|it| it.k as usize), tuning.recalls());
            let requests = ks.flat_map(|k| recalls.iter().map(move |&recall| (k, recall)));
            let served = requests.filter(|&(k, recall)| !tuning.is_capped(k, recall));
            return served
                .filter_map(|(k, recall)| Some(Rung { k, ..Rung::of_compact(tuning, k, recall)? }))
                .collect();
        }
        let scans = tuning.cell_rungs.iter().filter(|scan| scan.is_preferred == 1);
        let walks = (0..tuning.rungs.len()).map(|at| Rung::of(tuning.graph_rung(at)));
        let mut all = Vec::from_iter(scans.map(|scan| Rung::of_scan(tuning, scan)).chain(walks));
        all.sort_by(|a, b| a.k.cmp(&b.k).then(a.recall.total_cmp(&b.recall)));
        all.dedup_by_key(|rung| (rung.k, rung.recall));
        all
    }

    fn of_scan(tuning: &Tuning, &CellRung { k, recall, measured, visits, .. }: &CellRung) -> Rung {
        let k = k as usize;
        let own_k = || tuning.rung(k, Some(0.0)).map(|step| step.rung.k);
        let highest = || tuning.rungs.iter().rfind(|rung| Some(rung.k) == own_k());
        let walk = tuning.rung(k, Some(recall)).map(|step| step.rung).or_else(highest);
        let (bsize, delta, max_visits) =
            walk.map_or((k, 1.0, u32::MAX), |it| (it.bsize as usize, it.delta, it.max_visits));
        Rung {
            k,
            recall,
            bsize,
            delta,
            max_visits: max_visits as usize,
            measured,
            visits,
            scans_cells: true,
        }
    }

    fn of(step: GraphRung) -> Rung {
        let RungRecord { recall, delta, k, bsize, max_visits, .. } = *step.rung;
        let [k, bsize, max_visits] = [k, bsize, max_visits].map(|number| number as usize);
        Rung {
            k,
            recall,
            bsize,
            delta,
            max_visits,
            measured: step.measured(),
            visits: step.visits(),
            scans_cells: false,
        }
    }
}

impl Section {
    pub(crate) fn of(entry: &Entry) -> Section {
        Section {
            kind: entry.code,
            name: entry.name(),
            offset: entry.offset,
            bytes: entry.length,
            required: entry.is_required(),
        }
    }
}

impl Index {
    pub(crate) fn recipe(&self) -> Option<Recipe> {
        Recipe::read_from_bytes(self.first().view().section::<u8>(Kind::Recipe)).ok()
    }

    /// Describes the index without reading its bulk.
    pub fn info(&self) -> Info {
        let (view, header, tuning) =
            (self.first().view(), &self.first().layout.header, self.tuning());
        let k = tuning.head.default_k as usize;
        let seeds =
            view.seeds.iter().filter(|_| !self.is_remote()).map(|&node| view.ids.get(node).into());
        Info {
            version: header.version,
            bytes: self.files().map(|file| file.layout.header.file_bytes).sum(),
            rows: self.len(),
            dim: self.dim(),
            metric: self.metric(),
            store: self.store(),
            max_recall: self.max_recall(k),
            next_id: if self.has_user_ids() { MAX_USER_ID + 1 } else { self.next_id() },
            edges: header.edges,
            codes: view.layout.codes(),
            paper: self.recipe().is_some_and(|recipe| recipe.paper == 1),
            strategy: match self.recipe().is_some_and(|recipe| recipe.is_graph_only == 1) {
                true => Strategy::Graph,
                false => Strategy::Auto,
            },
            seed: self.recipe().map_or(0, |recipe| recipe.seed),
            log_base: self.recipe().map(|recipe| recipe.log_base),
            updates: view.section::<u64>(Kind::Origin).first().copied(),
            seeds: self
                .public_ids(seeds.filter_map(|id| self.segments.shown_id(0, id)).collect())
                .unwrap_or_default(),
            sections: self.first().layout.entries().iter().map(Section::of).collect(),
            goal: tuning.goal(),
            k,
            recall: tuning.promised_recall(),
            tuned_on: tuning.tuned_on(),
            tuning_queries: tuning.head.query_count.into(),
            covers_new_groups: tuning.covers_new_groups(),
            kept_queries: view.layout.length(Kind::KeptQueries) / 4 / self.dim() as u64,
            default_rung: Rung::by_default(tuning),
            ladder: Rung::all(tuning),
            patch: Patch::of(&view),
        }
    }

    /// Counts the links of every row.
    pub fn degrees(&self) -> Result<Degrees> {
        let view = self.first().view();
        let counts = self.first().read_in_order(|view| {
            let mut counts = BTreeMap::from_iter(
                (view.is_compact() && view.count > 0).then_some((0, view.count as u64)),
            );
            for ends in view.section::<u64>(Kind::Offsets).windows(2) {
                let degree =
                    ends[1].checked_sub(ends[0]).filter(|_| ends[1] <= view.layout.header.edges);
                *counts
                    .entry(
                        degree
                            .ok_or_else(|| Fault::new(Kind::Offsets, "a list is out of bounds"))?,
                    )
                    .or_insert(0) += 1;
            }
            Ok::<_, Fault>(counts)
        })?;
        let histogram: Vec<(u64, u64)> = counts.into_iter().collect();
        let at_quarter = |quarter: u64| {
            let (place, mut passed) = ((view.count as u64).saturating_sub(1) * quarter / 4, 0);
            let reached = histogram.iter().find(|(_, rows)| {
                passed += rows;
                passed > place
            });
            reached.map_or(0, |&(degree, _)| degree)
        };
        let mean = self.first().layout.header.edges as f64 / view.count.max(1) as f64;
        let [min, q1, median, q3, max] = [0, 1, 2, 3, 4].map(at_quarter);
        Ok(Degrees { mean, min, q1, median, q3, max, histogram })
    }
}
