//! Turns a build into a patch, which holds only the added rows and the ids of the rows that it hides.

use zerocopy::IntoBytes;

use crate::builder::decide::Settings;
use crate::builder::ingest::{Dataset, Draft, MIXED_IDS, MIXED_KEYS, Source, repeated_id};
use crate::file::format::Kind;
use crate::{AttributeType, Error, Index, Monitor, Result};

/// Takes the index that a patch follows out of the sources, so that its rows are not read.
pub(in crate::builder) fn take_followed(
    sources: &mut Vec<Source>,
    settings: &Settings,
    replaces: bool,
) -> Result<Box<Index>> {
    let Source::Index(followed, _) = sources.remove(0) else {
        return Err(Error::invalid("a patch follows an index, and none is among the inputs"));
    };
    let (metric, store) = (followed.metric(), followed.store());
    if (metric, store) != (settings.metric, settings.store) {
        return Err(Error::invalid(format!(
            "a patch keeps the metric ({metric}) and the type of rows ({store}) of its index; \
             only a full build changes them"
        )));
    }
    if sources.is_empty() && replaces {
        return Err(Error::invalid(
            "there are no added rows to replace others: a patch follows every index among the inputs",
        ));
    }
    if sources.is_empty() {
        sources.push(Source::Rows(&[], followed.dim()));
    }
    Ok(followed)
}

/// Adds the sections that bind the rows to `followed`, and hide its removed and replaced rows.
pub(in crate::builder) fn make_patch(
    dataset: &mut Dataset,
    added: &Source,
    followed: &Index,
    mut hidden: Vec<u64>,
    replaces: bool,
    monitor: &Monitor,
) -> Result<()> {
    let filled = followed.files().find(|file| !file.is_empty());
    if dataset.len() > 0 && filled.is_some_and(|file| file.has_keys() != dataset.has_keys()) {
        return Err(added.refusal(MIXED_KEYS.into()));
    }
    if dataset.len() > 0 && filled.is_some_and(|file| file.has_user_ids() != dataset.has_user_ids())
    {
        return Err(added.refusal(MIXED_IDS.into()));
    }
    for (serial, &id) in
        followed.segments.find_serials(&dataset.user_ids)?.into_iter().zip(&*dataset.user_ids)
    {
        match serial {
            Some(serial) if replaces => hidden.push(serial),
            Some(serial) if hidden.binary_search(&serial).is_err() => return Err(repeated_id(id)),
            _ => {}
        }
    }
    if replaces && dataset.has_keys() {
        let followed = followed.by_serial();
        // Each key is looked up once, since all the chunks of a document may share one.
        let mut rows = Vec::from_iter(0..dataset.len() as u32);
        rows.sort_unstable_by_key(|&row| dataset.key(row));
        rows.dedup_by_key(|row| dataset.key(*row));
        for row in rows {
            monitor.check()?;
            hidden.extend(followed.ids_of(&String::from_utf8_lossy(dataset.key(row)))?);
        }
    }
    let mut hidden = Vec::from_iter(hidden.into_iter().map(|id| id as u32));
    hidden.sort_unstable();
    hidden.dedup();
    // Reading the rows has checked their values against the chain's types, but not the reverse.
    let types = Draft::new(&dataset.attributes).into_iter().flat_map(Draft::types);
    for (name, _) in types.filter(|&(_, holds)| holds == AttributeType::Float) {
        if let Some(reason) = followed.obstacle_to_floats(name, &hidden)? {
            return Err(added.refusal(reason));
        }
    }
    if hidden.is_empty() && dataset.len() == 0 {
        monitor.warn("the patch neither adds nor hides a row");
    }
    dataset.foreign.extend([
        (Kind::Hidden.into(), hidden.as_bytes().to_vec()),
        (Kind::Patch.into(), followed.segments.next_patch_head()?.as_bytes().to_vec()),
    ]);
    Ok(())
}
