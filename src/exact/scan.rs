//! One pass over the rows of a file, in order, for one query or many.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;

use super::Nearest;
use super::sieve::Sieve;
use crate::common::reserve_results;
use crate::file::format::{Ids, NONE};
use crate::file::view::View;
use crate::file::{CompactRows, RowReader, StoredRows};
use crate::filter::AllowedRows;
use crate::os::{Deadline, in_default_float_mode};
use crate::scoring::Hit;
use crate::vector::kernels::PANEL_ROWS;
use crate::vector::rows::{Row, Rows};
use crate::vector::space::{Query, Space};
use crate::{Monitor, Result};

/// Fewer queries than this do not repay rearranging the rows.
pub(crate) const FEW_QUERIES: usize = 8;
/// Rows are taken in pieces that stay in the L2 cache.
const PIECE_BYTES: usize = 192 << 10;
/// Bounds the memory that one pass holds for each thread.
const HITS_PER_PASS: usize = 1 << 19;

#[derive(Clone, Copy)]
pub(crate) struct ExactScan<'a> {
    pub space: Space,
    pub vectors: StoredRows<'a>,
    /// Their bytes, unless they have to be fetched.
    pub mapped: &'a [u8],
    /// The rows in place of `vectors`, if the file is compact.
    pub compact: Option<CompactRows<'a>>,
    /// The id of each row, if that is not its position.
    pub ids: Option<Ids<'a>>,
    pub filter: Option<&'a AllowedRows<'a>>,
    /// Nodes to treat as if the file lacked them, ascending.
    pub absent: &'a [u32],
    pub monitor: Option<&'a Monitor>,
    /// The scan stops at this deadline, and then sets the flag.
    pub deadline: Option<(Deadline, &'a AtomicBool)>,
}

#[derive(Clone, Copy)]
pub(crate) struct ScanQuery<'a> {
    pub values: Row<'a>,
    /// A row to skip.
    pub masked: u32,
    /// Rows farther than this are not wanted.
    pub within: f32,
}

impl<'a> ExactScan<'a> {
    /// A scan of all these rows, whose ids are their positions.
    pub fn new(space: Space, vectors: Rows<'a>) -> Self {
        ExactScan {
            space,
            vectors: vectors.into(),
            mapped: vectors.bytes,
            deadline: None,
            compact: None,
            ids: None,
            filter: None,
            absent: &[],
            monitor: None,
        }
    }

    /// A scan of all the rows of a file.
    pub fn of(view: &View<'a>) -> Self {
        ExactScan {
            ids: Some(view.ids),
            vectors: StoredRows::of(view),
            compact: CompactRows::of(view),
            ..ExactScan::new(view.space, view.vectors)
        }
    }
}

impl<'a> ScanQuery<'a> {
    pub fn new(values: impl Into<Row<'a>>) -> Self {
        ScanQuery { values: values.into(), masked: NONE, within: f32::INFINITY }
    }

    /// The row to skip, if there is one.
    pub fn held_out(&self) -> &[u32] {
        if self.masked == NONE { &[] } else { std::slice::from_ref(&self.masked) }
    }
}

/// The state of one query during a scan.
pub(super) struct Search<'a> {
    pub query: Query<'a>,
    masked: u32,
    pub nearest: Nearest,
}

