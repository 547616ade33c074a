//! The lists of `--allow` and `--remove`, whose lines may be ids or keys.

use std::path::Path;

use absindex::input::{List, ReadOptions, read_list, read_truth};
use absindex::{Filter, Index};

use super::console::{say, warn};
use super::{Failure, Outcome};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum ListOf {
    Ids,
    Keys,
}

pub enum Rows {
    Ids(Vec<u64>),
    /// The ids that a mask selects. Unlike listed numbers, they cannot have been meant as keys.
    Masked(Vec<u64>),
    Keys(Vec<String>),
}

fn as_id(line: &str) -> Option<u64> {
    line.trim().parse().ok()
}

/// Reads a list of rows of `index`.
pub fn read(path: &Path, list_of: Option<ListOf>, index: &Index) -> Outcome<Rows> {
    let rows = read_rows(path, list_of, index)?;
    if matches!(&rows, Rows::Ids(ids) if ids.len() > 2 && ids.iter().all(|&id| id <= 1)) {
        warn(&format!(
            "{path:?} holds only 0s and 1s, which are read as ids; a mask must be a .npy of booleans"
        ));
    }
    Ok(rows)
}

fn read_rows(path: &Path, list_of: Option<ListOf>, index: &Index) -> Outcome<Rows> {
    let lines = match read_list(path)? {
        List::Ids(ids) if list_of != Some(ListOf::Keys) => return Ok(Rows::Ids(ids)),
        List::Ids(numbers) => numbers.iter().map(u64::to_string).collect(),
        List::Lines(lines) => lines,
        List::Mask(mask) => return masked(path, &mask, index),
        _ => return Err(Failure::Data(format!("{path:?} is not a list of ids or keys"))),
    };
    if list_of.map_or_else(|| infer(path, &lines, index), Ok)? == ListOf::Keys {
        return Ok(Rows::Keys(lines));
    }
    let hint = if index.has_keys() { "" } else { ", and the index has no keys" };
    let not_an_id = |line| Failure::Data(format!("{path:?}: {line:?} is not an id{hint}"));
    let filled = lines.iter().filter(|line| !line.trim().is_empty());
    filled
        .map(|line| as_id(line).ok_or_else(|| not_an_id(line)))
        .collect::<Outcome<_>>()
        .map(Rows::Ids)
}

/// A mask needs an entry for every id ever given. One of any other length would select wrong rows.
fn masked(path: &Path, mask: &[bool], index: &Index) -> Outcome<Rows> {
    if index.has_user_ids() {
        return Err(Failure::Data(format!(
            "{path:?}: the index was built with --ids, so it takes ids and no mask"
        )));
    }
    let (found, ids) = (mask.len() as u64, index.info().next_id);
    if found != ids {
        return Err(Failure::Data(format!(
            "{path:?}: a mask needs an entry for each of the {ids} ids ever given, not {found}"
        )));
    }
    Ok(Rows::Masked((0..).zip(mask).filter_map(|(id, &is_set)| is_set.then_some(id)).collect()))
}

fn infer(path: &Path, lines: &[String], index: &Index) -> Outcome<ListOf> {
    if !index.has_keys() || lines.is_empty() {
        return Ok(ListOf::Ids);
    }
    if lines.iter().any(|line| as_id(line).is_none() && !line.trim().is_empty()) {
        return Ok(ListOf::Keys);
    }
    // Where the keys are numbers, a line that no row has may still be meant as a key.
    let sample = index.read_keys(&index.info().seeds)?;
    let mut could_be_keys = sample.iter().all(|key| key.as_deref().and_then(as_id).is_some());
    for line in lines {
        could_be_keys = could_be_keys || !index.ids_of(line)?.is_empty();
    }
    if could_be_keys {
        return Err(Failure::Usage(format!(
            "{path:?}: its numbers could be ids or keys; pass --list-of ids or --list-of keys"
        )));
    }
    say(&format!("{path:?} is read as ids, since none of its numbers is a key"));
    Ok(ListOf::Ids)
}

/// The lists of `--exclude`, one for each of `queries`.
pub fn read_exclusions(path: &Path, queries: usize, index: &Index) -> Outcome<Vec<Vec<u64>>> {
    let parse = |(line, row): (String, usize)| {
        let refusal =
            || Failure::Data(format!("{path:?}: row {row}: expected a JSON array of ids or keys"));
        let mut ids = Vec::new();
        for item in serde_json::from_str::<Vec<serde_json::Value>>(&line).map_err(|_| refusal())? {
            match item.as_str() {
                Some(key) if index.has_keys() => ids.extend(index.ids_of(key)?),
                Some(key) => {
                    return Err(Failure::Data(format!(
                        "{path:?}: {key:?} is not an id, and the index has no keys"
                    )));
                }
                None => ids.push(item.as_u64().ok_or_else(refusal)?),
            }
        }
        Ok(ids)
    };
    let is_array = path.extension().is_some_and(|extension| extension == "npy");
    let lists: Vec<Vec<u64>> = match (!is_array).then(|| read_list(path)).transpose()? {
        Some(List::Lines(lines)) => {
            lines.into_iter().zip(0..).map(parse).collect::<Outcome<_>>()?
        }
        _ => {
            let table = read_truth(path, &ReadOptions::new())?;
            table
                .ids
                .chunks(table.k)
                .map(|row| row.iter().filter_map(|&id| id.try_into().ok()).collect())
                .collect()
        }
    };
    match lists.len() {
        found if found == queries => Ok(lists),
        found => {
            Err(Failure::Data(format!("{path:?}: there are {found} lists for {queries} queries")))
        }
    }
}

impl Rows {
    /// Allows these rows, with a warning if the index lacks some.
    pub fn into_filter(self, index: &Index) -> Outcome<Filter<'static>> {
        let (filter, unknown, what) = match self {
            Rows::Ids(mut ids) | Rows::Masked(mut ids) => {
                ids.sort_unstable();
                ids.dedup();
                let filter = index.allow(ids.iter().copied())?;
                let unknown = ids.len().saturating_sub(filter.allowed() as usize);
                (filter, unknown, "ids")
            }
            Rows::Keys(mut keys) => {
                keys.sort_unstable();
                keys.dedup();
                let ids =
                    keys.iter().map(|key| index.ids_of(key)).collect::<Result<Vec<_>, _>>()?;
                let unknown = ids.iter().filter(|ids| ids.is_empty()).count();
                (index.allow(ids.into_iter().flatten())?, unknown, "keys")
            }
        };
        if unknown > 0 {
            warn(&format!("the index lacks {unknown} of the allowed {what}"));
        }
        Ok(filter)
    }
}
