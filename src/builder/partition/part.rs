//! One partition: its list of members, and the unpruned graph that is built from them.

use std::path::PathBuf;

use rayon::prelude::*;
use zerocopy::TryFromBytes;

use super::bundle::{Bundle, BundleWriter, stale};
use super::manifest::Manifest;
use super::packed_list::{MARGIN, pack, unpack};
use super::split::Members;
use crate::builder::link::{empty_lists, insert_nodes};
use crate::builder::order::Nodes;
use crate::builder::resources::{Resources, Table, WorkDir, in_order};
use crate::graph::construction::Role;
use crate::os::Access;
use crate::vector::rows::Rows;
use crate::{Error, Result};

/// The most of the rows' file that a partition's build has mapped at once.
const WINDOW_BYTES: usize = 16 << 20;

/// The usual size of a packed list, which decides how many lists one task packs.
const PACKED_LIST_BYTES: usize = 128;
/// The 64-bit offset is stored for one list in this many. The others store only their low 32 bits.
const BLOCK_LISTS: usize = 64;

#[derive(Clone, Copy)]
pub(super) struct Part<'a> {
    pub number: usize,
    pub manifest: &'a Manifest,
    pub work: &'a WorkDir,
}

/// A finished partition. Its nodes have their own numbers.
///
/// The lists of its residents come first, and then those of its guests by their home, so the merge
/// reads a few runs of each file at a time rather than all over them.
pub(super) struct PartGraph<'a> {
    pub rows: &'a [u32],
    pub roles: &'a [Role],
    homes: &'a [u16],
    bases: &'a [u64],
    number: usize,
    bundle: &'a Bundle,
}

impl<'a> PartGraph<'a> {
    pub fn new(number: usize, bundle: &'a Bundle) -> PartGraph<'a> {
        let roles = <[Role]>::try_ref_from_bytes(bundle.array(2)).unwrap_or_default();
        PartGraph {
            rows: bundle.array(1),
            roles,
            homes: bundle.array(3),
            bases: bundle.array(6),
            number,
            bundle,
        }
    }

    /// The residents and the guests, in the order of their lists.
    pub fn members(&self) -> [Vec<u32>; 2] {
        in_list_order(self.homes, self.number)
    }

    /// The list at this position in the order of `members`.
    #[inline]
    pub fn list(&self, place: usize, access: Access) -> impl Iterator<Item = u32> {
        let (lists, starts): (&[u8], &[u32]) =
            (self.bundle.array_for(4, access), self.bundle.array_for(5, access));
        let start_of = |place: usize| {
            let base = self.bases[place / BLOCK_LISTS];
            base as usize + starts[place].wrapping_sub(base as u32) as usize
        };
        let (start, end) = (start_of(place), start_of(place + 1));
        unpack(&lists[start..], end - start)
    }
}

fn in_list_order(homes: &[u16], partition: usize) -> [Vec<u32>; 2] {
    let (residents, mut guests): (Vec<u32>, Vec<u32>) =
        (0..homes.len() as u32).partition(|&node| usize::from(homes[node as usize]) == partition);
    guests.sort_by_key(|&node| homes[node as usize]);
    [residents, guests]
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
        file.array(members.homes.as_slice())?;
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

    /// The points of these ascending rows. Supervisors such as Dask's nanny count mapped pages as a
    /// process's memory, so the rows are mapped one window at a time.
    fn points(&self, rows: &[u32], resources: Resources) -> Result<Table<'static, u8>> {
        resources.monitor.progress("arranging", 0, 1)?;
        let (encoder, store) = (&self.manifest.design.encoder, self.manifest.held_as());
        let dim = encoder.space.dim;
        let mut points = resources.in_memory().spool(rows.len() * encoder.point_kind().stride());
        let window = |row: &u32| *row as usize * store.size() * dim / WINDOW_BYTES;
        for rows in rows.chunk_by(|a, b| window(a) == window(b)) {
            let values = self.manifest.values(self.work)?;
            let row = |at: usize| Rows::new(store, dim, &values).get(rows[at]);
            encoder
                .store_points(rows.len(), row, resources.monitor, |stored| points.extend(stored))?;
        }
        points.finish()
    }

    pub fn build(&self, resources: Resources) -> Result<()> {
        let (Manifest { design, split, .. }, monitor) = (self.manifest, resources.monitor);
        // A compact file has no graph, so its merge does all the work.
        if design.settings.is_compact {
            return self.create("graph")?.finish();
        }
        let (dataset, members) = (self.manifest.dataset(self.work, false)?, self.open("members")?);
        let guests: &[u32] = members.array(2);
        let mut rows = [members.array(1), guests].concat();
        rows.sort_unstable();
        let points = self.points(&rows, resources)?;
        dataset.check_unchanged()?;
        let nodes = Nodes::new(&dataset, rows, points, design, monitor)?;
        let stage = format!("linking partition {} of {}", self.number + 1, split.partitions);
        let lists = insert_nodes(empty_lists(&nodes), &nodes, &dataset, design, &stage, monitor)?;

        let mut file = self.create("graph")?;
        file.array(nodes.rows.as_slice())?;
        file.array(nodes.roles.of.as_slice())?;
        let guest_homes: &[u16] = members.array(3);
        let home = |row| guests.binary_search(row).map_or(self.number as u16, |at| guest_homes[at]);
        let homes: Vec<u16> = nodes.rows.par_iter().map(home).collect();
        file.array(homes.as_slice())?;
        drop(nodes);
        let order = in_list_order(&homes, self.number).concat();
        let list = |place: usize| lists[order[place] as usize].all();
        write_lists(&mut file, order.len(), list, resources)?;
        file.finish()
    }
}

/// Adds an array of packed lists, and two that say where each starts.
fn write_lists<'a>(
    file: &mut BundleWriter,
    count: usize,
    list: impl Fn(usize) -> &'a [u32] + Sync,
    resources: Resources,
) -> Result<()> {
    let pack_run = |places: std::ops::Range<usize>| {
        let (mut bytes, mut nodes) = (Vec::new(), Vec::new());
        let ends = Vec::from_iter(places.map(|place| {
            list(place).clone_into(&mut nodes);
            pack(&mut nodes, &mut bytes);
            bytes.len() as u64
        }));
        resources.monitor.check().map(|()| (bytes, ends))
    };
    let mut offsets = Vec::with_capacity(count + 1);
    offsets.push(0);
    in_order(count, PACKED_LIST_BYTES, pack_run, |_, (bytes, ends)| {
        let start = offsets[offsets.len() - 1];
        offsets.extend(ends.into_iter().map(|end| start + end));
        file.write(bytes.as_slice())
    })?;
    file.array(&[0u8; MARGIN])?;
    offsets.iter().try_for_each(|&start| file.write(&(start as u32)))?;
    file.array(&())?;
    offsets.iter().step_by(BLOCK_LISTS).try_for_each(|base| file.write(base))?;
    file.array(&())
}
