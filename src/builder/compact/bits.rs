//! Finds the fewest bits with which the codes keep a recall, and shares them out among the axes.
//!
//! An error on an axis changes a distance in proportion to how far near rows are apart on it. So
//! each further bit goes to the group of axes on which the product of the two is greatest.

use rayon::prelude::*;

use super::basis::normalise;
use super::{Basis, Placement};
use crate::builder::resources::{Resources, Table, in_order};
use crate::file::CompactRows;
use crate::file::view::View;
use crate::tune::{Case, MIN_ROWS};
use crate::vector::axes::padded;
use crate::vector::row_codes::{CodeShape, GROUP, MAX_BITS, RowQuantizer, SCANNED_BITS};
use crate::vector::space::Space;
use crate::{Metric, Monitor, Result};

/// The candidates of all cases together have at most this many values.
const TRIED_VALUES: usize = 1 << 24;
const VARIANCE_ROWS: usize = 4096;
/// An axis on which no row differs gets this share of the usual step, for the rows of later updates.
const LEAST_STEP: f32 = 1.0 / 64.0;
/// A file with too few rows to measure on gets at least this many bits, as it is likely to grow.
const UNMEASURED_BITS: u8 = 8;

pub(super) fn most_candidates(dim: usize) -> usize {
    TRIED_VALUES / padded(dim)
}

/// The codebook of the new cells.
pub(super) struct Bits {
    pub steps: Vec<f32>,
    pub allocation: Vec<u8>,
}

/// A case, with its query as a point plus the mean.
struct Tried {
    cohort: usize,
    query: Vec<f32>,
}

/// A row that is a candidate in some cases.
struct Candidate {
    /// Its cell, unless it has no code.
    cell: Option<usize>,
    /// The number of each case, and whether the row is a true neighbour there.
    cases: Vec<(u32, bool)>,
}

pub(super) struct BitSearch<'a> {
    basis: &'a Basis,
    placement: &'a Placement,
    /// In an update, the old steps, and the allocation that most old cells have.
    old: Option<Bits>,
    is_small: bool,
    /// The share that each axis has in a row's squared distance from its centre.
    variances: Vec<f32>,
    k: usize,
    cases: Vec<Tried>,
    candidates: Vec<Candidate>,
    /// The difference of each candidate from its centre.
    differences: Table<'static, f32>,
}

impl<'a> BitSearch<'a> {
    pub fn new(
        basis: &'a Basis,
        placement: &'a Placement,
        rows: &View,
        (cases, k): (&[Case], usize),
        old: Option<&CompactRows>,
        resources: Resources,
    ) -> Result<Self> {
        let length = padded(basis.dim);
        let difference = |row: u32, point: &mut [f32]| {
            let has_code = basis.point(rows.row(row), point)?;
            Result::<_>::Ok(Some(placement.subtract_centre(row, point)).filter(|_| has_code))
        };
        let (mut variances, mut point) = (vec![0.0; length], vec![0.0; length]);
        for row in (0..rows.count as u32).step_by(rows.count.div_ceil(VARIANCE_ROWS).max(1)) {
            difference(row, &mut point)?;
            normalise(&mut point);
            variances.iter_mut().zip(&point).for_each(|(sum, value)| *sum += value * value);
        }
        let mean = (variances.iter().sum::<f32>() / basis.dim as f32).max(f32::MIN_POSITIVE);
        variances[..basis.dim]
            .iter_mut()
            .for_each(|it| *it = (*it / mean).max(LEAST_STEP * LEAST_STEP));

        let tried = cases.par_iter().map(|case| {
            let mut query = vec![0.0; length];
            basis.point(case.query, &mut query)?;
            query.iter_mut().zip(&basis.mean).for_each(|(value, mean)| *value += mean);
            Ok(Tried { cohort: case.cohort, query })
        });
        let tried = tried.collect::<Result<_>>()?;
        // In a small file, a row is a candidate in many cases. It is coded once for all of them.
        let mut uses =
            Vec::from_iter(cases.iter().zip(0..).flat_map(|(Case { candidates, .. }, at)| {
                candidates
                    .iter()
                    .map(move |hit| (hit.node, (at, hit.distance <= candidates[k - 1].distance)))
            }));
        uses.sort_unstable();
        let uses = Vec::from_iter(uses.chunk_by(|a, b| a.0 == b.0));
        let prepare = |some: std::ops::Range<usize>| {
            let mut values = vec![0.0; some.len() * length];
            let each = uses[some].iter().zip(values.chunks_exact_mut(length)).map(|(uses, out)| {
                Ok(Candidate {
                    cell: difference(uses[0].0, out)?,
                    cases: uses.iter().map(|it| it.1).collect(),
                })
            });
            Ok((each.collect::<Result<Vec<_>>>()?, values))
        };
        let (mut differences, mut candidates) = (resources.spool(uses.len() * length), Vec::new());
        in_order(uses.len(), 4 * length, prepare, |_, (some, values)| {
            candidates.extend(some);
            differences.extend(&values).and(resources.monitor.check())
        })?;
        let old = old.map(|old| {
            let mut rows = vec![0; old.book.each_allocation().len()];
            old.spans
                .whole()
                .iter()
                .zip(old.cells.map.cells)
                .for_each(|(span, cell)| rows[span.allocation()] += cell.rows);
            let usual = old.book.each_allocation().zip(rows).max_by_key(|&(_, rows)| rows);
            Bits {
                steps: old.book.steps.to_vec(),
                allocation: usual.map_or(Vec::new(), |it| it.0.to_vec()),
            }
        });
        let (is_small, differences) = (rows.count < MIN_ROWS, differences.finish()?);
        Ok(BitSearch {
            basis,
            placement,
            old,
            is_small,
            variances,
            k,
            cases: tried,
            candidates,
            differences,
        })
    }

