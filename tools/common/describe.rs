//! Reports for people to read.

use std::path::Path;
use std::time::Duration;

use absindex::{
    Degrees, Index, Info, Method, Metric, Patch, RecallCheck, Report, Result, Rung, Salvage,
    Section, TunedOn,
};
use indicatif::{HumanBytes, HumanCount};

use super::escape;

const HISTOGRAM_LINES: u64 = 12;
const HISTOGRAM_WIDTH: u64 = 40;
const SHOWN_CHARACTERS: usize = 32;
const SEEDS_SHOWN: usize = 8;
const KS_SHOWN: [usize; 4] = [1, 10, 32, 100];

pub fn path(path: &Path) -> String {
    escape::cell(&absindex::without_secrets(path).to_string_lossy()).into_owned()
}

pub fn report(target: &Path, report: &Report, elapsed: Duration) -> String {
    let outcome = match report.patch {
        Some(it) => format!("a patch that {}; search it with `abssearch --with`", patch(it)),
        None => {
            let sizes =
                report.max_recall.map(|most| compactness((report.bytes, report.rows), most) + "\n");
            let search = default_search(report.default_rung, sizes.is_some());
            format!("{}{search}\n{}", sizes.unwrap_or_default(), promise(report))
        }
    };
    format!(
        "{}: {} rows of {} dimensions, {}, in {:.1} s\n{outcome}",
        path(target),
        HumanCount(report.rows),
        report.dim,
        HumanBytes(report.bytes),
        elapsed.as_secs_f64(),
    )
}

fn patch(Patch { follows, hidden, .. }: Patch) -> String {
    let plural = |count: u64| if count == 1 { "" } else { "s" };
    let (files, rows) = (plural(follows as u64), plural(hidden));
    format!("follows {follows} file{files} and hides {} row{rows}", HumanCount(hidden))
}

/// Says for which queries the recall promise holds.
fn promise(report: &Report) -> &'static str {
    match report.tuned_on {
        _ if report.default_rung.is_none() && report.max_recall.is_some() => {
            "that recall holds on average for queries like the rows"
        }
        _ if report.default_rung.is_none() => "they find the true nearest rows of any query",
        TunedOn::UserQueries => "the recall holds on average for queries like those you tuned on",
        TunedOn::HeldOutRows if report.covers_new_groups => {
            "the recall holds on average for queries like the rows, also from new documents or \
             groups;\nfor another kind, such as questions against passages, give some to --tune-queries"
        }
        TunedOn::HeldOutRows => {
            "the recall holds on average for queries from the clusters that the rows form;\n\
             for others, give some to --tune-queries"
        }
        _ => "no recall is promised for queries that are not in the index",
    }
}

fn default_search(rung: Option<Rung>, is_compact: bool) -> String {
    rung.map_or(
        if is_compact { "searches scan all the codes" } else { "searches are exact scans" }.into(),
        |rung| {
            let Rung { measured, k, visits, .. } = rung;
            format!("measured recall {measured:.3} at k = {k}, for {visits:.0} visits a query")
        },
    )
}

/// A warning about the method that a search will use, if one is needed.
pub fn caveat(index: &Index, method: Method, tuned_on: TunedOn, k: usize) -> Option<String> {
    if let Some(most) = (method == Method::Capped).then(|| index.max_recall(k)).flatten() {
        return Some(format!(
            "the index is compact, and gives at most recall {} at k = {k}, so this is the best search that it has; \
             for more, build it again from the original rows with a higher recall",
            at_least(most)
        ));
    }
    let caveat = match method {
        Method::Extrapolated => Some(
            "this k is beyond the measured ones, so its recall is an estimate; tune for it to measure it",
        ),
        Method::Estimated if index.is_compact() => Some(
            "the index is compact, so its recall is only an estimate for such a search; \
             if a filter forbids the rows near the query, build for a higher recall than you need",
        ),
        Method::Estimated => Some(
            "the index was not tuned for such a filter or radius, so its recall is an estimate; \
             abstune measures it where the index is large enough",
        ),
        Method::Fallback => Some(
            "no measured setting reaches this recall, so the search is an exact scan; \
             tuning for it, on more queries, may find one",
        ),
        Method::Measured if tuned_on == TunedOn::IndexedRows => Some(
            "the index was tuned on rows that are in its graph, so other queries may get less recall; \
             tune it on queries of your own",
        ),
        _ => None,
    };
    caveat.map(Into::into)
}

/// A recall to three digits, rounded down so that it can be asked for.
fn at_least(recall: f64) -> String {
    format!("{:.3}", (recall * 1e3).floor() / 1e3)
}

