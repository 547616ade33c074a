//! Builds or updates an index.

#[cfg(feature = "cli")]
#[allow(dead_code)]
mod common;

use std::path::{Path, PathBuf};
use std::time::Instant;

use absindex::input::{ReadOptions, Vectors, read_tuning_queries};
use absindex::{BitOrder, Builder, Codes, Condition, Goal, Metric, Plan, Store, Strategy};

use crate::common::console::Console;
use crate::common::failure::protect_inputs;
use crate::common::flags::{JobFlags, ReadFlags, TuneFlags, for_bits, parse_pair, set};
use crate::common::list::{self, ListOf, Rows};
use crate::common::{Failure, Outcome, size};

const USAGE: &str = "absbuild INPUT... -o INDEX [OPTIONS]
       absbuild INPUT... --plan DIR [OPTIONS]
       absbuild --partition N --from DIR
       absbuild --merge DIR -o INDEX";

const EXAMPLES: &str = "Examples:
  absbuild vectors.npy -o vectors.abs
  absbuild glove.txt -o words.abs --metric cosine --recall 0.99
  absbuild rows.parquet --attributes year,lang,text -o rows.abs
  absbuild vectors.npy --compact -o small.abs
  absbuild shards/ -o big.abs --memory 8G
  absbuild old.abs new.npy --remove gone.txt -o old.abs
  absbuild old.abs changed.parquet --replace --patch -o patch1.abs
  absbuild old.abs patch1.abs -o folded.abs";

/// Builds an index from files of vectors, or updates one
#[derive(clap::Parser)]
#[command(name = "absbuild", version, override_usage = USAGE, after_help = EXAMPLES)]
#[command(arg_required_else_help = true, allow_negative_numbers = true)]
pub struct Args {
    /// Where to put the index
    #[arg(short, long, value_name = "INDEX", required_unless_present_any = ["plan", "partition"])]
    output: Option<PathBuf>,
    #[command(flatten)]
    job: JobFlags,
    #[command(flatten)]
    build: BuildFlags,
    #[command(flatten)]
    tuning: TuneFlags,
    #[command(flatten)]
    reading: ReadFlags,
    #[command(flatten)]
    steps: StepFlags,
}

