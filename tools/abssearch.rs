//! Searches an index.

#[cfg(feature = "cli")]
#[allow(dead_code)]
mod common;

use std::io::{self, BufWriter, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use absindex::{Answer, Condition, Filter, Index, Monitor, Paging, SearchOptions, Strategy};
use clap::ArgGroup;

use crate::common::console::{Console, say, warn};
use crate::common::failure::protect_inputs;
use crate::common::flags::{ReadFlags, open_chain, read_queries, set};
use crate::common::list::{self, ListOf};
use crate::common::pass::{Pass, Queries};
use crate::common::truth::Truth;
use crate::common::{Failure, Outcome, curve, describe, escape, json, signals};

const USAGE: &str = "abssearch INDEX (QUERIES | --key KEY | --id ID | --all-rows | --curve) [--with INDEX...] [OPTIONS]";

const EXAMPLES: &str = "Examples:
  abssearch words.abs --key king
  abssearch vectors.abs queries.npy -k 100 --recall 0.99 -o ids.npy
  abssearch vectors.abs queries.npy --allow in-stock.txt
  abssearch vectors.abs queries.npy --with patch1.abs patch2.abs
  abssearch rows.abs queries.npy --where \"lang in ('de', 'en') and year >= 2020\" --show year,text
  abssearch vectors.abs queries.npy --truth truth.npy --json
  abssearch vectors.abs --all-rows -k 15 -o graph.npy --distances distances.npy
  abssearch vectors.abs queries.npy --curve --plot curve.svg";

/// Prints the nearest rows of each query, tab-separated: query, rank, id, distance, any key, and
/// the attributes of --show
#[derive(clap::Parser)]
#[command(name = "abssearch", version, override_usage = USAGE, after_help = EXAMPLES)]
#[command(arg_required_else_help = true, allow_negative_numbers = true)]
#[command(group = ArgGroup::new("query").args(["queries", "key", "id", "all_rows"]))]
#[command(group = ArgGroup::new("judging").args(["curve", "plot"]).multiple(true).conflicts_with_all([
    "key", "id", "all_rows", "recall", "exact", "bsize", "delta", "max_visits", "timeout", "radius", "show",
    "output", "distances", "repeat",
]))]
pub struct Args {
    /// The index, as a path or as an https:// or s3:// URL
    index: PathBuf,
    /// A file of query vectors, or - for standard input
    #[arg(required_unless_present_any = ["key", "id", "all_rows", "judging", "with"])]
    queries: Option<PathBuf>,
    /// Search these patches or indexes too, in this order, as if absbuild had joined them all
    #[arg(long, value_name = "INDEX", num_args = 1..)]
    with: Vec<PathBuf>,
    /// Search for the vector of the first row with this key. May be repeated
    #[arg(long, allow_hyphen_values = true)]
    key: Vec<String>,
    /// Search for the vector of this row. May be repeated
    #[arg(long)]
    id: Vec<u64>,
    /// Search for every row. Lines start with the row's id, and arrays are in the order of the ids
    #[arg(long)]
    all_rows: bool,
    /// The number of results [default: the file's]
    #[arg(short, value_name = "N")]
    k: Option<usize>,
    /// The mean recall to reach [default: the file's]
    #[arg(long, value_name = "R", conflicts_with_all = ["bsize", "delta", "exact"])]
    recall: Option<f64>,
    /// How to search: auto, graph (the beam search) or ivf (a scan of the nearest cells) [default: auto]
    #[arg(long, value_name = "NAME", conflicts_with = "exact")]
    strategy: Option<Strategy>,
    /// Scan every row
    #[arg(long, conflicts_with_all = ["bsize", "delta", "max_visits"])]
    exact: bool,
    /// Set the size of the beam by hand. No recall is promised
    #[arg(long, value_name = "B", requires = "delta")]
    bsize: Option<usize>,
    /// The expansion factor that goes with --bsize
    #[arg(long, value_name = "D", requires = "bsize")]
    delta: Option<f32>,
    /// End a search after about this many distances, whatever that costs in recall
    #[arg(long, value_name = "V")]
    max_visits: Option<usize>,
    /// End the search of all the queries after this many seconds, with the best rows so far
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    timeout: Option<Duration>,
    /// Return the rows at this distance or nearer: all of them, unless -k is given
    #[arg(long, value_name = "R")]
    radius: Option<f32>,
    /// Return only these rows: ids or keys one a line, or a .npy of ids or booleans
    #[arg(long, value_name = "FILE")]
    allow: Option<PathBuf>,
    /// What --allow lists, where its numbers could be either
    #[arg(long, value_name = "KIND", requires = "allow")]
    list_of: Option<ListOf>,
    /// Return only the rows whose attributes meet this condition, written as in SQL
    #[arg(long, value_name = "CONDITION", allow_hyphen_values = true)]
    r#where: Option<String>,
    /// For each query, the rows not to return: a JSON array of ids or keys on each line, or a .npy padded with -1
    #[arg(long, value_name = "FILE", conflicts_with_all = ["all_rows", "judging"])]
    exclude: Option<PathBuf>,
    /// Return only the nearest row for each value of this attribute
    #[arg(long, value_name = "NAME", conflicts_with_all = ["all_rows", "judging"])]
    group_by: Option<String>,
    /// Add these attributes to each line. Null is \N
    #[arg(long, value_name = "NAMES", value_delimiter = ',', conflicts_with_all = ["output", "distances", "json"])]
    show: Vec<String>,
    /// Measure the recall against these true neighbours, a row of ids for each query
    #[arg(long, value_name = "FILE", conflicts_with = "radius")]
    truth: Option<PathBuf>,
    /// Write an int64 array of ids, padded with -1, in place of the rows
    #[arg(short, long, value_name = "IDS.npy")]
    output: Option<PathBuf>,
    /// Write a float32 array of distances, padded with infinity, in place of the rows
    #[arg(long, value_name = "DISTANCES.npy")]
    distances: Option<PathBuf>,
    /// Print a table of recall against speed, on the queries or else on held-out rows
    #[arg(long)]
    curve: bool,
    /// Draw that curve too
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Print a summary as JSON in place of the rows
    #[arg(long)]
    json: bool,
    /// Search this many times, and summarize the fastest pass
    #[arg(long, value_name = "N", requires = "json")]
    repeat: Option<NonZeroUsize>,
    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// How the file's pages are read: auto, random, preload or plain
    #[arg(long, value_name = "MODE", default_value = "auto")]
    paging: Paging,
    #[command(flatten)]
    reading: ReadFlags,
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|it| Duration::try_from_secs_f64(it).ok())
        .ok_or("expected a number of seconds")
}

