//! Joins the partitions' graphs into one index. A node's rough list is the union of its lists at
//! home and as a guest, and polishing reduces that as it would any other.

use std::path::Path;

use super::manifest::Manifest;
use super::part::{Part, PartGraph};
use crate::Result;
use crate::build::link::{Csr, FinalGraph};
use crate::build::resources::Resources;
use crate::build::write::{Report, finish, write_rows};
use crate::format::NONE;
use crate::graph::{Points, Role};
use crate::os::{Access, release_freed_memory};

/// The nodes of the index: the residents of each partition in turn, in its own order.
#[derive(Default)]
struct Numbering {
    rows: Vec<u32>,
    roles: Vec<Role>,
    node_of_row: Vec<u32>,
}

pub(super) fn merge(manifest: &Manifest, target: &Path, resources: Resources) -> Result<Report> {
    let Manifest { settings, survey, split, .. } = manifest;
    resources.monitor.progress("checking partitions", 0, 1)?;
    let parts = (0..split.partitions as usize).map(|number| Part {
        number,
        manifest,
        work: resources.work,
    });
    let bundles = parts
        .map(|part| resources.monitor.check().and_then(|()| part.open_graph()))
        .collect::<Result<Vec<_>>>()?;
    let parts: Vec<PartGraph> = bundles.iter().map(PartGraph::new).collect();
    let dataset = manifest.dataset(resources.work, true)?;

    let mut numbering = Numbering::new(&parts, dataset.len());
    let mut writer = write_rows(target, &dataset, &numbering.rows, survey, resources)?;
    numbering.rows = Vec::new();
    let rough = numbering.unite(&parts, resources)?;
    let roles = numbering.roles;
    drop((numbering.node_of_row, parts, dataset));
    drop(bundles);

    let preview = writer.preview()?;
    let view = preview.view(Access::InOrder);
    let graph = writer.while_syncing(|| {
        let points = survey.point_table(view.count, |node| view.row(node as u32), resources)?;
        let points = Points::new(survey.point_kind(), points.read(Access::Scattered));
        FinalGraph::new(
            points,
            &roles,
            |node, access| rough.list(node, access),
            |node| view.ids[node as usize],
            settings,
            survey,
            resources,
        )
    })?;
    drop((rough, roles, preview));
    release_freed_memory();
    let queries = Some(manifest.queries.as_slice()).filter(|queries| !queries.is_empty());
    finish(writer, graph, settings, survey, queries, resources)
}

impl Numbering {
    fn new(parts: &[PartGraph], rows: usize) -> Numbering {
        let mut all = Numbering {
            rows: Vec::with_capacity(rows),
            roles: Vec::with_capacity(rows),
            node_of_row: vec![NONE; rows],
        };
        for part in parts {
            for at in (0..part.rows.len()).filter(|&at| part.is_resident[at] == 1) {
                all.node_of_row[part.rows[at] as usize] = all.rows.len() as u32;
                all.rows.push(part.rows[at]);
                all.roles.push(part.roles[at]);
            }
        }
        all
    }

    fn unite(&mut self, parts: &[PartGraph], resources: Resources) -> Result<Csr> {
        // Each node's place at home and as a guest, counting through all partitions. There are
        // fewer guests than rows, but more places than 32 bits can count.
        let starts: Vec<u64> = parts
            .iter()
            .scan(0, |next, part| Some(std::mem::replace(next, *next + part.rows.len() as u64)))
            .collect();
        let mut places = vec![[u64::MAX; 2]; self.roles.len()];
        for (part, start) in parts.iter().zip(&starts) {
            for (at, &row) in part.rows.iter().enumerate() {
                let node = self.node_of_row[row as usize] as usize;
                places[node][usize::from(part.is_resident[at])] = start + at as u64;
                // A copy at home may head its chain as a guest, and then others link to it.
                if self.roles[node] == Role::Copy {
                    self.roles[node] = part.roles[at];
                }
            }
        }
        Csr::collect(places.len(), 48, "merging", resources, |nodes, run| {
            let mut list = Vec::new();
            for node in nodes {
                for &place in places[node as usize].iter().filter(|&&place| place != u64::MAX) {
                    let part = starts.partition_point(|&start| start <= place) - 1;
                    let rows = parts[part].list((place - starts[part]) as usize);
                    list.extend(rows.iter().map(|&row| self.node_of_row[row as usize]));
                }
                list.sort_unstable();
                list.dedup();
                run.push(list.drain(..));
            }
            Ok(())
        })
    }
}
