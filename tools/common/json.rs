//! The objects that `--json` prints, and that the Python package returns as dicts.

use std::time::Duration;

use absindex::{
    Attribute, Fault, Index, Patch, RecallCheck, Report, Result, Rung, Salvage, Section, Traffic,
};
use serde_json::{Value, json};

/// The shortest decimal that is this float32: 0.95 rather than 0.949999988079071.
pub fn short(value: f32) -> Value {
    json!(value.to_string().parse::<f64>().ok())
}

fn rung(rung: &Rung) -> Value {
    json!({
        "k": rung.k,
        "recall": rung.recall,
        "bsize": rung.bsize,
        "delta": short(rung.delta),
        "max_visits": rung.max_visits,
        "measured": short(rung.measured),
        "visits": short(rung.visits),
        "scans_cells": rung.scans_cells,
    })
}

fn section(section: &Section) -> Value {
    let Section { kind, name, offset, bytes, required, .. } = section;
    json!({ "kind": kind, "name": name, "offset": offset, "bytes": bytes, "required": required })
}

fn plain(value: &absindex::Value) -> Value {
    value.to_json().parse().unwrap_or_default()
}

fn attribute(index: &Index, Attribute { name, holds, .. }: &Attribute) -> Result<Value> {
    let it = index.summarize_attribute(name)?;
    let (min, max) = (plain(&it.min), plain(&it.max));
    Ok(
        json!({ "name": name, "type": holds.to_string(), "bytes": it.bytes, "nulls": it.nulls, "min": min, "max": max }),
    )
}

pub fn fault(fault: &Fault) -> Value {
    let rows =
        fault.stored_rows.as_ref().map(|rows| json!({ "start": rows.start, "end": rows.end }));
    json!({ "section": fault.section, "stored_rows": rows, "reason": fault.reason })
}

/// Only a patch has this field.
fn with_patch(mut object: Value, patch: Option<Patch>) -> Value {
    if let Some(Patch { follows, hidden, .. }) = patch {
        object["patch"] = json!({ "follows": follows, "hidden": hidden });
    }
    object
}

pub fn report(report: &Report, elapsed: Duration) -> Value {
    let object = json!({
        "rows": report.rows,
        "dim": report.dim,
        "bytes": report.bytes,
        "codes": report.codes.to_string(),
        "compact": report.max_recall.is_some(),
        "max_recall": report.max_recall,
        "seconds": elapsed.as_secs_f64(),
        "tuning_seconds": report.tuning_time.as_secs_f64(),
        "tuned_on": report.tuned_on.to_string(),
        "covers_new_groups": report.covers_new_groups,
        "default_rung": report.default_rung.as_ref().map(rung),
    });
    with_patch(object, report.patch)
}

pub fn recall_check(check: &RecallCheck) -> Value {
    json!({
        "measured_on": check.measured_on.to_string(),
        "queries": check.queries,
        "k": check.k,
        "recall": check.recall,
        "measured": check.measured,
        "new_groups": check.new_groups,
        "passed": check.passed,
    })
}

pub fn index(index: &Index) -> Result<Value> {
    let (info, degrees) = (index.info(), index.degrees()?);

    let object = json!({
        "version": info.version,
        "identity": format!("{:016x}", index.identity()),
        "bytes": info.bytes,
        "rows": info.rows,
        "dim": info.dim,
        "metric": info.metric.to_string(),
        "store": info.store.to_string(),
        "bit_order": index.bit_order().map(|order| order.to_string()),
        "compact": index.is_compact(),
        "max_recall": info.max_recall,
        "next_id": info.next_id,
        "has_keys": index.has_keys(),
        "has_user_ids": index.has_user_ids(),
        "attributes": index.attributes().iter().map(|it| attribute(index, it)).collect::<Result<Value>>()?,
        "metadata": index.metadata(),
        "updates": info.updates.map(|identity| format!("{identity:016x}")),
        "seed": info.seed,
        "log_base": info.log_base,
        "edges": info.edges,
        "codes": info.codes.to_string(),
        "paper": info.paper,
        "strategy": info.strategy.to_string(),
        "seeds": info.seeds,
        "sections": Value::from_iter(info.sections.iter().map(section)),
        "degrees": {
            "mean": degrees.mean, "min": degrees.min, "q1": degrees.q1, "median": degrees.median,
            "q3": degrees.q3, "max": degrees.max,
            "histogram": degrees.histogram,
        },
        "goal": info.goal.to_string(),
        "k": info.k,
        "recall": info.recall,
        "tuned_on": info.tuned_on.to_string(),
        "tuning_queries": info.tuning_queries,
        "covers_new_groups": info.covers_new_groups,
        "kept_queries": info.kept_queries,
        "default_rung": info.default_rung.as_ref().map(rung),
        "ladder": Value::from_iter(info.ladder.iter().map(rung)),
    });
    Ok(with_patch(object, info.patch))
}

pub fn traffic(traffic: Traffic) -> Value {
    json!({ "round_trips": traffic.round_trips, "requests": traffic.requests, "bytes": traffic.bytes })
}

pub fn attributes_of(
    index: &Index,
    id: u64,
) -> Result<impl Iterator<Item = (String, absindex::Value<'static>)>> {
    let names = Vec::from_iter(index.attributes().into_iter().map(|it| it.name));
    let values = index.read_attributes(&[id], &names)?.remove(0);
    Ok(names.into_iter().zip(values))
}

pub fn row(index: &Index, id: u64) -> Result<Value> {
    let vector = Value::from_iter(index.read_vector(id)?.iter().copied().map(short));
    let mut row = json!({ "id": id, "key": index.read_keys(&[id])?[0], "vector": vector, "links": index.links(id)? });
    for (name, value) in attributes_of(index, id)? {
        row["attributes"][&name] = plain(&value);
    }
    Ok(row)
}

pub fn salvage(salvage: &Salvage) -> Value {
    json!({
        "rows": salvage.rows(),
        "dim": salvage.dim(),
        "metric": salvage.metric().to_string(),
        "sections": Value::from_iter(salvage.sections().iter().map(section)),
        "faults": Value::from_iter(salvage.faults().iter().map(fault)),
        "checked": salvage.is_checked(),
    })
}
