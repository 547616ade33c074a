//! Scans for many queries at once. Each cell is read from memory once for all that chose it.

use super::scan::{cells_of, estimate};
use super::{CellScan, IvfParams, SlotFilter};
use crate::Fault;
use crate::file::format::ivf::CellMap;
use crate::file::view::View;
use crate::ivf::Projector;
use crate::scoring::SearchSpec;
use crate::vector::cell_blocks::block_bytes;
use crate::vector::kernels::{Item, Prefetcher, QUERIES_PER_SCAN};
use crate::vector::space::Query;

/// One in this many of a query's cells go first. They are the nearest, and leave a bound that few
/// rows of the others pass.
const FIRST_SHARE: usize = 8;
/// The queries that are projected together.
const PROJECTED_QUERIES: usize = 16;

#[derive(Default)]
pub(crate) struct SharedScan {
    scans: Vec<CellScan>,
    point: Vec<f32>,
    projectors: [Projector; PROJECTED_QUERIES],
    /// The nearest region and the place of each query, ascending. In this order a query finds many
    /// of its centroids and rows in the cache.
    order: Vec<(u32, usize)>,
    /// The queries that have cells to estimate.
    active: Vec<usize>,
    /// Pairs of a query and its key for a cell, by cell.
    pairs: Vec<(u32, Item)>,
    starts: Vec<u32>,
}

impl SharedScan {
    /// Gives each query the shortlist that [`CellScan::run`] would. Returns the scans with the places
    /// of their queries, similar ones together.
    pub fn run(
        &mut self,
        view: &View,
        queries: &[Query],
        spec: &SearchSpec,
        params: IvfParams,
    ) -> Result<impl Iterator<Item = (usize, &CellScan)> + use<'_>, Fault> {
        let cells = cells_of(view)?;
        let filter = SlotFilter::new(&cells, spec)?;
        self.scans.resize_with(self.scans.len().max(queries.len()), CellScan::default);
        self.project(view, &cells.map, queries);
        for &(_, at) in &self.order {
            self.scans[at].begin(&filter, params)?;
        }
        self.active.clear();
        self.active.extend(0..queries.len());
        while !self.active.is_empty() {
            self.estimate(&filter, |round| &round[..round.len().div_ceil(FIRST_SHARE)]);
            self.estimate(&filter, |round| &round[round.len().div_ceil(FIRST_SHARE)..]);
            for at in std::mem::take(&mut self.active) {
                if self.scans[at].needs_more(&filter, params)? {
                    self.active.push(at);
                }
            }
        }
        Ok(self.order.iter().map(|&(_, at)| (at, &self.scans[at])))
    }

    /// Gives each scan its projected query, and puts the queries in order.
    fn project(&mut self, view: &View, map: &CellMap, queries: &[Query]) {
        let SharedScan { scans, point, projectors, order, .. } = self;
        order.clear();
        for queries in queries.chunks(PROJECTED_QUERIES) {
            let projectors = &mut projectors[..queries.len()];
            for (projector, query) in projectors.iter_mut().zip(queries) {
                view.quantizer.rescale_into(query.point, point);
                projector.centre(map, point, map.mean);
            }
            Projector::multiply_all(projectors, map);
            for projector in projectors {
                let coarse = &mut scans[order.len()].coarse;
                coarse.adopt(map, projector);
                order.push((coarse.nearest_region(map), order.len()));
            }
        }
        order.sort_unstable();
    }

    /// Estimates a part of each active query's round.
    fn estimate(&mut self, filter: &SlotFilter, part: impl Fn(&[Item]) -> &[Item]) {
        let SharedScan { scans, active, pairs, starts, .. } = self;
        let chosen = |&at: &usize| {
            part(&scans[at].chosen[scans[at].round..]).iter().map(move |&cell| (at as u32, cell))
        };
        starts.clear();
        starts.resize(filter.cells.map.cells.len(), 0);
        active.iter().flat_map(chosen).for_each(|(_, cell)| starts[cell.node() as usize] += 1);
        let count =
            starts.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        pairs.resize(count as usize, (0, Item(0)));
        active.iter().flat_map(chosen).for_each(|pair| {
            let start = &mut starts[pair.1.node() as usize];
            pairs[*start as usize] = pair;
            *start += 1;
        });

        let mut groups = pairs.chunk_by(|a, b| a.1.node() == b.1.node()).peekable();
        while let Some(group) = groups.next() {
            let next = groups.peek().map_or(&[][..], |next| filter.worth_loading(next[0].1.node()));
            let mut upcoming = Prefetcher::new(
                next,
                block_bytes(filter.cells.map.width)
                    .div_ceil(group.len().div_ceil(QUERIES_PER_SCAN)),
            );
            let rest = in_groups_of::<QUERIES_PER_SCAN>(filter, scans, group, &mut upcoming);
            let last = in_groups_of::<2>(filter, scans, rest, &mut upcoming);
            in_groups_of::<1>(filter, scans, last, &mut upcoming);
            upcoming.finish();
        }
    }
}

/// Estimates the pairs of one cell, and returns those that are left over.
#[inline]
fn in_groups_of<'p, const N: usize>(
    filter: &SlotFilter,
    scans: &mut [CellScan],
    pairs: &'p [(u32, Item)],
    upcoming: &mut Prefetcher,
) -> &'p [(u32, Item)] {
    let (groups, rest) = pairs.as_chunks::<N>();
    for group in groups {
        // Only in a damaged file can a query choose a cell twice.
        if let Ok(own) = scans.get_disjoint_mut(group.map(|(at, _)| at as usize)) {
            let mut cell_scores = group.iter().map(|(_, cell)| cell.score());
            estimate(
                filter,
                group[0].1.node(),
                own.map(|scan| (scan, cell_scores.next().unwrap_or(0.0))),
                upcoming,
            );
        }
    }
    rest
}
