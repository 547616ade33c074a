//! Checks, just before a new index is renamed into place, that no other job's work would be lost.
//!
//! The write lock cannot promise that. Some network mounts grant it on each host separately, and
//! `cp` and `mv` ignore it.

use std::io;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::atomic::OTHER_WRITER;
use crate::file::Storage;
use crate::file::format::Layout;
use crate::file::stamp::Stamp;
use crate::os::hidden;
use crate::{Error, Monitor, Paging, Result};

/// The path that a job will put its index at, and what the job expects to find there.
#[derive(Clone)]
pub(crate) struct Destination {
    path: PathBuf,
    expected: Option<Stamp>,
    /// Whether finding another file is an error. A build from scratch only warns.
    is_update: bool,
    /// For a patch, the files that it follows.
    followed: Vec<Arc<Storage>>,
    /// Such a file need not survive a crash, so it is not synced.
    pub is_temporary: bool,
    pub monitor: Monitor,
}

impl Deref for Destination {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.path
    }
}

impl Destination {
    pub(super) fn new(path: PathBuf, monitor: &Monitor) -> Destination {
        let (expected, monitor) = (Stamp::at(&path), monitor.clone());
        Destination {
            path,
            expected,
            is_update: false,
            followed: Vec::new(),
            is_temporary: false,
            monitor,
        }
    }

    /// Declares that the job builds on the file that is at the path now. Call it before reading
    /// that file.
    pub fn mark_as_update(&mut self) {
        (self.expected, self.is_update) = (Stamp::at(&self.path), true);
    }

    /// Declares that the job writes a patch for these files. Call it before reading them.
    pub fn mark_as_patch<'a>(&mut self, followed: impl Iterator<Item = &'a Path>) -> Result<()> {
        self.mark_as_update();
        let map = |path| Storage::map(path, Paging::Random).map(Into::into);
        self.followed = followed.map(map).collect::<Result<_>>()?;
        Ok(())
    }

    /// The last step before the rename.
    pub(super) fn check(&self, temporary: &Path) -> Result<()> {
        if let Some(base) = self.followed.iter().find(|file| has_other_rows_now(file)) {
            let reason = "it was replaced or removed while the patch was being written, so the \
                patch would not fit it; nothing was written, so make the patch again";
            return Err(busy(base.path().unwrap_or(self), reason));
        }
        let has_changed = || Stamp::at(self).is_some_and(|now| Some(now) != self.expected);
        if self.is_update && !has_changed() {
            // A writer on another host may have passed this check too. Removing its temporary file
            // makes its rename fail, unless that has happened already, which the next line sees.
            hidden::sweep(self, Some(temporary));
        }
        match (has_changed(), self.is_update) {
            (false, _) => {}
            (true, true) => return Err(busy(self, OTHER_WRITER)),
            (true, false) => self.monitor.warn(&format!(
                "another job wrote {:?} after this one started, and its file is being replaced",
                self.path
            )),
        }
        // A listener may answer a warning by cancelling.
        self.monitor.check()
    }
}

fn busy(path: &Path, reason: &str) -> Error {
    Error::io(path)(io::Error::new(io::ErrorKind::ResourceBusy, reason))
}

/// Retuning replaces a file but keeps its rows, so its patches still fit.
fn has_other_rows_now(file: &Storage) -> bool {
    let rows = |file: &Storage| {
        let layout = Layout::parse(file.bytes()).ok()?;
        layout.row_summary(|kind| file.bytes()[layout.range(kind)].into()).ok()
    };
    file.is_replaced() && file.map_again().and_then(|now| rows(&now.ok()?)) != rows(file)
}