#[derive(clap::Args)]
struct BuildFlags {
    /// Files of vectors, folders of shards, indexes to update, or - for standard input
    #[arg(value_name = "INPUT", required_unless_present_any = ["partition", "merge"])]
    inputs: Vec<PathBuf>,
    /// l2, cosine, ip or l1; or hamming or jaccard for packed bits [default: the one that an input names, or l2]
    #[arg(long)]
    metric: Option<Metric>,
    /// Whether the first bit of a byte is its highest (big) or its lowest (little) [default: as an input says, or big]
    #[arg(long, value_name = "ORDER")]
    bit_order: Option<BitOrder>,
    /// Store the rows as f32, f16, bf16, u8 or i8 [default: as an updated index does, or f32]
    #[arg(long, value_name = "TYPE")]
    store: Option<Store>,
    /// Store codes in place of the rows and the graph, with as few bits as give --recall at -k
    #[arg(long)]
    compact: bool,
    /// A key for each added row, one a line
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,
    /// An id for each added row in place of its number: a .npy, or one a line
    #[arg(long, value_name = "FILE")]
    ids: Option<PathBuf>,
    /// Take those ids from this column. An index of FAISS or hnswlib has the column "label"
    #[arg(long, value_name = "NAME", conflicts_with = "ids")]
    id_column: Option<String>,
    /// Store these columns with the rows. A name may end in a type, as in zip:text
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    attributes: Vec<String>,
    /// Take the attributes from this table, a row for each added row: all its columns, or those named
    #[arg(long, value_name = "TABLE")]
    attributes_from: Option<PathBuf>,
    /// Remove these attributes from the index that is updated
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    drop_attributes: Vec<String>,
    /// Remove these rows from the index that is updated: ids or keys one a line, or a .npy
    #[arg(long, value_name = "FILE")]
    remove: Option<PathBuf>,
    /// What --remove lists, where its numbers could be either
    #[arg(long, value_name = "KIND", requires = "remove")]
    list_of: Option<ListOf>,
    /// Remove the rows whose attributes meet this condition, written as in SQL
    #[arg(long, value_name = "CONDITION", allow_hyphen_values = true)]
    remove_where: Option<String>,
    /// An added row replaces the rows with its key or its given id, in the index and in earlier inputs
    #[arg(long)]
    replace: bool,
    /// Leave the indexes alone, and write only the changes, for `abssearch --with`
    #[arg(long)]
    patch: bool,
    /// Store a pair of texts, such as model=all-MiniLM-L6-v2. May be repeated. KEY= removes one
    #[arg(long, value_name = "KEY=VALUE", value_parser = parse_pair)]
    meta: Vec<(String, String)>,
    /// Rebuild a damaged index from its rows, keys and attributes
    #[arg(long)]
    repair: bool,
    /// Let the repair drop the rows and the metadata that are damaged
    #[arg(long, requires = "repair")]
    drop_lost: bool,
    /// edge (fastest), node or none (smallest) [default: edge, or node if the inverted file is faster]
    #[arg(long)]
    codes: Option<Codes>,
    /// auto, or graph for a file that only the beam search serves, with no inverted file [default: auto]
    #[arg(long, value_name = "NAME")]
    strategy: Option<Strategy>,
    /// From 1.01 to 16: a larger base builds faster and searches slower
    #[arg(long, value_name = "B")]
    log_base: Option<f64>,
    /// Build and tune as the paper does, which does not keep the recall promise
    #[arg(long)]
    paper: bool,
    /// What --paper tunes for while it builds: pareto-recall, pareto-radius or min-recall [default: pareto-recall]
    #[arg(long, value_name = "GOAL")]
    build_goal: Option<Goal>,
    /// The seed of every random choice [default: 0]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// The most memory to use, such as 512M or 4G [default: three quarters of what is free]
    #[arg(long, value_name = "SIZE", value_parser = size::parse)]
    memory: Option<u64>,
    /// The folder for temporary files and partitions [default: INDEX.parts]
    #[arg(long, value_name = "DIR")]
    work_dir: Option<PathBuf>,
}

/// The flags that a plan fixes, so that its later steps cannot take them.
const PLANNED: [&str; 4] = ["BuildFlags", "TuneFlags", "ReadFlags", "plan"];

#[derive(clap::Args)]
#[command(next_help_heading = "Building in steps, on a cluster")]
struct StepFlags {
    /// Only split the rows into partitions in DIR, and print how many there are
    #[arg(long, value_name = "DIR", conflicts_with_all = ["output", "work_dir", "patch"])]
    plan: Option<PathBuf>,
    /// Build this partition, counting from 0
    #[arg(long, value_name = "N", requires = "from", conflicts_with_all = PLANNED)]
    #[arg(conflicts_with_all = ["output", "merge", "json"])]
    partition: Option<usize>,
    /// The folder of the plan that --partition belongs to
    #[arg(long, value_name = "DIR", requires = "partition", conflicts_with_all = PLANNED)]
    #[arg(conflicts_with = "merge")]
    from: Option<PathBuf>,
    /// Merge the built partitions in DIR into the index, and remove them
    #[arg(long, value_name = "DIR", conflicts_with_all = PLANNED)]
    merge: Option<PathBuf>,
}

