//! Measures the rungs of the IVF scan.
//!
//! A true neighbour is found if its cell is within the gap and its estimate within the depth. So one
//! wide scan for each query shows what every narrower one would find, for every k.

mod observer;
mod sighting;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use observer::{Band, Work, gap_at};
use sighting::Sightings;

use super::graph::is_reached_within;
use super::workload::Workload;
use crate::Result;
use crate::file::format::ivf::CellRung;
use crate::plan::cost::{cell_cycles, exact_cycles, score_cycles, walk_cycles};

/// The rows before the anchor, for each result of the band's largest k. With more, the scan would adapt
/// less to the query, and those that are unlike the tuning queries would get too few cells.
const ANCHOR_ROWS_PER_RESULT: usize = 4;
/// Each depth that is tried is this share above the last.
const DEPTH_GROWTH: f64 = 1.15;
/// To confirm a recall, the measured misses have to be about this share of the allowed ones.
const LIKELY_MISSES: f64 = 0.75;

const COMPARED_RECALL: f64 = 0.95;

/// A rung, and the cycles that it takes.
#[derive(Clone, Copy)]
pub(super) struct CostedRung {
    pub rung: CellRung,
    pub cycles: f64,
}

/// The rungs, by k and by recall, that can be confirmed and are cheaper than an exact scan. `sought`
/// is the highest recall worth an effort.
pub(super) fn measure(
    workload: &mut Workload,
    bands: &[Vec<usize>],
    recalls: &[f64],
    sought: f64,
) -> Result<Vec<CostedRung>> {
    let (view, mut rungs) = (workload.view, Vec::new());
    let Some(cells) = view.cells() else { return Ok(rungs) };
    let posed = bands.iter().map(|ks| {
        let k = ks[ks.len() - 1];
        workload.hide_groups(k);
        Band { k, anchor_rows: ANCHOR_ROWS_PER_RESULT * k, cohorts: workload.cohorts.clone() }
    });
    let posed: Vec<Band> = posed.collect();
    let seen = observer::observe(workload, &cells, &posed, sought)?;
    let exact = exact_cycles(view, view.count, 0, 1);
    for ((ks, band), seen) in bands.iter().zip(&posed).zip(&seen) {
        let cycles = |step: usize, depth: usize| {
            let Work { panels, cells: taken, blocks } = seen.work[step];
            cell_cycles(view, cells.map.width, [panels, taken, blocks])
                + depth as f64 * score_cycles(view)
        };
        let of_each_k = ks.par_iter().map(|&k| {
            let mut rungs = Vec::new();
            let growing =
                std::iter::successors(Some(k), |&it| Some((it as f64 * DEPTH_GROWTH) as usize + 1));
            let depths =
                Vec::from_iter(growing.take_while(|&it| it < seen.depth).chain([seen.depth]));
            let tables = [0, 1].map(|half| {
                Vec::from_iter(seen.of_cohorts.iter().map(|it| it.recalls(half, k, &depths)))
            });
            let mut confirmers = FxHashMap::default();
            for &recall in recalls {
                let likely = 1.0 - LIKELY_MISSES * (1.0 - recall);
                let cheapest = tables.each_ref().map(|tables| {
                    let cost_at = |at: usize| {
                        let steps =
                            tables.iter().map(|table| table[at].partition_point(|&it| it < likely));
                        let step = steps.max().filter(|&step| step < seen.work.len());
                        step.map_or(f64::INFINITY, |step| cycles(step, depths[at]))
                    };
                    // The deepest wins where none seems to get there.
                    let by_cost = (0..depths.len()).rev().map(|at| (at, cost_at(at)));
                    by_cost.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |it| it.0)
                });
                // Each half is confirmed at the depth that the other half chose. The rung gets the
                // greater of the two, at which neither half can do worse.
                let confirmed = (0..depths.len()).find_map(|added| {
                    let [first, second] = cheapest.map(|at| (at + added).min(depths.len() - 1));
                    let confirmer = confirmers.entry([first, second]).or_insert_with(|| {
                        Confirmer::new(band, &seen.of_cohorts, k, [depths[second], depths[first]])
                    });
                    Some((first.max(second), confirmer.step_for(recall)?))
                });
                let Some((at, step)) =
                    confirmed.filter(|&(at, step)| cycles(step, depths[at]) < exact)
                else {
                    continue;
                };
                let rung = CellRung {
                    recall,
                    k: k as u32,
                    anchor_rows: band.anchor_rows as u32,
                    gap: gap_at(step),
                    depth: depths[at] as u32,
                    measured: tables[0][0][at][step].midpoint(tables[1][0][at][step]) as f32,
                    visits: (seen.work[step].panels + seen.work[step].blocks) as f32
                        + depths[at] as f32,
                    is_preferred: 0,
                    reserved: 0,
                };
                rungs.push(CostedRung { rung, cycles: cycles(step, depths[at]) });
            }
            rungs
        });
        rungs.extend(of_each_k.collect::<Vec<_>>().concat());
    }
    Ok(rungs)
}

/// Whether scans serve a band up to the sought recall, and are cheaper than graph searches.
/// Their trial only has to reach a mean a little above the recall that the scan confirms.
pub(super) fn beats_the_graph(
    workload: &Workload,
    scans: &[CostedRung],
    ks: &[usize],
    sought: f64,
) -> Result<bool> {
    let of = |k: usize, recall: f64| {
        scans.iter().find(|it| it.rung.k as usize == k && it.rung.recall >= recall)
    };
    let (view, k) = (workload.view, ks[ks.len() - 1]);
    let Some(usual) = of(k, COMPARED_RECALL).filter(|_| of(k, sought).is_some()) else {
        return Ok(false);
    };
    let (fixed, per_visit) = (walk_cycles(view, k, 0.0), walk_cycles(view, 0, 1.0));
    Ok(!is_reached_within(workload, k, (usual.cycles - fixed) / per_visit)?)
}

/// For one k, and a depth for each half of the queries: the recall that all cohorts are sure to get at each step.
struct Confirmer(Vec<f64>);

impl Confirmer {
    fn new(band: &Band, seen: &[Sightings], k: usize, depths: [usize; 2]) -> Confirmer {
        let mut assured = vec![1.0f64; seen[0].steps];
        for (cohort, seen) in band.cohorts.iter().zip(seen) {
            for (assured, moments) in assured.iter_mut().zip(seen.moments(k, depths)) {
                *assured = assured.min(cohort.assured(moments, cohort.len()));
            }
        }
        Confirmer(assured)
    }

    /// Testing from the top down keeps the many steps from adding to the risk.
    fn step_for(&self, recall: f64) -> Option<usize> {
        (0..self.0.len()).rev().take_while(|&step| self.0[step] >= recall).last()
    }
}
