//! `absdump --diff`.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufWriter, Write};

use absindex::{Change, Index, Monitor};
use indicatif::HumanCount;
use serde_json::{Map, Value, json};

use super::console::Console;
use super::{Failure, Outcome, escape, json};

/// The fields of `absdump --json` that are compared, beside the metadata and the attributes.
const SETTINGS: [&str; 16] = [
    "version",
    "dim",
    "metric",
    "store",
    "compact",
    "has_keys",
    "codes",
    "paper",
    "strategy",
    "seed",
    "log_base",
    "goal",
    "k",
    "recall",
    "tuned_on",
    "kept_queries",
];

fn settings(index: &Index) -> absindex::Result<BTreeMap<String, Value>> {
    let all = json::index(index)?;
    let mut found = BTreeMap::from(SETTINGS.map(|name| (name.to_owned(), all[name].clone())));
    found.extend(
        ["measured", "visits"]
            .map(|name| (format!("default_rung.{name}"), all["default_rung"][name].clone())),
    );
    found.extend(
        index.metadata().into_iter().map(|(key, value)| (format!("meta.{key}"), json!(value))),
    );
    found.extend(
        index
            .attributes()
            .iter()
            .map(|it| (format!("attribute.{}", it.name), json!(it.holds.to_string()))),
    );
    Ok(found)
}

fn what_changed(change: &Change) -> &'static str {
    match (change.old_id, change.new_id, change.has_new_vector, change.has_new_attributes) {
        (None, ..) => "added",
        (_, None, ..) => "removed",
        (.., true, true) => "both",
        (.., true, false) => "vector",
        _ => "attributes",
    }
}

/// Prints a line for each row that differs.
pub fn list(old: &Index, new: &Index, as_json: bool) -> Outcome {
    let mut out = BufWriter::new(io::stdout().lock());
    old.diff(new, &Monitor::default(), |change| {
        let (what, Change { old_id, new_id, key, .. }) = (what_changed(&change), change);
        let line = match as_json {
            true => escape::line(
                &json!({ "change": what, "old_id": old_id, "new_id": new_id, "key": key })
                    .to_string(),
            )
            .into_owned(),
            false => {
                let [old, new] =
                    [old_id, new_id].map(|id| id.map_or("-".into(), |id| id.to_string()));
                format!(
                    "{what}\t{old}\t{new}{}",
                    key.map_or(String::new(), |key| format!("\t{}", escape::cell(key)))
                )
            }
        };
        writeln!(out, "{line}").map_err(Failure::of_stdout)
    })?;
    out.flush().map_err(Failure::of_stdout)
}

pub fn summarize(old: &Index, new: &Index, as_json: bool, console: &Console) -> Outcome {
    let [mut added, mut removed, mut changed, mut vectors, mut attributes] = [0u64; 5];
    old.diff(new, &console.monitor(), |change| {
        *match change {
            Change { old_id: None, .. } => &mut added,
            Change { new_id: None, .. } => &mut removed,
            _ => &mut changed,
        } += 1;
        vectors += u64::from(change.has_new_vector);
        attributes += u64::from(change.has_new_attributes);
        Outcome::Ok(())
    })?;
    let (before, after) = (settings(old)?, settings(new)?);
    let names = BTreeSet::from_iter(before.keys().chain(after.keys()));
    let pairs = names
        .into_iter()
        .map(|name| (name, [&before, &after].map(|it| it.get(name).unwrap_or(&Value::Null))));
    let differing = pairs.filter(|(_, [old, new])| old != new);
    let (same, matched_by) = (
        old.len() - removed - changed,
        if old.has_keys() && new.has_keys() { "key" } else { "id" },
    );
    if as_json {
        let settings = Map::from_iter(
            differing.map(|(name, [old, new])| (name.clone(), json!({ "old": old, "new": new }))),
        );
        return console.print_json(&json!({
            "matched_by": matched_by, "added": added, "removed": removed, "changed": changed, "unchanged": same,
            "changed_vectors": vectors, "changed_attributes": attributes, "settings": settings,
        }));
    }
    let [added, removed, changed, vectors, attributes, same] =
        [added, removed, changed, vectors, attributes, same].map(HumanCount);
    let mut text = format!(
        "rows are matched by {matched_by}\nadded      {added}\nremoved    {removed}\n\
         changed    {changed} ({vectors} in the vector, {attributes} in attributes)\nunchanged  {same}"
    );
    for (name, [old, new]) in differing {
        text += &format!("\n{}: {}", escape::cell(name), escape::line(&format!("{old} -> {new}")));
    }
    console.print(&text)
}