fn compactness((bytes, rows): (u64, u64), max_recall: f64) -> String {
    let row_bytes = bytes as f64 / rows.max(1) as f64;
    format!(
        "{row_bytes:.1} bytes a row; the highest recall is {}, and distances are estimates",
        at_least(max_recall)
    )
}

/// A recall as it was given, or else to six digits, as a Pareto goal reaches any.
fn target(recall: f64) -> f64 {
    (recall * 1e6).round() / 1e6
}

pub fn recall_check(check: &RecallCheck) -> String {
    let RecallCheck { k, measured, queries, measured_on, .. } = check;
    let recall = target(check.recall);
    let verdict = if check.passed { "consistent with" } else { "BELOW" };
    let groups = check.new_groups.map(|recall| format!(", and {recall:.3} from new groups,"));
    let groups = groups.unwrap_or_default();
    format!(
        "recall {measured:.3} at k = {k}{groups} is {verdict} the target {recall} ({queries} queries: {measured_on})"
    )
}

fn shape(rows: u64, dim: usize, metric: Metric) -> String {
    format!("rows      {} of {dim} dimensions\nmetric    {metric}", HumanCount(rows))
}

pub fn index(index: &Index) -> Result<String> {
    let info = index.info();
    let mut seeds: Vec<_> = info.seeds.iter().take(SEEDS_SHOWN).map(u64::to_string).collect();
    seeds.extend((info.seeds.len() > SEEDS_SHOWN).then(|| "...".into()));
    let header = [
        format!("format    version {}, {}", info.version, HumanBytes(info.bytes)),
        format!("identity  {:016x}", index.identity()),
        shape(info.rows, info.dim, info.metric),
        match info.max_recall {
            Some(most) => format!("compact   {}", compactness((info.bytes, info.rows), most)),
            None if let Some(order) = index.bit_order() => {
                format!("store     {} bits a row, in {order} bit order", 8 * info.dim)
            }
            None => format!("store     {}", info.store),
        },
        format!("keys      {}", if index.has_keys() { "yes" } else { "no" }),
        if index.has_user_ids() {
            "ids       as given".into()
        } else {
            format!("next id   {}", info.next_id)
        },
        format!("codes     {}", info.codes),
        format!("strategy  {}", info.strategy),
        format!(
            "built     with seed {}{}",
            info.seed,
            info.log_base.map_or(String::new(), |it| format!(" and log base {it}"))
        ),
        format!(
            "links     {}{}",
            HumanCount(info.edges),
            if info.paper { " (--paper)" } else { "" }
        ),
        format!("seeds     {}: {}", info.seeds.len(), seeds.join(" ")),
    ];
    let mut header = Vec::from(header);
    header.extend(info.patch.map(|it| format!("patch     {}", patch(it))));
    header.extend(info.updates.map(|identity| format!("updates   {identity:016x}")));
    let pair = |(key, value): (String, String)| {
        format!("meta      {} = {}", escape::cell(&key), escape::cell(&value))
    };
    header.extend(index.metadata().into_iter().map(pair));
    let mut parts = vec![
        header.join("\n"),
        sections(&info.sections),
        degrees(&index.degrees()?),
        tuning(&info),
    ];
    if index.is_compact() {
        parts.remove(2);
    }
    let mut lines = String::new();
    for attribute in index.attributes() {
        let it = index.summarize_attribute(&attribute.name)?;
        let [min, max] = [&it.min, &it.max]
            .map(|end| String::from_iter(escape::value(end).chars().take(SHOWN_CHARACTERS)));
        let (name, size) = (escape::cell(&attribute.name), HumanBytes(it.bytes));
        lines += &format!(
            "\n{:16}{name}: {size}, {} nulls, from {min} to {max}",
            attribute.holds,
            HumanCount(it.nulls)
        );
    }
    if !lines.is_empty() {
        parts.insert(1, format!("{:16}attribute{lines}", "type"));
    }
    Ok(parts.join("\n\n"))
}

pub fn salvage(salvage: &Salvage) -> String {
    let mut text = shape(salvage.rows(), salvage.dim(), salvage.metric());
    text += &format!("\n\n{}\n", sections(&salvage.sections()));
    text.extend(salvage.faults().iter().map(|fault| format!("\ndamaged   {fault}")));
    text.trim_end().into()
}

