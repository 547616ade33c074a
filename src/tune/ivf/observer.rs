//! Finds the gap and the depth from which on a scan has each true neighbour of each query.

use std::sync::LazyLock;

use rayon::prelude::*;

use super::sighting::{Sighting, Sightings};
use crate::Result;
use crate::file::view::Cells;
use crate::ivf::Anchor;
use crate::ivf::search::{CellScan, IvfParams, SlotFilter};
use crate::scoring::SearchSpec;
use crate::tune::workload::{Cohort, Workload};

/// The gaps, from 0 to about 4. They are 1.5% apart, and closer below the usual ones.
static GAPS: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let powers = std::iter::successors(Some(1.0f64), |power| Some(power * 1.015));
    powers.take(220).map(|power| (0.16 * (power - 1.0)) as f32).collect()
});
/// The step or rank of a neighbour that no scan finds.
const NEVER: u32 = u32::MAX;
/// The wide scans miss this share of what the highest recall may, for lack of cells.
const LEFT_MISSES: f64 = 0.15;
/// Their depth, for the largest k.
const DEPTH_PER_RESULT: usize = 6;
const DEPTH_BEYOND: usize = 200;
/// The first queries choose the width of those scans, and fewer give the costs.
const PILOT_QUERIES: usize = 384;
const COSTED_QUERIES: usize = 192;

pub(super) fn gap_at(step: usize) -> f32 {
    GAPS[step]
}

/// Some k that share an anchor.
pub(super) struct Band {
    /// The largest.
    pub k: usize,
    pub anchor_rows: usize,
    /// With the rows hidden that this k calls for.
    pub cohorts: Vec<Cohort>,
}

/// Means over ordinary queries.
#[derive(Clone, Copy, Default)]
pub(super) struct Work {
    pub panels: f64,
    pub cells: f64,
    pub blocks: f64,
}

pub(super) struct BandSightings {
    pub of_cohorts: Vec<Sightings>,
    /// For each step that was observed.
    pub work: Vec<Work>,
    pub depth: usize,
}

/// The buffers of one thread, and the query that it is on.
struct Observer<'a> {
    workload: &'a Workload<'a>,
    cells: &'a Cells<'a>,
    scan: CellScan,
    point: Vec<f32>,
    hidden: Vec<u32>,
    /// The step at which each cell was taken.
    steps: Vec<u32>,
    /// The estimates of the wide scan with their slots, by slot.
    estimates: Vec<(u32, f32)>,
    sorted: Vec<u32>,
}

impl<'a> Observer<'a> {
    fn new(workload: &'a Workload<'a>, cells: &'a Cells<'a>) -> Self {
        let (scan, point, hidden, estimates, sorted) = Default::default();
        Observer {
            workload,
            cells,
            scan,
            point,
            hidden,
            steps: vec![NEVER; cells.map.cells.len()],
            estimates,
            sorted,
        }
    }

    fn turn_to(&mut self, at: usize) -> Result<()> {
        let view = self.workload.view;
        let mut rescaled =
            view.space.query(self.workload.queries[at].values, &mut self.point).point.to_vec();
        view.quantizer.rescale(&mut rescaled);
        self.scan.coarse.project(&self.cells.map, &rescaled);
        self.workload.monitor.check()
    }

    fn start(&mut self, band: &Band, of: (&Cohort, usize), depth: usize) -> Result<Anchor> {
        let spec = self.workload.spec(of, band.k, &mut self.hidden);
        let params = IvfParams::to_anchor(band.anchor_rows, depth);
        Ok(self.scan.start(&SlotFilter::new(self.cells, &spec)?, params)?)
    }

    /// Takes the cells of the first `steps` gaps, and calls `take` with each cell and its step.
    fn widen(
        &mut self,
        anchor: Anchor,
        steps: usize,
        mut take: impl FnMut(u32, usize, usize),
    ) -> Result<()> {
        let coarse = &mut self.scan.coarse;
        // Regions open as cells are taken, so a cell may come later than its score says.
        let (mut told, mut step) = (0, 0);
        while step < steps {
            coarse.take(&self.cells.map, anchor.limit(GAPS[step]))?;
            let quiet = coarse.quiet_below();
            let next =
                step + 1 + GAPS[step + 1..steps].partition_point(|&gap| anchor.limit(gap) < quiet);
            coarse.take(&self.cells.map, anchor.limit(GAPS[next - 1]))?;
            for cell in &coarse.taken[std::mem::replace(&mut told, coarse.taken.len())..] {
                let own = GAPS[..steps].partition_point(|&gap| anchor.limit(gap) < cell.score());
                if own < steps {
                    take(cell.node(), own.max(step), coarse.panels());
                }
            }
            step = next;
        }
        Ok(())
    }

