//! The user's own pairs of text. Each is two texts, and each text follows its length as a `u32`.

use std::collections::BTreeMap;

use crate::{Error, Result};

const MAX_BYTES: usize = 64 << 10;

/// `None` unless the section is valid. Its keys are not empty, and ascend.
pub(crate) fn decode(mut section: &[u8]) -> Option<Vec<(&str, &str)>> {
    let mut texts = Vec::new();
    while !section.is_empty() {
        let length = u32::from_le_bytes(section.split_off(..4)?.try_into().ok()?);
        texts.push(str::from_utf8(section.split_off(..length as usize)?).ok()?);
    }
    let (pairs, []) = texts.as_chunks::<2>() else { return None };
    let is_valid =
        pairs.is_sorted_by(|a, b| a[0] < b[0]) && pairs.iter().all(|it| !it[0].is_empty());
    is_valid.then(|| pairs.iter().map(|&[key, value]| (key, value)).collect())
}

pub(crate) fn encode(pairs: &BTreeMap<String, String>) -> Result<Vec<u8>> {
    if pairs.contains_key("") {
        return Err(Error::invalid("a key of the metadata is empty"));
    }
    let texts = pairs.iter().flat_map(|(key, value)| [key, value]);
    let needed: usize = texts.clone().map(|text| 4 + text.len()).sum();
    if needed > MAX_BYTES {
        return Err(Error::Limit {
            what: "bytes of metadata",
            needed: needed as u64,
            limit: MAX_BYTES as u64,
        });
    }
    Ok(texts
        .flat_map(|text| (text.len() as u32).to_le_bytes().into_iter().chain(text.bytes()))
        .collect())
}
