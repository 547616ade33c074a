//! The synthetic filters that a file is tuned on.
//!
//! Each gives every row a value, and allows a share of the rows: those with the lowest or the highest
//! values. They differ in what that value is, and in where the queries lie.

use rayon::prelude::*;

use crate::Result;
use crate::exact::{ExactScan, ScanQuery};
use crate::file::RowReader;
use crate::file::view::View;
use crate::filter::AllowedRows;
use crate::scoring::Hit;
use crate::tune::workload::Workload;
use crate::vector::kernels;
use crate::vector::space::Query;

/// The queries for one family at one share.
pub(super) const QUERIES: usize = 48;
const SHARES: [f64; 3] = [0.6, 0.12, 0.025];
/// A filter that forbids the query's neighbours is at its hardest when it allows most rows.
const FAR_SHARES: [f64; 3] = [0.97, 0.8, 0.12];
/// In a larger file, filters choose among a sample of this many rows. That bounds their time and memory.
const MAX_CANDIDATES: usize = 1 << 20;
/// This many rows give a quantile or a mean.
const SAMPLE: usize = 4096;
/// One neighbourhood may be easier than most, so the filters around a query have this many centres.
const CENTRES: usize = 3;

#[derive(Clone, Copy)]
enum Family {
    Random,
    /// Allows the rows near a centre, for queries near it.
    Near,
    /// Allows the rows near a centre, for queries from anywhere. Most are outside the allowed region.
    Region,
    /// Allows the rows far from the mean of the data. Under inner product those are the long ones.
    Outer,
    Inner,
    /// Allows a range of a stored attribute.
    Attribute,
    /// Allows the rows far from a centre, for queries near it. It forbids their neighbours.
    Far,
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Lowest,
    Highest,
}

/// A number that says nothing about a node.
fn hash(node: u32) -> u32 {
    (u64::from(node + 1)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15)
        .rotate_left(29)
        .wrapping_mul(0xbf58_476d_1ce4_e5b9)
        >> 32) as u32
}

/// For each filter that `is_wanted`, calls `take` with a number for its family and share, the filter,
/// the places of its queries in the workload, and their `k` nearest allowed rows.
pub(super) fn for_each(
    workload: &Workload,
    k: usize,
    is_wanted: impl Fn(&AllowedRows) -> bool,
    mut take: impl FnMut(usize, &AllowedRows, &[usize], &[Vec<Hit>]) -> Result<()>,
) -> Result<()> {
    let (view, count) = (workload.in_order, workload.queries.len());
    let nodes = Vec::from_iter((0..view.count as u32).step_by(view.count.div_ceil(MAX_CANDIDATES)));
    let mut unused = (0..count).cycle();
    let mut measure =
        |family: Family, values: &[u32], end: End, near: Option<&[usize]>, size: usize| {
            let is_far = matches!(family, Family::Far);
            for (nth, share) in if is_far { FAR_SHARES } else { SHARES }.into_iter().enumerate() {
                let places = near.map_or_else(
                    || Vec::from_iter(unused.by_ref().take(size.min(count))),
                    <[usize]>::to_vec,
                );
                let queries = Vec::from_iter(places.iter().map(|&at| workload.queries[at]));
                let mut allowed = choose(&nodes, values, end, share);
                let mut own = Vec::from_iter(queries.iter().map(|query| query.masked));
                own.sort_unstable();
                allowed.retain(|node| own.binary_search(node).is_err());
                let filter = AllowedRows::of_nodes(view.count, allowed);
                if is_wanted(&filter) {
                    let scan = ExactScan {
                        filter: Some(&filter),
                        monitor: Some(workload.monitor),
                        ..ExactScan::of(view)
                    };
                    take(
                        family as usize * SHARES.len() + nth,
                        &filter,
                        &places,
                        &scan.nearest(&queries, k, true)?,
                    )?;
                }
            }
            Result::<()>::Ok(())
        };

    let random = Vec::from_iter(nodes.iter().map(|&node| hash(node)));
    measure(Family::Random, &random, End::Lowest, None, QUERIES)?;
    for centre in workload.queries.iter().take(CENTRES) {
        let mut point = Vec::new();
        let centre = view.space.query(centre.values, &mut point);
        let scores = nodes
            .par_iter()
            .map_init(|| RowReader::of(view), |rows, &node| centre.score(rows.get(node)).to_bits());
        let (scores, size): (Vec<u32>, _) = (scores.collect(), QUERIES / CENTRES);
        let near = nearest(&workload.queries, &centre, size);
        measure(Family::Far, &scores, End::Highest, Some(&near), size)?;
        measure(Family::Near, &scores, End::Lowest, Some(&near), size)?;
        measure(Family::Region, &scores, End::Lowest, None, size)?;
    }
    let scores = scores_from_mean(view, &nodes);
    measure(Family::Outer, &scores, End::Highest, None, QUERIES)?;
    measure(Family::Inner, &scores, End::Lowest, None, QUERIES)?;
    if let Some(column) = view.columns().find(|column| column.values.len() > 1) {
        let codes = Vec::from_iter(nodes.iter().map(|&node| column.codes.at(node)));
        measure(Family::Attribute, &codes, End::Lowest, None, QUERIES)?;
    }
    Ok(())
}

/// The share of the nodes that have the lowest or the highest values, ascending. Ties fall at random.
fn choose(nodes: &[u32], values: &[u32], end: End, share: f64) -> Vec<u32> {
    let order = |(&node, &value): (&u32, &u32)| {
        (if end == End::Lowest { value } else { !value }, hash(node))
    };
    let mut sample =
        Vec::from_iter(nodes.iter().zip(values).step_by(nodes.len().div_ceil(SAMPLE)).map(order));
    let at = (share * sample.len() as f64) as usize;
    let limit = *sample.select_nth_unstable(at).1;
    nodes.iter().zip(values).filter(|&pair| order(pair) < limit).map(|(&node, _)| node).collect()
}

/// The places of the `count` queries that are nearest to a centre, apart from the centre itself.
fn nearest(queries: &[ScanQuery], centre: &Query, count: usize) -> Vec<usize> {
    let mut places = Vec::from_iter(0..queries.len());
    places.sort_by_cached_key(|&at| centre.score(queries[at].values).to_bits());
    places.into_iter().skip(1).take(count).collect()
}

/// The bits of each node's score from the mean point.
fn scores_from_mean(view: &View, nodes: &[u32]) -> Vec<u32> {
    let buffer = || vec![0.0; view.space.width];
    let (mut mean, mut point, mut rows) = (buffer(), buffer(), RowReader::of(view));
    let sample = nodes.iter().step_by(nodes.len().div_ceil(SAMPLE));
    let share = (sample.len() as f32).recip();
    for &node in sample {
        view.space.row_point(rows.get(node), &mut point);
        mean.iter_mut().zip(&point).for_each(|(sum, value)| *sum += share * value);
    }
    let scores = nodes.par_iter().map_init(
        || (buffer(), RowReader::of(view)),
        |(point, rows), &node| {
            view.space.row_point(rows.get(node), point);
            (kernels::best().l2)(point, &mean, 1.0).to_bits()
        },
    );
    scores.collect()
}