    /// The true neighbours within the first `steps` gaps, with their slots in place of ranks.
    fn sight(
        &mut self,
        band: &Band,
        of: (&Cohort, usize),
        steps: usize,
    ) -> Result<(Vec<Sighting>, f32)> {
        let anchor = self.start(band, of, 1)?;
        let mut step_of = std::mem::take(&mut self.steps);
        self.widen(anchor, steps, |cell, step, _| step_of[cell as usize] = step as u32)?;
        let (truth, limit) =
            (self.workload.truth(of.0, of.1), self.workload.hit_limit(of.0, of.1, band.k));
        let (mut sightings, mut nearer) = (Vec::with_capacity(band.k), 0);
        for (at, hit) in truth.iter().take_while(|hit| hit.distance <= limit).enumerate() {
            nearer = if hit.distance > truth[nearer].distance { at } else { nearer };
            let slot = self.cells.slot_of(hit.node);
            let step = step_of[self.cells.cell_of(slot)];
            if step != NEVER {
                sightings.push(Sighting { step, rank: slot, nearer: nearer as u32 });
            }
        }
        self.scan.coarse.taken.iter().for_each(|cell| step_of[cell.node() as usize] = NEVER);
        self.steps = step_of;
        sightings.sort_by_key(|it| it.step);
        Ok((sightings, anchor.limit(GAPS[steps - 1])))
    }

    /// A query's sightings for each band and each cohort that has it.
    fn observe(
        &mut self,
        at: usize,
        bands: &[Band],
        steps: &[usize],
        depth: usize,
    ) -> Result<Vec<Vec<Vec<Sighting>>>> {
        self.turn_to(at)?;
        let (mut all, mut widest, mut most_hidden) = (Vec::new(), 0.0f32, 0);
        for (band, &steps) in bands.iter().zip(steps) {
            let mut of_band = Vec::new();
            for cohort in band.cohorts.iter().filter(|cohort| at < cohort.len()) {
                let (sightings, limit) = self.sight(band, (cohort, at), steps)?;
                (widest, most_hidden) = (widest.max(limit), most_hidden.max(self.hidden.len()));
                of_band.push((cohort, sightings));
            }
            all.push(of_band);
        }

        // Among more cells a row can only rank lower, so one scan of all that any of them takes is safe.
        let params = IvfParams::to_anchor(1, depth + most_hidden);
        let spec = SearchSpec::new(1);
        let filter = SlotFilter::new(self.cells, &spec)?;
        self.scan.start(&filter, params)?;
        self.scan.choose(&filter, widest, usize::MAX)?;
        self.scan.estimate_round(&filter);
        self.scan.shortlist.cut();
        self.estimates.clear();
        self.estimates.extend(self.scan.shortlist.items().map(|it| (it.node(), it.score())));
        self.estimates.sort_unstable_by_key(|it| it.0);
        self.sorted.clear();
        self.sorted.extend(self.estimates.iter().map(|it| it.1.to_bits()));
        self.sorted.sort_unstable();
        let estimate_of = |slot: u32| {
            let at = self.estimates.binary_search_by_key(&slot, |it| it.0).ok()?;
            Some(self.estimates[at].1.to_bits())
        };
        let ranked = |(cohort, mut sightings): (&Cohort, Vec<Sighting>)| {
            let hidden =
                self.workload.hidden(cohort, at).iter().map(|hit| self.cells.slot_of(hit.node));
            let mut hidden: Vec<u32> = hidden.filter_map(estimate_of).collect();
            hidden.sort_unstable();
            // Equal estimates count against a row, as their order depends on the scan.
            let rank = |own| {
                [&self.sorted, &hidden].map(|all| all.partition_point(|&it| it <= own) as u32)
            };
            for sighting in &mut sightings {
                sighting.rank = estimate_of(sighting.rank)
                    .map(rank)
                    .map_or(NEVER, |[all, hidden]| all - hidden - 1);
            }
            sightings
        };
        Ok(all.into_iter().map(|of_band| of_band.into_iter().map(ranked).collect()).collect())
    }
}