pub fn row(index: &Index, id: u64) -> Result<String> {
    let key =
        index.read_keys(&[id])?.remove(0).map(|key| format!("key     {}\n", escape::cell(&key)));
    let vector: Vec<_> = index.read_vector(id)?.iter().map(|value| format!("{value:?}")).collect();
    let links: Vec<_> = index.links(id)?.iter().map(u64::to_string).collect();
    let (key, vector, links) = (key.unwrap_or_default(), vector.join(" "), links.join(" "));
    let last = if index.is_compact() {
        "        (an estimate, since the index is compact)".into()
    } else {
        format!("links   {links}")
    };
    let mut text = format!("id      {id}\n{key}vector  {vector}\n{last}");
    for (name, value) in super::json::attributes_of(index, id)? {
        text += &format!("\nvalue   {} = {}", escape::cell(&name), escape::value(&value));
    }
    Ok(text)
}

fn sections(sections: &[Section]) -> String {
    let total = sections.iter().map(|section| section.bytes as f64).sum::<f64>().max(1.0);
    let mut text = format!("{:16}{:>14}{:>13}{:>8}", "section", "offset", "size", "share");
    for Section { name, offset, bytes, .. } in sections {
        let (size, share) = (HumanBytes(*bytes).to_string(), 100.0 * *bytes as f64 / total);
        text += &format!("\n{name:16}{offset:>14}{size:>13}{share:>7.1}%");
    }
    text
}

fn degrees(degrees: &Degrees) -> String {
    let Degrees { mean, min, q1, median, q3, max, .. } = *degrees;
    let mut text =
        format!("degree    mean {mean:.1}, min {min}, quartiles {q1} {median} {q3}, max {max}");
    let width = (max - min + 1).div_ceil(HISTOGRAM_LINES);
    let bin = |degree: u64| (degree - min) / width;
    let bins: Vec<(u64, u64)> = (degrees.histogram.chunk_by(|a, b| bin(a.0) == bin(b.0)))
        .map(|run| (min + bin(run[0].0) * width, run.iter().map(|(_, rows)| rows).sum()))
        .collect();
    let fullest = bins.iter().map(|&(_, rows)| rows).max().unwrap_or(1);
    for (low, rows) in bins {
        let label = if width > 1 { format!("{low}-{}", low + width - 1) } else { low.to_string() };
        let bar = "#".repeat((rows * HISTOGRAM_WIDTH).div_ceil(fullest) as usize);
        text += &format!("\n{label:>9} {rows:>10} {bar}");
    }
    text
}

fn tuning(info: &Info) -> String {
    let (Info { goal, k, tuning_queries, tuned_on, .. }, recall) = (info, target(info.recall));
    let mut text = format!(
        "goal      {goal}, recall {recall} at k = {k}\ntuned on  {tuned_on} ({tuning_queries} queries)\n\
         default   {}",
        default_search(info.default_rung, info.max_recall.is_some())
    );
    if info.default_rung.is_some_and(|rung| rung.scans_cells) {
        text += "\n          by a scan of the nearest cells";
    } else if let Some(Rung { bsize, delta, max_visits, .. }) = info.default_rung {
        text += &format!("\n          bsize {bsize}, delta {delta:.3}, max visits {max_visits}");
    }
    let groups = if info.covers_new_groups { "measured" } else { "not measured" };
    text += &format!("\ngroups    queries from new groups were {groups}");
    text += &format!("\nkept      {} queries", info.kept_queries);
    if !info.ladder.is_empty() {
        text += &format!("\n\n{}", ladder(&info.ladder, *k));
    }
    text
}

/// The ladder as a table, with a line for each recall and a column for a few values of k.
fn ladder(rungs: &[Rung], own_k: usize) -> String {
    let mut recalls: Vec<f64> = rungs.iter().map(|rung| rung.recall).collect();
    recalls.sort_by(f64::total_cmp);
    recalls.dedup();
    let mut columns: Vec<&[Rung]> = rungs.chunk_by(|a, b| a.k == b.k).collect();
    let is_shown = |k: usize| k == own_k || KS_SHOWN.contains(&k);
    if columns.iter().any(|column| is_shown(column[0].k)) {
        columns.retain(|column| is_shown(column[0].k));
    }
    let mut text = String::from("ladder    measured recall / visits\n   recall");
    text.extend(columns.iter().map(|column| format!("{:>14}", format!("k = {}", column[0].k))));
    for recall in recalls {
        text += &format!("\n{recall:>9}");
        for column in &columns {
            let rung = column.iter().find(|rung| rung.recall == recall);
            let cell =
                rung.map_or("-".into(), |it| format!("{:.3} /{:>5.0}", it.measured, it.visits));
            text += &format!(" {cell:>13}");
        }
    }
    text
}