/// Answers the queries.
pub fn run(mut args: Args, console: &Console) -> Outcome {
    find_queries(&mut args)?;
    let start = Instant::now();
    let index = open_chain(&args.index, &args.with, args.paging)?;
    let open_time = start.elapsed();

    args.show.iter().try_for_each(|name| index.attribute_type(name).map(drop))?;
    let filter = filter(&args, &index)?;
    let mut options = search_options(&args);
    set!(options, filter = &filter, group_by = &args.group_by);
    let (info, values) = (index.info(), queries(&args, &index)?);
    let k = args.k.unwrap_or(info.k).min(info.rows as usize);
    let inputs = [&args.queries, &args.allow, &args.exclude, &args.truth].into_iter().flatten();
    let inputs = inputs.chain([&args.index]).chain(&args.with);
    for output in [&args.output, &args.distances, &args.plot].into_iter().flatten() {
        protect_inputs(output, inputs.clone())?;
    }
    if args.curve || args.plot.is_some() {
        let queries = args.queries.as_ref().map(|_| (&values[..], index.dim()));
        let request = curve::Request {
            index: &absindex::without_secrets(&args.index),
            k,
            plot: args.plot.as_deref(),
            json: args.json,
        };
        let Some(path) = &args.truth else {
            return request.show(console, |monitor| index.recall_curve(queries, &options, monitor));
        };
        let queries =
            queries.ok_or(Failure::Usage("--truth needs the queries that it is for".into()))?;
        let truth = Truth::read(path, values.len() / index.dim(), k, args.reading.limit)?.lists();
        return request.show(console, |monitor| {
            index.recall_curve_against(queries, &truth, &options, monitor)
        });
    }
    let method = index.method(&options)?;
    describe::caveat(&index, method, info.tuned_on, k).iter().for_each(|caveat| warn(caveat));

    let fixed_k = args.radius.is_none().then_some(k);
    let saves = args.output.is_some() || args.distances.is_some();
    let mut rows = (!args.json && !saves).then(|| BufWriter::new(io::stdout().lock()));
    if index.is_compact() && (rows.is_some() || args.distances.is_some()) {
        say("the index is compact, so the distances are estimates");
    }
    let queries = match args.all_rows {
        // A progress bar would only get in the way of printed rows.
        true => {
            Queries::AllRows(if rows.is_some() { Monitor::default() } else { console.monitor() })
        }
        false => Queries::Given {
            excluded: args
                .exclude
                .as_ref()
                .map(|path| list::read_exclusions(path, values.len() / index.dim(), &index))
                .transpose()?,
            values,
            most_results: fixed_k.or(args.k).unwrap_or(info.rows as usize),
        },
    };
    let (count, mut recalls) = (queries.count(&index), 0.0);
    let truth = args.truth.as_ref().map(|path| Truth::read(path, count, k, args.reading.limit));
    let mut truth = truth.transpose()?;
    let (ids, distances) = (args.output.as_deref(), args.distances.as_deref());
    let fastest = Answer::export(ids, distances, fixed_k.unwrap_or(0), |save| {
        let mut fastest =
            Pass::run(&index, &queries, (&options, args.timeout), |number, label, answer| {
                save(number, answer)?;
                if let Some(truth) = &mut truth {
                    let query = queries.values(&index, label)?;
                    recalls += truth.recall(&index, number as usize, &query, answer)?;
                }
                rows.iter_mut()
                    .try_for_each(|rows| print_rows(rows, &index, &args.show, label, answer))
            })?;
        rows.iter_mut().try_for_each(Write::flush).map_err(Failure::of_stdout)?;
        for _ in 1..args.repeat.map_or(1, NonZeroUsize::get) {
            fastest = fastest.or_faster(Pass::run(
                &index,
                &queries,
                (&options, args.timeout),
                |_, _, _| Ok(()),
            )?);
        }
        // From here on, a signal must wait until the temporary files have been removed.
        saves.then(|| console.monitor());
        Outcome::Ok(fastest)
    })?;
    console.clear_progress();
    signals::end_if_signalled();

    truth.iter().for_each(|truth| truth.warn_if_refuted(count));
    let recall = truth.map(|_| recalls / count as f64);
    if args.json {
        let mut summary = fastest.to_json(method, open_time, recall);
        index.traffic().into_iter().for_each(|traffic| summary["traffic"] = json::traffic(traffic));
        return console.print_json(&summary);
    }
    if fastest.cut_short > 0 {
        let count = fastest.cut_short;
        warn(&format!(
            "--timeout or --max-visits cut {count} of the answers short, so no recall is promised for them"
        ));
    }
    recall.iter().for_each(|recall| say(&format!("recall {recall:.4} at k = {k}")));
    Ok(())
}