/// Builds the index, or takes one step of that.
pub fn run(args: Args, console: &Console) -> Outcome {
    let (start, steps) = (Instant::now(), &args.steps);
    let open_plan = |folder: &Path| -> Outcome<Plan> {
        Ok(Plan::open(folder)?.threads(args.job.threads.unwrap_or(0)).monitor(console.monitor()))
    };
    if let (Some(partition), Some(folder)) = (steps.partition, &steps.from) {
        return Ok(open_plan(folder)?.build_partition(partition)?);
    }
    let queries = tuning_queries(&args)?;
    if let Some(folder) = &steps.plan {
        let builder = builder(&args, queries.as_ref())?;
        let partitions = builder.monitor(console.monitor()).plan(folder)?.partitions();
        return match args.job.json {
            true => console.print_json(&serde_json::json!({ "partitions": partitions })),
            false => console.print(&partitions.to_string()),
        };
    }
    let target = args.output.as_ref().ok_or(Failure::Usage("-o INDEX is missing".into()))?;
    let lists = [
        &args.build.attributes_from,
        &args.build.keys,
        &args.build.ids,
        &args.build.remove,
        &args.tuning.tune_queries,
    ];
    protect_inputs(target, lists.into_iter().flatten())?;
    let report = match &steps.merge {
        Some(folder) => open_plan(folder)?.merge(target)?,
        None => builder(&args, queries.as_ref())?.monitor(console.monitor()).build(target)?,
    };
    args.job.print_report(console, target, &report, start.elapsed())
}

/// The reading flags describe the inputs, so they apply to the queries only if those have the same
/// extension as an input.
fn tuning_queries(args: &Args) -> Outcome<Option<Vectors>> {
    let Some(path) = &args.tuning.tune_queries else { return Ok(None) };
    let options = match args.build.inputs.iter().any(|input| input.extension() == path.extension())
    {
        true => args.reading.options_without_limit(),
        false => ReadOptions::new(),
    };
    let base = args
        .build
        .inputs
        .iter()
        .find_map(|path| path.is_file().then(|| absindex::Index::open(path).ok()).flatten());
    let is_of_bits = matches!(args.build.metric, Some(Metric::Hamming | Metric::Jaccard));
    let order = args
        .build
        .bit_order
        .or(base.and_then(|it| it.bit_order()))
        .or(is_of_bits.then(BitOrder::default));
    Ok(Some(read_tuning_queries(path, &for_bits(options, order))?))
}

fn builder<'a>(args: &Args, queries: Option<&'a Vectors>) -> Outcome<Builder<'a>> {
    let (build, tuning) = (&args.build, &args.tuning);
    let mut builder = build.inputs.iter().fold(Builder::new(), Builder::add_file);
    builder = builder.replace(build.replace).patch(build.patch).attributes(&build.attributes);
    set!(
        builder,
        metric = build.metric,
        bit_order = build.bit_order,
        store = build.store,
        compact = build.compact.then_some(true),
        keys_file = &build.keys,
        ids_file = &build.ids,
        id_column = &build.id_column,
        attributes_file = &build.attributes_from,
        remove_matching = build.remove_where.as_deref().map(Condition::parse).transpose()?,
        codes = build.codes,
        strategy = build.strategy,
        build_goal = build.build_goal,
        log_base = build.log_base,
        paper = build.paper.then_some(true),
        seed = build.seed,
        memory = build.memory,
        work_dir = &build.work_dir,
        recall = tuning.recall,
        k = tuning.k,
        goal = tuning.goal,
        keep_queries = tuning.keep_queries,
        threads = args.job.threads,
    );
    builder = builder
        .repair(build.repair)
        .drop_lost(build.drop_lost)
        .drop_attributes(&build.drop_attributes);
    builder = build.meta.iter().fold(builder, |builder, (key, value)| builder.metadata(key, value));
    if let Some(queries) = queries {
        builder = builder.tune_queries(&queries.values, queries.dim);
    }
    if let Some(path) = &build.remove {
        let no_base = || Failure::Usage("--remove needs an index among the inputs".into());
        builder = match list::read(path, build.list_of, &builder.base()?.ok_or_else(no_base)?)? {
            Rows::Ids(ids) => {
                builder.remove_ids(ids).warn_of_ambiguous_ids(build.list_of.is_none())
            }
            Rows::Masked(ids) => builder.remove_ids(ids).warn_of_ambiguous_ids(false),
            Rows::Keys(keys) => builder.remove_keys(keys),
        };
    }
    Ok(builder.read_options(args.reading.options()))
}

fn main() -> std::process::ExitCode {
    crate::common::launch(std::env::args_os(), run).into()
}
