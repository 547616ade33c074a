//! Carries the graph of an index over into its update.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::builder::ingest::Dataset;
use crate::builder::order::Nodes;
use crate::file::format::NONE;
use crate::file::view::View;
use crate::graph::construction::{Links, Role};
use crate::{Monitor, Result};

/// Gives each node that stays its old links. A link to a removed node is replaced by one to the
/// nearest of that node's neighbours. A node that lost most of its links gets none, and so is
/// inserted afresh, as holdouts always are. `old` must have been verified.
pub(crate) fn reuse_links(
    lists: &mut [Links],
    old: &View,
    nodes: &Nodes,
    dataset: &Dataset,
    monitor: &Monitor,
) -> Result<()> {
    monitor.progress("repairing", 0, 1)?;
    let old_list = |old_node: u32| old.unchecked_list(old_node).unwrap_or_default();
    let mut renumbered = renumber(old, nodes, dataset)?;
    // The links to old and new held-out rows are not replaced, since that would make shortcuts just
    // where the tuning queries go. The graph was built without the old ones, so losing those leaves
    // no gap anyway.
    let new_holdouts = (0..nodes.rows.len()).filter(|&node| nodes.roles.of[node] == Role::Holdout);
    let id_of = |node: usize| nodes.id_of(node as u32, dataset).into();
    let new_holdouts = new_holdouts.filter_map(|node| old.node_of(id_of(node)).ok().flatten());
    let holdouts: FxHashSet<u32> = old.holdouts()?.iter().copied().chain(new_holdouts).collect();
    let is_gap = |renumbered: &[u32], other: u32| {
        renumbered[other as usize] == NONE && !holdouts.contains(&other)
    };
    let is_sound = |old_node: u32| {
        let list = old_list(old_node).iter();
        let kept = list.clone().filter(|&&other| renumbered[other as usize] != NONE).count();
        kept > 1 && kept > list.filter(|&&other| is_gap(&renumbered, other)).count()
    };
    let sound: Vec<bool> = (0..old.count as u32).into_par_iter().map(is_sound).collect();
    let mut old_node_of = vec![NONE; nodes.rows.len()];
    for ((node, sound), old_node) in renumbered.iter_mut().zip(sound).zip(0..) {
        *node = if sound { *node } else { NONE };
        old_node_of.get_mut(*node as usize).into_iter().for_each(|slot| *slot = old_node);
    }

    let points = nodes.points();
    let staying = |old_node| {
        old_list(old_node)
            .iter()
            .map(|&other| renumbered[other as usize])
            .filter(|&node| node != NONE)
    };
    let carried = lists
        .par_iter_mut()
        .zip(&old_node_of)
        .enumerate()
        .filter(|&(_, (_, &old_node))| old_node != NONE);
    carried.try_for_each(|(node, (links, &old_node))| {
        let (node, mut list) = (node as u32, staying(old_node).collect::<Vec<u32>>());
        for &gone in old_list(old_node).iter().filter(|&&other| is_gap(&renumbered, other)) {
            let heirs = staying(gone).filter(|heir| *heir != node && !list.contains(heir));
            list.extend(
                heirs.min_by_key(|&heir| points.distance(points.get(node), heir).to_bits()),
            );
        }
        // Other nodes link to it, so its list must not be empty. Pruning drops the link to itself.
        if list.is_empty() {
            list.push(node);
        }
        *links = Links::from(list);
        monitor.check()
    })
}

/// The new number of each old node that can keep its place in the graph, else `NONE`.
fn renumber(old: &View, nodes: &Nodes, dataset: &Dataset) -> Result<Vec<u32>> {
    let mut node_of_row = vec![NONE; nodes.rows.len()];
    nodes.rows.iter().zip(0..).for_each(|(&row, node)| node_of_row[row as usize] = node);
    let (mut renumbered, mut row) = (vec![NONE; old.count], 0);
    for rank in 0..old.count {
        let old_node = old.node_at_rank(rank)? as usize;
        if dataset.ids.get(row) == Some(&old.ids.get(old_node as u32)) {
            let node = node_of_row[row];
            renumbered[old_node] =
                if nodes.roles.of[node as usize] == Role::Plain { node } else { NONE };
            row += 1;
        }
    }
    Ok(renumbered)
}