/// In `INDEX --with PATCH QUERIES`, clap gives the queries to `--with`. This takes them back.
fn find_queries(args: &mut Args) -> Outcome {
    let are_rows = !args.key.is_empty() || !args.id.is_empty() || args.all_rows;
    if args.queries.is_some() || are_rows || args.with.is_empty() {
        return Ok(());
    }
    args.queries = args.with.pop().filter(|last| Index::open(last).is_err());
    match args.queries.is_some() && !args.with.is_empty() {
        true => Ok(()),
        false => Err(Failure::Usage(format!("the queries are missing: {USAGE}"))),
    }
}

fn filter(args: &Args, index: &Index) -> Outcome<Option<Filter<'static>>> {
    let condition = args.r#where.as_deref().map(Condition::parse).transpose()?;
    let listed = args.allow.as_ref().map(|path| list::read(path, args.list_of, index));
    Ok(match (condition, listed.map(|rows| rows?.into_filter(index)).transpose()?) {
        (Some(condition), Some(listed)) => Some(index.allow_matching_among(&condition, &listed)?),
        (Some(condition), None) => Some(index.allow_matching(&condition)?),
        (None, listed) => listed,
    })
}

fn search_options<'a>(args: &Args) -> SearchOptions<'a> {
    let mut options = match (args.bsize, args.delta) {
        (Some(bsize), Some(delta)) => SearchOptions::new().beam(bsize, delta),
        _ if args.exact => SearchOptions::new().exact(),
        _ => SearchOptions::new(),
    };
    set!(
        options,
        k = args.k,
        recall = args.recall,
        strategy = args.strategy,
        max_visits = args.max_visits,
        radius = args.radius,
        threads = args.threads,
    );
    options
}

/// The values of all the queries, row after row.
fn queries(args: &Args, index: &Index) -> Outcome<Vec<f32>> {
    let (path, dim) = (args.queries.as_deref(), index.dim());
    if let Some((path, queries)) =
        path.zip(read_queries(path, args.reading.options(), index.bit_order())?)
    {
        let found = queries.dim;
        return (found == dim).then_some(queries.values).ok_or_else(|| {
            Failure::Data(format!("{path:?}: expected vectors of {dim} dimensions, found {found}"))
        });
    }
    if !args.key.is_empty() && !index.has_keys() {
        return Err(Failure::Data(format!(
            "{:?} has no keys; use --id",
            absindex::without_secrets(&args.index)
        )));
    }
    let ids = args.key.iter().map(|key| index.id_of(key)).chain(args.id.iter().copied().map(Ok));
    Ok(index.read_vectors(&ids.collect::<Result<Vec<_>, _>>()?)?)
}

fn print_rows(
    out: &mut impl Write,
    index: &Index,
    shown: &[String],
    query: u64,
    answer: &Answer,
) -> Outcome {
    let ids = Vec::from_iter(answer.neighbours.iter().map(|it| it.id));
    let keys = if index.has_keys() { index.read_keys(&ids)? } else { Vec::new() };
    let values = if shown.is_empty() { Vec::new() } else { index.read_attributes(&ids, shown)? };
    for (rank, neighbour) in answer.neighbours.iter().enumerate() {
        let (id, distance) = (neighbour.id, neighbour.distance);
        let key = keys.get(rank).into_iter().flatten().map(|key| escape::cell(key).into_owned());
        let cells = key.chain(values.get(rank).into_iter().flatten().map(escape::value));
        let rest = String::from_iter(cells.map(|cell| format!("\t{cell}")));
        writeln!(out, "{query}\t{rank}\t{id}\t{distance:?}{rest}").map_err(Failure::of_stdout)?;
    }
    Ok(())
}

fn main() -> std::process::ExitCode {
    crate::common::launch(std::env::args_os(), run).into()
}
