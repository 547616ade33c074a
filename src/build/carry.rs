//! Carries the graph of an index over into its update.

use rayon::prelude::*;

use super::dataset::Dataset;
use super::rough::RoughGraph;
use crate::format::NONE;
use crate::graph::Role;
use crate::view::View;
use crate::{Fault, Result};

impl RoughGraph {
    /// Gives each node that stays its old links, less those to nodes that have gone. Polishing
    /// then fills the gaps from its neighbours' lists. A node that loses too many gets no links,
    /// and so is inserted afresh, as probes always are. `old` must have been verified.
    pub fn carry_over(&mut self, old: &View, dataset: &Dataset) -> Result<()> {
        let mut node_of_row = vec![NONE; self.rows.len()];
        self.rows.iter().zip(0..).for_each(|(&row, node)| node_of_row[row as usize] = node);
        let (mut renumbered, mut row) = (vec![NONE; old.count], 0);
        for rank in 0..old.count {
            let old_node = old.node_at_rank(rank)? as usize;
            if dataset.ids.get(row) == Some(&old.ids[old_node]) {
                let node = node_of_row[row];
                renumbered[old_node] =
                    if self.roles.of[node as usize] == Role::Plain { node } else { NONE };
                row += 1;
            }
        }
        let staying = |renumbered: &[u32], old_node: usize| {
            let list = old.list(old_node as u32)?;
            let kept =
                list.iter().map(|&other| renumbered[other as usize]).filter(|&node| node != NONE);
            Ok::<_, Fault>((list.len(), kept.collect::<Vec<u32>>()))
        };
        let is_sound = |old_node| {
            staying(&renumbered, old_node)
                .map(|(had, kept)| kept.len() > 1 && 3 * kept.len() > 2 * had)
        };
        let sound: Vec<bool> =
            (0..old.count).into_par_iter().map(is_sound).collect::<Result<_, _>>()?;
        renumbered
            .iter_mut()
            .zip(sound)
            .filter(|(_, sound)| !sound)
            .for_each(|(node, _)| *node = NONE);

        let mut old_node_of = vec![NONE; self.rows.len()];
        renumbered
            .iter()
            .zip(0..)
            .filter(|&(&node, _)| node != NONE)
            .for_each(|(&node, old)| old_node_of[node as usize] = old);
        self.lists.par_iter_mut().zip(&old_node_of).filter(|&(_, &old)| old != NONE).try_for_each(
            |(list, &old_node)| {
                staying(&renumbered, old_node as usize).map(|(_, kept)| *list = kept)
            },
        )?;
        // Others still link to a node whose neighbours all went, so it stays, with a link to itself.
        for (node, list) in (0u32..)
            .zip(&mut self.lists)
            .filter(|(node, list)| list.is_empty() && old_node_of[*node as usize] != NONE)
        {
            list.push(node);
        }
        Ok(())
    }
}
