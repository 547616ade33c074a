//! A list as a file stores it: each item is its length in 4 bytes and then its content.

use zerocopy::{FromBytes, Immutable, IntoBytes, little_endian};

use super::{AttributeType, Value};

/// The length that stands for a null item.
const NULL: u32 = u32::MAX;

/// Says that a list has an item. A column's postings follow its lists, sorted by the item's content and then by code.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Posting {
    /// Where the item starts in the column's text.
    pub item_at: little_endian::U64,
    /// The code of the list.
    pub code: little_endian::U32,
}

/// The content of an item, unless it is null or of a type that no list holds.
pub(crate) fn content(item: &Value) -> Option<Vec<u8>> {
    match item {
        Value::Integer(whole) => Some(whole.to_le_bytes().into()),
        Value::Text(text) => Some(text.as_bytes().into()),
        _ => None,
    }
}

/// The caller refuses a result of 4 GiB or more, whose lengths may have been cut.
pub(crate) fn encode(items: &[Value]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for content in items.iter().map(content) {
        bytes.extend(content.as_ref().map_or(NULL, |it| it.len() as u32).to_le_bytes());
        bytes.extend(content.into_iter().flatten());
    }
    bytes
}

/// Where each item starts, and its content. It ends early if the bytes are no list.
pub(crate) fn items(list: &[u8]) -> impl Iterator<Item = (usize, Option<&[u8]>)> {
    let mut rest = list;
    std::iter::from_fn(move || {
        let start = list.len() - rest.len();
        match u32::from_le_bytes(rest.split_off(..4)?.try_into().ok()?) {
            NULL => Some((start, None)),
            length => Some((start, Some(rest.split_off(..length as usize)?))),
        }
    })
}

/// `None` if the bytes are no list of this type.
pub(crate) fn decode(list: &[u8], holds: AttributeType) -> Option<Vec<Value<'_>>> {
    let mut used = 0;
    let values = items(list).map(|(_, content)| {
        used += 4 + content.map_or(0, <[u8]>::len);
        Some(match (content, holds) {
            (None, _) => Value::Null,
            (Some(bytes), AttributeType::IntegerList) => {
                i64::from_le_bytes(bytes.try_into().ok()?).into()
            }
            (Some(bytes), AttributeType::TextList) => str::from_utf8(bytes).ok()?.into(),
            _ => return None,
        })
    });
    values.collect::<Option<_>>().filter(|_| used == list.len())
}

/// The postings of a column that has these lists, in the order of their codes.
pub(crate) fn postings<'a>(lists: impl Iterator<Item = &'a [u8]>) -> Vec<Posting> {
    let (mut found, mut start) = (Vec::new(), 0);
    for (list, code) in lists.zip(0u32..) {
        found.extend(
            items(list).filter_map(|(at, content)| Some((content?, code, start + at as u64))),
        );
        start += list.len() as u64;
    }
    found.sort_unstable();
    found.dedup_by_key(|&mut (content, code, _)| (content, code));
    found
        .into_iter()
        .map(|(_, code, at)| Posting { item_at: at.into(), code: code.into() })
        .collect()
}
