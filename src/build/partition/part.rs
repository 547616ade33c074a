//! One partition: its list of members, and the rough graph that is built from it.

use std::path::PathBuf;

use zerocopy::TryFromBytes;

use super::bundle::{Bundle, BundleWriter, stale};
use super::manifest::Manifest;
use super::split::Members;
use crate::build::link::RoughGraph;
use crate::build::resources::{Resources, Table, WorkDir};
use crate::graph::Role;
use crate::{Error, Result};

/// The most of the rows' file that a partition's build has mapped at once.
const WINDOW_BYTES: usize = 16 << 20;

#[derive(Clone, Copy)]
pub(super) struct Part<'a> {
    pub number: usize,
    pub manifest: &'a Manifest,
    pub work: &'a WorkDir,
}

/// A finished partition. Its nodes have their own numbers; its lists name rows.
pub(super) struct PartGraph<'a> {
    pub rows: &'a [u32],
    pub roles: &'a [Role],
    /// 1 for a node whose home this is, 0 for a guest.
    pub is_resident: &'a [u8],
    offsets: &'a [u64],
    neighbours: &'a [u32],
}

impl<'a> PartGraph<'a> {
    pub fn new(bundle: &'a Bundle) -> PartGraph<'a> {
        let roles = <[Role]>::try_ref_from_bytes(bundle.array(2)).unwrap_or_default();
        PartGraph {
            rows: bundle.array(1),
            roles,
            is_resident: bundle.array(3),
            offsets: bundle.array(4),
            neighbours: bundle.array(5),
        }
    }

    pub fn list(&self, node: usize) -> &'a [u32] {
        &self.neighbours[self.offsets[node] as usize..self.offsets[node + 1] as usize]
    }
}

impl Part<'_> {
    fn path(&self, what: &str) -> PathBuf {
        self.work.file(&format!("{what}-{}", self.number))
    }

    fn create(&self, what: &str) -> Result<BundleWriter> {
        let mut file = BundleWriter::create(&self.path(what))?;
        file.array(&self.manifest.stamp(self.number))?;
        Ok(file)
    }

    fn open(&self, what: &str) -> Result<Bundle> {
        let bundle = Bundle::open(&self.path(what))?;
        if bundle.array::<u64>(0) == self.manifest.stamp(self.number) {
            Ok(bundle)
        } else {
            Err(stale(&self.path(what)))
        }
    }

    pub fn save_members(&self, members: &Members) -> Result<()> {
        let mut file = self.create("members")?;
        file.array(members.residents.as_slice())?;
        file.array(members.guests.as_slice())?;
        file.finish()
    }

    /// Fails unless the partition is built, whole, and of this plan.
    pub fn open_graph(&self) -> Result<Bundle> {
        let path = self.path("graph");
        if !path.exists() {
            let reason = format!("partition {} has not been built", self.number);
            return Err(Error::Input { path, place: None, reason });
        }
        self.open("graph")
    }

    /// The points of these ascending rows. Mapped pages count as the memory of a process for
    /// Dask's nanny and its like, so each window of the rows gets a mapping that is then dropped.
    fn points(&self, rows: &[u32], resources: Resources) -> Result<Table<'static, u8>> {
        resources.monitor.progress("arranging", 0, 1)?;
        let (survey, dim) = (&self.manifest.survey, self.manifest.survey.space.dim);
        let mut points = resources.in_memory().spool(rows.len() * survey.point_kind().stride());
        let window = |row: &u32| *row as usize * size_of::<f32>() * dim / WINDOW_BYTES;
        for rows in rows.chunk_by(|a, b| window(a) == window(b)) {
            let values = self.manifest.values(self.work)?;
            let row = |at: usize| &values[rows[at] as usize * dim..][..dim];
            survey
                .store_points(rows.len(), row, resources.monitor, |stored| points.extend(stored))?;
        }
        points.finish()
    }

    pub fn build(&self, resources: Resources) -> Result<()> {
        let Manifest { settings, survey, split, .. } = self.manifest;
        let (dataset, members) = (self.manifest.dataset(self.work, false)?, self.open("members")?);
        let guests: &[u32] = members.array(2);
        let mut rows = [members.array(1), guests].concat();
        rows.sort_unstable();
        let points = self.points(&rows, resources)?;
        let mut rough = RoughGraph::of_points(&dataset, rows, points, settings, survey, resources)?;
        let stage = format!("linking partition {} of {}", self.number + 1, split.partitions);
        rough.grow(&dataset, settings, survey, &stage, resources)?;

        let mut file = self.create("graph")?;
        file.array(rough.rows.as_slice())?;
        file.array(rough.roles.of.as_slice())?;
        let is_resident: Vec<bool> =
            rough.rows.iter().map(|row| guests.binary_search(row).is_err()).collect();
        file.array(is_resident.as_slice())?;
        let mut edges = 0u64;
        for list in &rough.lists {
            file.write(&edges)?;
            edges += list.all().len() as u64;
        }
        file.array(&edges)?;
        for list in &rough.lists {
            resources.monitor.check()?;
            list.all().iter().try_for_each(|&node| file.write(&rough.rows[node as usize]))?;
        }
        file.array(&())?;
        file.finish()
    }
}
