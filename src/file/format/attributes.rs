//! The three sections of the attributes: their names and types, their sizes, and their data.

use std::ops::Range;

use rustc_hash::FxHashMap;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::{Kind, Layout, cast};
use crate::attribute::MAX_ATTRIBUTES;
use crate::{Attribute, AttributeType, Fault};

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Sizes {
    /// The number of different values, not counting null.
    pub distinct: u64,
    pub text_bytes: u64,
}

impl Sizes {
    /// Where a column's values, starts, codes, order and text are, if it begins at `start`.
    /// Each size must be below 2^62.
    pub fn parts(&self, start: u64, count: u64) -> [Range<u64>; 5] {
        let (distinct, mut end) = (self.distinct, start);
        [8 * distinct, 4 * (distinct + 2), 4 * count, 4 * count, self.text_bytes].map(|bytes| {
            end += bytes;
            end - bytes..end
        })
    }

    /// The size of a column, with its padding.
    pub fn bytes(&self, count: u64) -> u64 {
        self.parts(0, count)[4].end.next_multiple_of(8)
    }
}

pub(crate) fn encode_names(attributes: &[Attribute]) -> Vec<u8> {
    let record =
        |it: &Attribute| [&[it.holds as u8, it.name.len() as u8], it.name.as_bytes()].concat();
    attributes.iter().flat_map(record).collect()
}

/// The name and type of each attribute, up to the first record that is invalid.
pub(crate) fn decode_names(mut bytes: &[u8]) -> impl Iterator<Item = (&str, AttributeType)> {
    std::iter::from_fn(move || {
        let &[holds, length @ 1..=u8::MAX] = bytes.split_off(..2)? else { return None };
        let name = str::from_utf8(bytes.split_off(..length.into())?).ok()?;
        Some((name, *AttributeType::ALL.get(usize::from(holds))?))
    })
}

/// A column's type, and where its parts are in the section of attribute data.
#[derive(Clone)]
pub(crate) struct ColumnPlace {
    pub holds: AttributeType,
    pub parts: [Range<u64>; 5],
}

pub(super) type ColumnPlaces = FxHashMap<Box<str>, ColumnPlace>;

impl Layout {
    /// The columns of a file that has been opened, in their order.
    pub fn columns<'a>(
        &self,
        bytes: &'a [u8],
    ) -> impl Iterator<Item = (&'a str, ColumnPlace)> + use<'a> {
        let (count, mut start) = (self.header.count, 0);
        let sizes = cast::<Sizes>(&bytes[self.range(Kind::AttributeSizes)]);
        let names = decode_names(&bytes[self.range(Kind::AttributeNames)]);
        names.zip(sizes).map(move |((name, holds), sizes)| {
            let parts = sizes.parts(start, count);
            start += sizes.bytes(count);
            (name, ColumnPlace { holds, parts })
        })
    }

    /// Finds a column in constant time, since callers look one up for every value that they read.
    pub fn column(&self, bytes: &[u8], name: &str) -> Option<(&str, ColumnPlace)> {
        let places = self.column_places.get_or_init(|| {
            let mut places = ColumnPlaces::default();
            for (name, place) in self.columns(bytes) {
                places.entry(name.into()).or_insert(place);
            }
            places
        });
        places.get_key_value(name).map(|(name, place)| (&**name, place.clone()))
    }

    /// What opening checks, so that every part of every column lies within its section.
    pub fn check_attributes(&self, bytes: &[u8]) -> Result<(), Fault> {
        let [names, sizes] =
            [Kind::AttributeNames, Kind::AttributeSizes].map(|kind| &bytes[self.range(kind)]);
        let has_data = self.has(Kind::AttributeData);
        if has_data != self.has(Kind::AttributeSizes) || has_data && names.is_empty() {
            return Err(Fault::new(
                "section table",
                "the sections of the attributes are incomplete",
            ));
        }
        let (columns, used) = decode_names(names)
            .fold((0, 0), |(columns, used), (name, _)| (columns + 1, used + 2 + name.len()));
        let invalid = |kind| Err(Fault::new(kind, "its content is invalid"));
        let is_too_new =
            self.header.version < 3 && decode_names(names).any(|(_, holds)| holds.is_list());
        if used != names.len() || is_too_new || columns > MAX_ATTRIBUTES {
            return invalid(Kind::AttributeNames);
        }
        if !has_data {
            return Ok(());
        }
        let (count, length) = (self.header.count, self.length(Kind::AttributeData));
        let mut end = 0;
        for ((_, holds), sizes) in decode_names(names).zip(cast::<Sizes>(sizes)) {
            let most_values = if holds == AttributeType::Null { 0 } else { count };
            let most_text = if holds.is_in_text() { length } else { 0 };
            if sizes.distinct > most_values || sizes.text_bytes > most_text || end > length {
                return invalid(Kind::AttributeSizes);
            }
            end += sizes.bytes(count);
        }
        if sizes.len() != columns * size_of::<Sizes>() || end != length {
            return invalid(Kind::AttributeSizes);
        }
        Ok(())
    }
}
