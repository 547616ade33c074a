//! Ties a patch to the rows and ids that it follows.

use crc32fast::Hasher;
use zerocopy::IntoBytes;

use super::{Segments, check_file_count};
use crate::Result;
use crate::file::OpenFile;
use crate::file::format::{Kind, PatchHead};
use crate::file::view::View;

/// What a patch changes, beside adding its own rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Patch {
    /// The number of files that it follows.
    pub follows: usize,
    /// The number of their rows that it hides.
    pub hidden: u64,
}

impl Patch {
    pub(crate) fn of(view: &View) -> Option<Patch> {
        let head = view.section::<PatchHead>(Kind::Patch).first()?;
        let hidden = view.section::<u32>(Kind::Hidden).len() as u64;
        Some(Patch { follows: head.files as usize, hidden })
    }
}

/// A running checksum of the rows of the files so far, so that no file is summed twice.
#[derive(Default)]
pub(super) struct Binding {
    rows: Hasher,
    summed_files: usize,
}

fn headers_crc(files: &[OpenFile]) -> u32 {
    let crcs = Vec::from_iter(files.iter().map(|file| file.layout.header.header_crc));
    crc32fast::hash(crcs.as_bytes())
}

impl Binding {
    fn rows_crc(&mut self, files: &[OpenFile]) -> Result<u32> {
        for file in &files[self.summed_files..] {
            let summary =
                file.read_in_order(|view| file.layout.row_summary(|kind| view.array(kind)));
            self.rows.update(summary?.as_bytes());
        }
        self.summed_files = files.len();
        Ok(self.rows.clone().finalize())
    }

    /// Refuses a patch that was not made from the files before it.
    pub fn check(&mut self, file: &OpenFile, before: &[OpenFile], next_id: u64) -> Result<()> {
        let Some(head) = file.layout.patch_head(file.storage.bytes()) else { return Ok(()) };
        if head.files as usize != before.len() {
            return Err(file.mismatch(format!(
                "the patch was made as file {} of its chain, but is given as file {}; \
                 give every file that it was made from, in the same order",
                u64::from(head.files) + 1,
                before.len() + 1
            )));
        }
        let fits = head.first_id == next_id
            && (head.headers_crc == headers_crc(before)
                || head.rows_crc == self.rows_crc(before)?);
        fits.then_some(()).ok_or_else(|| {
            file.mismatch(
                "the patch was made for other rows than those of the files before it; \
                 if it has been folded into them, leave it out",
            )
        })
    }
}

impl Segments {
    /// The head of a patch that is to follow this index.
    pub(crate) fn next_patch_head(&self) -> Result<PatchHead> {
        let files = Vec::from_iter(self.all.iter().map(|segment| segment.file.clone()));
        check_file_count(files.len() + 1)?;
        Ok(PatchHead {
            first_id: self.next_id(),
            files: files.len() as u32,
            headers_crc: headers_crc(&files),
            rows_crc: Binding::default().rows_crc(&files)?,
            reserved: 0,
        })
    }
}
