//! Decides what of a damaged file a repair can take: all that no build could derive again, and whose
//! checksums hold.

use std::ops::Range;

use zerocopy::{FromBytes, IntoBytes};

use super::Salvage;
use super::checksums::by_pages;
use super::salvage::overlaps;
use crate::file::OpenFile;
use crate::file::format::{Entry, Kind, Layout, Recipe, metadata};
use crate::file::view::View;
use crate::vector::space::first_not_finite;
use crate::{Error, Fault, Index, Result, Value};

/// What a repair would lose.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Losses {
    /// The ids of the rows whose vector, key or attributes are damaged, ascending.
    pub ids: Vec<u64>,
    /// The names of the damaged sections that are not of any row and cannot be made again, such as the metadata.
    pub sections: Vec<String>,
}

impl Salvage {
    /// What a [repair](crate::Builder::repair) would lose. It is an error if there can be none.
    pub fn losses(&self) -> Result<Losses> {
        self.rescue().map(|(_, losses, _)| losses)
    }

    /// An index with the rows, the keys, the attributes and the options, which is good only as the
    /// input of a build. The lost rows, whose serials come last, must be left out of that.
    pub(crate) fn rescue(&self) -> Result<(Index, Losses, Vec<u64>)> {
        let (bytes, whole) = (self.storage.bytes(), &self.layout);
        let refuse = |kind: Kind, why: &str| {
            Err(self.storage.blame(Fault::new(kind, format!("{why}, so it cannot be repaired"))))
        };
        if !self.is_checked() {
            let sign = Layout::sign_of_download(bytes);
            return refuse(
                Kind::Checksums,
                &format!("they are lost{sign}; no byte can be trusted"),
            );
        }
        if self.is_compact() || whole.has(Kind::Patch) {
            return Err(Error::invalid(
                "a compact index or a patch cannot be repaired; build it again",
            ));
        }
        let damage = by_pages(&self.damage, bytes, whole);
        let is_sound = |entry: &Entry| match entry.is_checked_at_open() {
            true => !entry.is_damaged(bytes),
            false => entry.range().is_empty() || !overlaps(&damage, &entry.range()),
        };
        let (mut layout, mut losses) = (Layout::new(whole.header), Losses::default());
        for entry in whole.entries() {
            use Kind::*;
            let is_kept = match (entry.kind(), is_sound(entry)) {
                (Some(kind @ (Ids | UserIds | AttributeNames | AttributeSizes)), false) => {
                    return refuse(kind, "it is damaged");
                }
                (Some(Metadata | KeptQueries), false) | (None, false)
                    if entry.is_safe_to_copy() =>
                {
                    losses.sections.push(entry.name());
                    false
                }
                // The orders of the keys and the user ids only say that there are some. A build does not read them.
                (
                    Some(
                        Vectors | KeyOffsets | KeyText | KeyOrder | UserIds | UserIdOrder
                        | AttributeData,
                    ),
                    _,
                ) => true,
                (
                    Some(
                        Ids | AttributeNames | AttributeSizes | Metadata | KeptQueries | Recipe
                        | Tuning,
                    )
                    | None,
                    sound,
                ) => sound,
                _ => false,
            };
            is_kept.then(|| layout.push(*entry)).transpose()?;
        }
        check_kept(&layout, bytes).map_err(|fault| self.storage.blame(fault))?;
        let file = OpenFile { storage: self.storage.clone(), layout };
        let (lost, index) =
            (file.read_in_order(|view| lost_ids(view, &damage))?, Index::of_files(vec![file])?);
        losses.ids = index.public_ids(lost.clone())?;
        Ok((index, losses, lost))
    }
}

/// A checksum does not prove that a section makes sense.
fn check_kept(layout: &Layout, bytes: &[u8]) -> Result<(), Fault> {
    let section = |kind| &bytes[layout.range(kind)];
    let rules = [
        (
            Kind::Recipe,
            Recipe::read_from_bytes(section(Kind::Recipe)).is_ok_and(|it| it.is_valid()),
        ),
        (Kind::Metadata, metadata::decode(section(Kind::Metadata)).is_some()),
        (
            Kind::KeptQueries,
            first_not_finite(crate::file::format::cast(section(Kind::KeptQueries))).is_none(),
        ),
    ];
    match rules.into_iter().find(|&(kind, holds)| layout.has(kind) && !holds) {
        Some((kind, _)) => Err(Fault::new(kind, "its content is invalid")),
        None => layout.check_attributes(bytes),
    }
}

fn lost_ids(view: &View, damage: &[Range<usize>]) -> Result<Vec<u64>, Fault> {
    let is_sound = |bytes: &[u8]| {
        let start = bytes.as_ptr().addr() - view.bytes.as_ptr().addr();
        bytes.is_empty() || !overlaps(damage, &(start..start + bytes.len()))
    };
    let (columns, mut lost, mut next) = (Vec::from_iter(view.columns()), Vec::new(), 0);
    for rank in 0..view.count {
        let (node, id) = (view.node_at_rank(rank)?, view.id_at_rank(rank)?);
        if !(next..view.layout.header.next_id).contains(&id) {
            return Err(Fault::new(
                Kind::Ids,
                "ids repeat or were never given out, so it cannot be repaired",
            ));
        }
        next = id + 1;
        let row = view.row(node);
        let has_vector = is_sound(row.bytes) && first_not_finite(&row.floats()).is_none();
        let has_key = !view.has(Kind::KeyOffsets)
            || is_sound(view.array::<u64>(Kind::KeyOffsets).slice(rank as u64, 2).as_bytes())
                && view.key_at_rank(rank).is_ok_and(|key| is_sound(key.as_bytes()));
        let has_values = columns.iter().all(|column| {
            let code = u64::from(column.codes.at(node));
            // A text starts where the one before it ends.
            let first = code.saturating_sub(u64::from(column.holds.is_in_text()));
            is_sound(column.codes.slice(node.into(), 1).as_bytes())
                && column.values.get(first..code + 1).is_none_or(|bits| is_sound(bits.as_bytes()))
                && column.value(node).is_ok_and(|value| {
                    value == Value::Null
                        || !column.holds.is_in_text()
                        || column.text_of(code as u32).is_ok_and(is_sound)
                })
        });
        lost.extend((!(has_vector && has_key && has_values)).then_some(id));
    }
    Ok(lost)
}