impl ExactScan<'_> {
    /// The `k` nearest rows of each query, nearest first. `parallel` uses the current rayon pool.
    pub fn nearest(
        &self,
        queries: &[ScanQuery],
        k: usize,
        parallel: bool,
    ) -> Result<Vec<Vec<Hit>>> {
        self.nearest_among(0..self.places(), queries, k, parallel)
    }

    /// How many rows the scan goes through: the listed ones, or else all.
    pub fn places(&self) -> usize {
        let count = self.compact.map_or(self.vectors.len(), |rows| rows.cells.count);
        self.filter.and_then(AllowedRows::nodes).map_or(count, <[u32]>::len)
    }

    /// As [`nearest`](Self::nearest), among some of those.
    pub fn nearest_among(
        &self,
        places: Range<usize>,
        queries: &[ScanQuery],
        k: usize,
        parallel: bool,
    ) -> Result<Vec<Vec<Hit>>> {
        let rows = places.len();
        let threads = if parallel { rayon::current_num_threads() } else { 1 };
        let share = rows.div_ceil(threads).max(1024);
        let mut answers = Vec::with_capacity(queries.len());
        for queries in queries.chunks((HITS_PER_PASS / k.min(rows).max(1)).clamp(64, 4096)) {
            let part = |start: usize| {
                in_default_float_mode(|| {
                    self.scan(queries, k, start..places.end.min(start + share))
                })
            };
            let mut parts: Vec<_> = match share < rows {
                true => places
                    .clone()
                    .into_par_iter()
                    .step_by(share)
                    .map(part)
                    .collect::<Result<_>>()?,
                false => vec![part(places.start)?],
            };
            for query in 0..queries.len() {
                let mut hits = std::mem::take(&mut parts[0][query]);
                for part in &mut parts[1..] {
                    reserve_results(&mut hits, part[query].len())?;
                    hits.extend(std::mem::take(&mut part[query]));
                }
                hits.sort_unstable();
                hits.truncate(k);
                answers.push(hits);
            }
        }
        Ok(answers)
    }

    fn id(&self, node: u32) -> u32 {
        self.ids.map_or(node, |ids| ids.get(node))
    }

    fn scan(&self, queries: &[ScanQuery], k: usize, places: Range<usize>) -> Result<Vec<Vec<Hit>>> {
        let mut points = vec![Vec::new(); queries.len()];
        let prepared = queries.iter().zip(&mut points).map(|(query, point)| Search {
            query: self.space.query(query.values, point),
            masked: query.masked,
            nearest: Nearest::new(k, query.within),
        });
        let mut searches: Vec<Search> = prepared.collect();
        let has_products = searches.len() >= FEW_QUERIES && self.space.metric.is_euclidean();
        let mut scores = Vec::new();
        let mut sieve = has_products.then(|| Sieve::new(self.space, &searches));
        let piece =
            (PIECE_BYTES / 4 / self.space.width).clamp(1, 1024).next_multiple_of(PANEL_ROWS);
        let mut nodes = Vec::with_capacity(piece);
        let (mut reader, mut decoded) = (RowReader::new(self.vectors, self.compact), Vec::new());
        for start in places.clone().step_by(piece) {
            self.monitor.map_or(Ok(()), Monitor::check)?;
            if let Some((deadline, is_cut_short)) = self.deadline
                && deadline.is_due(searches.iter().map(|it| it.nearest.len()).sum())
            {
                is_cut_short.store(true, Ordering::Relaxed);
                break;
            }
            let places = start..places.end.min(start + piece);
            nodes.clear();
            match (self.filter.and_then(AllowedRows::nodes), self.filter) {
                (Some(listed), _) => nodes.extend_from_slice(&listed[places]),
                (None, filter) => {
                    nodes.extend((places.start as u32..places.end as u32).filter(|&node| {
                        filter.is_none_or(|filter| filter.admits(node, || self.id(node)))
                    }))
                }
            }
            if !self.absent.is_empty() {
                nodes.retain(|node| self.absent.binary_search(node).is_err());
            }
            decoded.clear();
            for &node in nodes.iter().filter(|_| self.compact.is_some()) {
                decoded.extend_from_slice(&reader.get(node).floats());
            }
            let piece = Piece {
                scan: self,
                nodes: &nodes,
                decoded: Rows::of_floats(self.space.dim, &decoded),
            };
            match &mut sieve {
                Some(sieve) => sieve.pass(&piece, &mut searches)?,
                None => {
                    for search in &mut searches {
                        scores.clear();
                        search.query.measure_bits(self.mapped, &nodes, &mut scores);
                        for at in 0..nodes.len() {
                            if scores.get(at).is_none_or(|&score| score <= search.nearest.within())
                            {
                                piece.measure(at, search)?;
                            }
                        }
                    }
                }
            }
        }
        Ok(searches.into_iter().map(|search| search.nearest.into_unsorted()).collect())
    }
}

/// Some rows that every query is compared with before the scan goes on.
pub(super) struct Piece<'a> {
    pub scan: &'a ExactScan<'a>,
    pub nodes: &'a [u32],
    /// Those rows, if the file is compact.
    decoded: Rows<'a>,
}

impl Piece<'_> {
    #[inline]
    pub fn row(&self, at: usize) -> Row<'_> {
        match self.scan.compact {
            Some(_) => self.decoded.get(at as u32),
            None => self.scan.vectors.get(self.nodes[at]),
        }
    }

    #[inline]
    pub fn measure(&self, at: usize, search: &mut Search) -> Result<()> {
        let (distance, node) = (search.query.distance(self.row(at)), self.nodes[at]);
        if distance > search.nearest.within() || node == search.masked {
            return Ok(());
        }
        search.nearest.offer(Hit::new(distance, self.scan.id(node), node)?)
    }
}
