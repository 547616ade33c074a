//! The rows of an index's small segments, gathered so that one exact scan serves them all.

use super::{Segments, get_or_try};
use crate::exact::CodeTable;
use crate::file::OpenFile;
use crate::file::format::code_stride;
use crate::vector::space::Space;
use crate::{Metric, Result};

/// A larger file is searched sooner by its own graph.
const MAX_FILE_ROWS: u64 = 2048;
/// Bounds the reader's private memory. Files that do not fit are searched one by one.
const MAX_BYTES: usize = 32 << 20;

pub(crate) struct SmallRow {
    pub segment: u32,
    pub node: u32,
    pub own_id: u32,
    pub id: u32,
}

pub(crate) struct SmallRows {
    /// Those that are not hidden, in the order of the table. There is at least one.
    pub rows: Vec<SmallRow>,
    pub table: CodeTable,
}

fn space_of(first: &OpenFile) -> Space {
    let (metric, dim) = (first.layout.header.metric(), first.layout.header.dim as usize);
    Space { metric, dim, width: dim + usize::from(metric != Metric::L2), max_norm: 0.0 }
}

/// Whether each file counts as small. The first never does.
pub(super) fn choose(files: &[OpenFile]) -> Vec<bool> {
    let row_bytes = code_stride(space_of(&files[0]).width) + size_of::<SmallRow>();
    let mut room = (MAX_BYTES / row_bytes) as u64;
    let is_small = |(at, file): (usize, &OpenFile)| {
        let is_small = at > 0
            && file.layout.header.metric().is_euclidean()
            && !file.is_remote()
            && file.len() <= MAX_FILE_ROWS.min(room);
        room -= if is_small { file.len() } else { 0 };
        is_small
    };
    files.iter().enumerate().map(is_small).collect()
}

impl Segments {
    #[inline]
    pub fn small_rows(&self) -> Result<Option<&SmallRows>> {
        get_or_try(&self.small, || self.gather_small_rows()).map(Option::as_ref)
    }

    fn gather_small_rows(&self) -> Result<Option<SmallRows>> {
        let (hidden, mut space, mut rows) =
            (self.hidden()?, space_of(&self.all[0].file), Vec::new());
        for (at, segment) in (0..).zip(&self.all).filter(|(_, segment)| segment.is_small) {
            let view = segment.file.view();
            for (node, own_id) in (0..).zip(view.each_id()) {
                let id = segment.id_in_index(own_id.into())?;
                if !hidden.contains(id) {
                    rows.push(SmallRow { segment: at, node, own_id, id: id as u32 });
                    space.max_norm = space.max_norm.max(view.space.max_norm);
                }
            }
        }
        if rows.is_empty() {
            return Ok(None);
        }
        let views = Vec::from_iter(self.all.iter().map(|segment| segment.file.sequential_view()));
        let row = |at: usize| views[rows[at].segment as usize].row(rows[at].node);
        let table = CodeTable::new(space, rows.len(), row);
        Ok(Some(SmallRows { rows, table }))
    }
}