/// The steps after which a band's pilot queries have nearly all their neighbours.
fn steps_needed(workload: &Workload, cells: &Cells, band: &Band, sought: f64) -> Result<usize> {
    let mut most = 1;
    for cohort in &band.cohorts {
        let queries = (0..cohort.len().min(PILOT_QUERIES)).into_par_iter().with_min_len(16);
        let seen = queries.map_init(
            || Observer::new(workload, cells),
            |observer, at| {
                observer.turn_to(at)?;
                // Most queries need few of the steps, and the last ones take every cell.
                let mut sightings = Vec::new();
                for steps in (GAPS.len() / 2..=GAPS.len()).step_by(GAPS.len() / 10) {
                    sightings = observer.sight(band, (cohort, at), steps)?.0;
                    if sightings.len() >= band.k {
                        break;
                    }
                }
                Ok(Vec::from_iter(sightings.iter().take(band.k).map(|it| it.step as usize)))
            },
        );
        let seen = seen.collect::<Result<Vec<_>>>()?;
        let (wanted, mut steps) =
            ((seen.len() * band.k) as f64 * (1.0 - LEFT_MISSES * (1.0 - sought)), seen.concat());
        steps.sort_unstable();
        most = most.max(1 + steps.get(wanted as usize).or(steps.last()).copied().unwrap_or(0));
    }
    Ok(most)
}

fn work_by_step(
    workload: &Workload,
    cells: &Cells,
    band: &Band,
    steps: usize,
) -> Result<Vec<Work>> {
    let count = band.cohorts[0].len().min(COSTED_QUERIES);
    let gains = (0..count).into_par_iter().with_min_len(16).map_init(
        || Observer::new(workload, cells),
        |observer, at| {
            observer.turn_to(at)?;
            let anchor = observer.start(band, (&band.cohorts[0], at), 1)?;
            let (mut gains, mut opened) = (vec![[0; 3]; steps], 0);
            observer.widen(anchor, steps, |cell, step, panels| {
                let blocks = cells.block_numbers(cell).len();
                let gain = [panels - std::mem::replace(&mut opened, panels), 1, blocks];
                gains[step].iter_mut().zip(gain).for_each(|(sum, gain)| *sum += gain);
            })?;
            Ok(gains)
        },
    );
    let (gains, mut sums) = (gains.collect::<Result<Vec<_>>>()?, [0; 3]);
    let work = (0..steps).map(|step| {
        gains
            .iter()
            .for_each(|of| sums.iter_mut().zip(of[step]).for_each(|(sum, gain)| *sum += gain));
        let [panels, cells, blocks] = sums.map(|sum| sum as f64 / count as f64);
        Work { panels, cells, blocks }
    });
    Ok(work.collect())
}

/// What the scans of each band see.
pub(super) fn observe(
    workload: &Workload,
    cells: &Cells,
    bands: &[Band],
    sought: f64,
) -> Result<Vec<BandSightings>> {
    let steps = bands.iter().map(|band| steps_needed(workload, cells, band, sought));
    let steps = steps.collect::<Result<Vec<_>>>()?;
    let depth =
        DEPTH_BEYOND + DEPTH_PER_RESULT * bands.iter().map(|band| band.k).max().unwrap_or(1);
    let queries = (0..workload.queries.len()).into_par_iter().with_min_len(16).with_max_len(64);
    let observed = queries.map_init(
        || Observer::new(workload, cells),
        |observer, at| observer.observe(at, bands, &steps, depth),
    );
    let mut seen = Vec::new();
    for (band, &steps) in bands.iter().zip(&steps) {
        let of_cohorts =
            band.cohorts.iter().map(|_| Sightings { queries: Vec::new(), steps }).collect();
        seen.push(BandSightings {
            of_cohorts,
            work: work_by_step(workload, cells, band, steps)?,
            depth,
        });
    }
    for (at, of_bands) in observed.collect::<Result<Vec<_>>>()?.into_iter().enumerate() {
        for ((seen, band), of_band) in seen.iter_mut().zip(bands).zip(of_bands) {
            let having = seen
                .of_cohorts
                .iter_mut()
                .zip(&band.cohorts)
                .filter(|(_, cohort)| at < cohort.len());
            having.zip(of_band).for_each(|((all, _), sightings)| all.queries.push(sightings));
        }
    }
    Ok(seen)
}
