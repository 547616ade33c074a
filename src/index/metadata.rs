//! What an index says about itself beside its rows: the user's pairs, a summary of each attribute, and warnings.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use super::Index;
use crate::common::text::quote;
use crate::file::OpenFile;
use crate::file::format::{Kind, metadata};
use crate::{Fault, Result, Value};

/// The values of an attribute. In a chain it also counts the rows that patches hide.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct AttributeSummary {
    /// The room that it takes in the files.
    pub bytes: u64,
    /// The rows that have no value.
    pub nulls: u64,
    /// The least value, or null if there is none or they are lists.
    pub min: Value<'static>,
    /// The greatest.
    pub max: Value<'static>,
}

/// The pairs of some files in turn, and a warning for each that contradicts an earlier one. A patch
/// is meant to change them, and removes those that it gives no value.
pub(crate) fn united_metadata<'a>(
    files: impl Iterator<Item = &'a OpenFile>,
) -> (BTreeMap<String, String>, Vec<String>) {
    let (mut all, mut conflicts) = (BTreeMap::<String, String>::new(), Vec::new());
    for file in files {
        for (key, value) in
            metadata::decode(file.view().section(Kind::Metadata)).unwrap_or_default()
        {
            match all.get(key) {
                _ if value.is_empty() => drop(all.remove(key)),
                Some(earlier) if !file.is_patch() => conflicts.extend((earlier != value).then(|| {
                    let [key, earlier, value] = [key, earlier, value].map(quote);
                    format!("the files disagree on the metadata {key}: it is {earlier} in one, and {value} in a later one")
                })),
                _ => drop(all.insert(key.into(), value.into())),
            }
        }
    }
    (all, conflicts)
}

impl Index {
    /// The pairs of text that were [stored with it](crate::Builder::metadata). A chain has those of all
    /// its files. Where they disagree the first counts, unless a patch has changed it.
    pub fn metadata(&self) -> BTreeMap<String, String> {
        united_metadata(self.files()).0
    }

    /// What the user should be told once it is open: that its files disagree on their metadata, or
    /// that a remote one will be slow.
    pub fn warnings(&self) -> Vec<String> {
        let is_walked = |file: &&OpenFile| file.is_remote() && !file.layout.has(Kind::CellLadder);
        let walked = self.files().filter(is_walked).filter_map(OpenFile::location).map(|name| {
            let remedy = match self.metric().is_euclidean() {
    true => ", or build it with --compact, or from 16,384 rows on with the default codes and strategy",
    false => "",
};
format!("{name:?} has no inverted file, so a search takes hundreds of round trips; download it{remedy}")
        });
        united_metadata(self.files()).1.into_iter().chain(walked).collect()
    }

    /// The size, the nulls and the range of an attribute. It reads only a few of its values.
    pub fn summarize_attribute(&self, name: &str) -> Result<AttributeSummary> {
        self.attribute_type(name)?;
        let mut all = AttributeSummary { bytes: 0, nulls: 0, min: Value::Null, max: Value::Null };
        for file in self.files() {
            let own = file.read(|view| {
                let Some(column) = view.column(name) else {
                    return Ok::<_, Fault>((0, file.len(), Vec::new()));
                };
                let distinct = column.values.len();
                let bytes = 12 * distinct + 8 + 8 * file.len() + column.text.len();
                let ends = distinct
                    .checked_sub(1)
                    .filter(|_| !column.holds.is_list())
                    .into_iter()
                    .flat_map(|last| [0, last as u32]);
                let ends = ends
                    .map(|code| Ok(column.decode(code)?.into_owned()))
                    .collect::<Result<_, Fault>>()?;
                Ok((bytes, file.len().saturating_sub(column.starts.at(distinct).into()), ends))
            })?;
            (all.bytes, all.nulls) = (all.bytes + own.0, all.nulls + own.1);
            for value in own.2 {
                for (end, beyond) in
                    [(&mut all.min, Ordering::Less), (&mut all.max, Ordering::Greater)]
                {
                    if value.compare(end).is_none_or(|order| order == beyond) {
                        *end = value.clone();
                    }
                }
            }
        }
        Ok(all)
    }
}
