//! Numbers the rows so that near ones are stored together, and writes them in that order with their
//! ids, keys and attributes. A row's number in this order is its *node* in the graph.

mod write_attributes;
mod write_rows;

pub(super) use write_rows::{write_labels, write_rows};

use super::decide::Design;
use super::ingest::Dataset;
use super::resources::{Resources, Table};
use crate::graph::construction::{PointKind, Points, Roles, locality_order};
use crate::os::Access;
use crate::{Monitor, Result};

/// The nodes of a whole index or of one partition, before they have links.
pub(crate) struct Nodes {
    /// The row of each node.
    pub rows: Vec<u32>,
    pub roles: Roles,
    kind: PointKind,
    points: Table<'static, u8>,
}

impl Nodes {
    pub fn of_all_rows(dataset: &Dataset, design: &Design, resources: Resources) -> Result<Nodes> {
        resources.monitor.progress("arranging", 0, 1)?;
        let row = |row: usize| dataset.row(row as u32, Access::InOrder);
        let points = design.encoder.point_table(dataset.len(), row, resources.in_memory())?;
        let members = (0..dataset.len() as u32).collect();
        Nodes::new(dataset, members, points, design, resources.monitor)
    }

    /// Orders the rows that `members` lists, given their points in memory.
    pub fn new(
        dataset: &Dataset,
        members: Vec<u32>,
        mut points: Table<'static, u8>,
        design: &Design,
        monitor: &Monitor,
    ) -> Result<Nodes> {
        let (kind, seed) = (design.encoder.point_kind(), design.settings.recipe.seed);
        let mut rows = locality_order(&Points::new(kind, &points), seed, monitor)?;
        if let Table::Owned(bytes, start) = &mut points {
            permute(&mut bytes[*start..], kind.stride(), &rows);
        }
        rows.iter_mut().for_each(|at| *at = members[*at as usize]);
        let roles = Roles::assign(&Points::new(kind, &points), design.insertion_order, |node| {
            dataset.ids[rows[node as usize] as usize]
        });
        Ok(Nodes { rows, roles, kind, points })
    }

    pub fn points(&self) -> Points<'_> {
        Points::new(self.kind, &self.points)
    }

    #[inline]
    pub fn id_of(&self, node: u32, dataset: &Dataset) -> u32 {
        dataset.ids[self.rows[node as usize] as usize]
    }
}

/// Moves item `order[i]` to place i, without a second table.
fn permute(items: &mut [u8], stride: usize, order: &[u32]) {
    let (mut placed, mut first) = (vec![false; order.len()], vec![0; stride]);
    for start in 0..order.len() {
        if placed[start] {
            continue;
        }
        first.copy_from_slice(&items[start * stride..][..stride]);
        let mut to = start;
        while order[to] as usize != start {
            let from = order[to] as usize;
            items.copy_within(from * stride..(from + 1) * stride, to * stride);
            (placed[to], to) = (true, from);
        }
        items[to * stride..][..stride].copy_from_slice(&first);
        placed[to] = true;
    }
}
