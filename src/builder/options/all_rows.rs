//! The neighbours of every row, for a user who does not want to keep an index.

use super::Builder;
use crate::{Answer, Error, Index, SearchOptions};

impl Builder<'_> {
    /// Finds the [`k`](Self::k) neighbours of every row at the builder's [recall](Self::recall), and
    /// calls `take` as [`Index::search_all`] does.
    ///
    /// This is faster than to build an index and search it, because it builds and tunes only what
    /// that one search needs. Meanwhile the rows lie in a temporary file, in the
    /// [work folder](Self::work_dir) if one is set and else in the system's.
    pub fn search_all<E: From<Error>>(
        self,
        take: impl FnMut(u64, u64, &Answer) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.patch {
            return Err(Error::invalid("a search of all rows writes no patch").into());
        }
        let parent = self.work_dir.clone().unwrap_or_else(std::env::temp_dir);
        let folder = tempfile::Builder::new().prefix("absindex-").tempdir_in(&parent);
        let folder = folder.map_err(Error::io(&parent))?;
        let path = folder.path().join("rows.abs");
        let builder = Builder { is_for_one_search: true, work_dir: None, ..self };
        builder.build(&path)?;
        let index = Index::open(&path)?;
        // Without its name, not even a killed process leaves the file behind. Where an open file
        // cannot be deleted, it goes with the folder.
        std::fs::remove_dir_all(folder.path()).ok();
        let options = SearchOptions::new().threads(builder.tuner.threads);
        index.search_all(&options, &builder.tuner.monitor, take)
    }
}
