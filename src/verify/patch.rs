//! Checks the sections that make a file a patch.

use super::structure::{Checker, require};
use crate::Result;
use crate::file::OpenFile;
use crate::file::format::Kind;
use crate::file::view::View;

pub(super) fn check(checker: &mut Checker, view: &View, file: &OpenFile) -> Result<()> {
    let Some(head) = file.layout.patch_head(file.storage.bytes()) else { return Ok(()) };
    let is_earlier = |&id: &u32| u64::from(id) < head.first_id;
    let hidden = view.section::<u32>(Kind::Hidden);
    checker.require(
        hidden.is_sorted_by(|a, b| a < b),
        Kind::Hidden,
        "ids repeat or are out of order",
    );
    checker.require(hidden.iter().all(is_earlier), Kind::Hidden, "an id is not of an earlier file");
    checker.rows(|node| {
        require(!is_earlier(&view.ids.get(node)), Kind::Ids, "an id is of an earlier file")
            .map_err(|fault| fault.at(node))
    })
}