    /// The fewest bits that lose at most this share of the neighbours, and whether there can be no more.
    pub fn fewest_bits(&self, misses: f64, monitor: &Monitor) -> Result<(Bits, bool)> {
        let least = match &self.old {
            Some(old) => old.allocation.clone(),
            None => {
                Vec::from_iter((0..self.variances.len()).step_by(GROUP).map(|first| match first {
                    _ if self.is_small => UNMEASURED_BITS,
                    _ if first < self.basis.width => SCANNED_BITS,
                    _ => 0,
                }))
            }
        };
        let order = self.order_of_bits(least.clone());
        let with = |count: usize| {
            let mut allocation = least.clone();
            order[..count].iter().for_each(|&group| allocation[group] += 1);
            self.codebook(allocation)
        };
        // An update tries the old allocation first, since that mostly serves.
        let (mut low, mut high) = (0, order.len());
        let mut tried = if self.old.is_some() { 0 } else { high / 5 };
        while low + low / 100 < high {
            monitor.progress("choosing the bits", 0, 1)?;
            if self.misses(&with(tried)) <= misses {
                high = tried
            } else {
                low = tried + 1
            }
            tried = low.midpoint(high);
        }
        Ok((with(high), high == order.len()))
    }

    /// The group that gets each further bit.
    fn order_of_bits(&self, mut bits: Vec<u8>) -> Vec<usize> {
        let groups = self.variances[..self.basis.dim].chunks(GROUP).zip(&bits);
        let mut gains = Vec::from_iter(groups.map(|(variances, &bits)| {
            let variance = f64::from(variances.iter().sum::<f32>()) / variances.len() as f64;
            variance * variance / (1u64 << (2 * bits)) as f64
        }));
        let next = || {
            let open = (0..gains.len()).rev().filter(|&group| bits[group] < MAX_BITS);
            let group = open.max_by(|&a, &b| gains[a].total_cmp(&gains[b]))?;
            (bits[group], gains[group]) = (bits[group] + 1, gains[group] / 4.0);
            Some(group)
        };
        std::iter::from_fn(next).collect()
    }

    fn codebook(&self, allocation: Vec<u8>) -> Bits {
        // More levels reach farther into the tails.
        let step = |(axis, variance): (usize, &f32)| {
            variance.sqrt() * (0.78 + 0.05 * f32::from(allocation[axis / GROUP].min(8)))
        };
        let fitted = || self.variances.iter().enumerate().map(step).collect();
        Bits { steps: self.old.as_ref().map_or_else(fitted, |old| old.steps.clone()), allocation }
    }

    /// The share of true neighbours that these codes rank too low, in the worst cohort.
    fn misses(&self, bits: &Bits) -> f64 {
        let &Basis { metric, dim, width, ref mean, .. } = self.basis;
        let shape = CodeShape { dim, width, steps: &bits.steps, bits: &bits.allocation };
        let space = Space {
            metric,
            dim,
            width: dim + usize::from(metric == Metric::InnerProduct),
            max_norm: 1.0,
        };
        let mut points = vec![Vec::new(); self.cases.len()];
        let queries = self.cases.iter().zip(&mut points);
        let queries =
            Vec::from_iter(queries.map(|(case, point)| space.query(&case.query[..dim], point)));
        let each = self.candidates.par_iter().zip(self.differences.par_chunks_exact(mean.len()));
        let buffers = || (RowQuantizer::new(shape), mean.clone());
        let scored = each.map_init(buffers, |(quantizer, estimate), (candidate, own)| {
            estimate.fill(0.0);
            if let Some(cell) = candidate.cell {
                let scale = quantizer.quantize(own).to_f32();
                estimate[..width].copy_from_slice(self.placement.centre(cell));
                let terms = estimate.iter_mut().zip(mean.iter().zip(&quantizer.values));
                terms.for_each(|(sum, (mean, value))| *sum += mean + scale * value);
            }
            let distance = |case: u32| queries[case as usize].distance(estimate[..dim].into());
            Vec::from_iter(
                candidate.cases.iter().map(|&(case, is_true)| (case, distance(case), is_true)),
            )
        });
        let mut ranked: Vec<_> = scored.flatten_iter().collect();
        // Equal estimates count against a true neighbour.
        ranked.par_sort_unstable_by(|a, b| {
            a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.2.cmp(&b.2))
        });
        let hits = Vec::from_iter(ranked.chunk_by(|a, b| a.0 == b.0).map(|case| {
            (self.cases[case[0].0 as usize].cohort, case[..self.k].iter().filter(|it| it.2).count())
        }));
        let of_cohorts = hits.chunk_by(|a, b| a.0 == b.0).map(|cohort| {
            1.0 - cohort.iter().map(|it| it.1).sum::<usize>() as f64
                / (self.k * cohort.len()) as f64
        });
        of_cohorts.fold(0.0, f64::max)
    }
}
