//! Whether files can be read as one index: a build of them must take their rows as they are.

use crate::common::text::quote;
use crate::file::OpenFile;
use crate::{Attribute, Result, Store};

/// Checks a file against those before it.
pub(super) fn check_kinship(file: &OpenFile, before: &[OpenFile]) -> Result<()> {
    let Some(first) = before.first() else { return Ok(()) };
    let (own, first) = (&file.layout.header, &first.layout.header);
    let differs = |what: &str, own: &dyn std::fmt::Display, other: &dyn std::fmt::Display| {
        Err(file.mismatch(format!("its {what} is {own}, but that of the first file is {other}")))
    };
    let filled = before.iter().find(|it| !it.is_empty() && !file.is_empty());
    if own.is_compact() {
        Err(file.mismatch("it is compact, and only the first file of a chain may be"))
    } else if own.dim != first.dim {
        differs("dimension", &own.dim, &first.dim)
    } else if own.metric() != first.metric() {
        differs("metric", &own.metric(), &first.metric())
    } else if own.metric().is_of_bits() && own.bit_order() != first.bit_order() {
        differs("bit order", &own.bit_order(), &first.bit_order())
    } else if ![own.store(), Store::F32].contains(&first.store()) {
        differs("type of rows", &own.store(), &first.store())
    } else if filled.is_some_and(|other| other.has_user_ids() != file.has_user_ids()) {
        Err(file.mismatch("some of the files were built with --ids and others were not"))
    } else if filled.is_some_and(|other| other.has_keys() != file.has_keys()) {
        Err(file.mismatch("some of the files have keys and others do not"))
    } else {
        Ok(())
    }
}

/// The attributes that a build of these files would have.
pub(crate) fn united_attributes<'a>(
    files: impl IntoIterator<Item = &'a OpenFile>,
) -> Result<Vec<Attribute>> {
    let (mut all, mut places) = (Vec::<Attribute>::new(), rustc_hash::FxHashMap::default());
    for file in files {
        for column in file.view().columns() {
            let at = *places.entry(column.name).or_insert_with(|| {
                all.push(Attribute { name: column.name.into(), holds: column.holds });
                all.len() - 1
            });
            all[at].holds = all[at].holds.unite(column.holds).ok_or_else(|| {
                let (name, own) = (quote(column.name), column.holds.plural());
                let before = all[at].holds.plural();
                let reason =
                    format!("its attribute {name} holds {own}, but {before} in an earlier file");
                file.mismatch(reason)
            })?;
        }
    }
    Ok(all)
}
