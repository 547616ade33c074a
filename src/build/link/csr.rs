//! Adjacency lists in CSR form, in memory or on disk.

use std::ops::Range;

use crate::Result;
use crate::build::resources::{Resources, Table, in_order};
use crate::os::Access;

pub(crate) struct Csr {
    offsets: Table<'static, u64>,
    neighbours: Table<'static, u32>,
}

/// The lists of some consecutive nodes.
#[derive(Default)]
pub(crate) struct Run {
    ends: Vec<u64>,
    neighbours: Vec<u32>,
}

impl Run {
    pub fn push(&mut self, list: impl IntoIterator<Item = u32>) {
        self.neighbours.extend(list);
        self.ends.push(self.neighbours.len() as u64);
    }
}

impl Csr {
    /// Makes the lists in parallel, a run of nodes at a time.
    pub fn collect(
        nodes: usize,
        degree: usize,
        stage: &str,
        resources: Resources,
        make: impl Fn(Range<u32>, &mut Run) -> Result<()> + Sync,
    ) -> Result<Csr> {
        let (mut offsets, mut neighbours) =
            (resources.spool(nodes + 1), resources.spool(nodes * degree));
        offsets.extend(&[0])?;
        let make = |nodes: Range<usize>| {
            let mut run = Run::default();
            resources.monitor.check()?;
            make(nodes.start as u32..nodes.end as u32, &mut run).map(|()| run)
        };
        in_order(nodes, 8 * degree, make, |done, mut run| {
            run.ends.iter_mut().for_each(|end| *end += neighbours.len() as u64);
            offsets.extend(&run.ends)?;
            neighbours.extend(&run.neighbours)?;
            resources.monitor.progress(stage, done, nodes)
        })?;
        Ok(Csr { offsets: offsets.finish()?, neighbours: neighbours.finish()? })
    }

    #[inline]
    pub fn list(&self, node: u32, access: Access) -> &[u32] {
        let offsets = &self.offsets.read(access)[node as usize..];
        &self.neighbours.read(access)[offsets[0] as usize..offsets[1] as usize]
    }
}
