//! The rough graph of some rows, in memory: all of an index, or one partition.

use rayon::prelude::*;

use super::dataset::Dataset;
use super::job::Job;
use super::settings::Settings;
use super::survey::Survey;
use super::table::Table;
use crate::Result;
use crate::graph::{Construction, Draw, Links, Points, Role, Roles, locality_order};
use crate::os::{Access, huge_vec};

pub(super) struct RoughGraph {
    /// The row of each node.
    pub rows: Vec<u32>,
    pub points: Table<'static, u8>,
    pub roles: Roles,
    /// Empty for a node that is not in the graph yet.
    pub lists: Vec<Links>,
    draw: Draw,
}

impl RoughGraph {
    /// Numbers the nodes and gives them roles, but no links.
    pub fn arrange(
        dataset: &Dataset,
        members: Vec<u32>,
        settings: &Settings,
        survey: &Survey,
        job: Job,
    ) -> Result<Self> {
        job.monitor.progress("arranging", 0, 1)?;
        let row = |at: usize| dataset.row(members[at], Access::InOrder);
        let points = survey.point_table(members.len(), row, job.in_memory())?;
        RoughGraph::of_points(dataset, members, points, settings, survey, job)
    }

    /// As `arrange`, given the members' points in memory.
    pub fn of_points(
        dataset: &Dataset,
        members: Vec<u32>,
        mut points: Table<'static, u8>,
        settings: &Settings,
        survey: &Survey,
        job: Job,
    ) -> Result<Self> {
        let (kind, draw) = (survey.point_kind(), settings.draw(dataset.len()));
        let mut rows =
            locality_order(&Points::new(kind, &points), settings.recipe.seed, job.monitor)?;
        if let Table::Owned(bytes, start) = &mut points {
            permute(&mut bytes[*start..], kind.stride(), &rows);
        }
        rows.iter_mut().for_each(|at| *at = members[*at as usize]);
        let roles = Roles::assign(&Points::new(kind, &points), draw, |node| {
            dataset.ids[rows[node as usize] as usize]
        });
        let mut lists = huge_vec(rows.len());
        lists.resize(rows.len(), Links::default());
        Ok(RoughGraph { lists, rows, points, roles, draw })
    }

    /// Inserts every node that has no links yet, and hangs the copies on.
    pub fn grow(
        &mut self,
        dataset: &Dataset,
        settings: &Settings,
        survey: &Survey,
        stage: &str,
        job: Job,
    ) -> Result<()> {
        let roles = &self.roles.of;
        let turn = |node: u32| {
            let ticket = self.draw.ticket(dataset.ids[self.rows[node as usize] as usize]);
            (self.lists[node as usize].all().is_empty(), ticket, node)
        };
        let linked = (0..roles.len() as u32)
            .into_par_iter()
            .filter(|&node| roles[node as usize] != Role::Copy);
        let mut turns: Vec<_> = linked.map(turn).collect();
        turns.par_sort_unstable();
        let present = turns.partition_point(|&(is_new, ..)| !is_new);
        let nodes: Vec<u32> = turns.iter().map(|&(.., node)| node).collect();
        drop(turns);

        let points = Points::new(survey.point_kind(), &self.points);
        let mut construction =
            Construction::new(points, roles, settings.rules(), std::mem::take(&mut self.lists));
        construction.insert(&nodes, present, stage, job.monitor)?;
        self.lists = construction.lists;
        for &(node, copy) in &self.roles.chains {
            self.lists[node as usize].push(copy, false);
        }
        Ok(())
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
