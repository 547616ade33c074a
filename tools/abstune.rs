//! Retunes an index.

#[cfg(feature = "cli")]
#[allow(dead_code)]
mod common;

use std::path::PathBuf;
use std::time::Instant;

use absindex::input::read_tuning_queries;
use absindex::{Index, Tuner};

use crate::common::Outcome;
use crate::common::console::Console;
use crate::common::failure::protect_inputs;
use crate::common::flags::{JobFlags, ReadFlags, TuneFlags, for_bits, read_originals, set};

const EXAMPLES: &str = "Examples:
  abstune words.abs --recall 0.99 -k 20
  abstune words.abs --tune-queries logged.npy -o tuned.abs";

/// Tunes an index again, without rebuilding its graph
#[derive(clap::Parser)]
#[command(name = "abstune", version, after_help = EXAMPLES)]
#[command(arg_required_else_help = true, allow_negative_numbers = true)]
pub struct Args {
    /// The index
    index: PathBuf,
    /// Where to put the result [default: in place of INDEX, atomically]
    #[arg(short, long, value_name = "INDEX")]
    output: Option<PathBuf>,
    /// For a compact index, the rows that it was built from: a file of vectors, or an index of them
    #[arg(long, value_name = "FILE")]
    originals: Option<PathBuf>,
    #[command(flatten)]
    job: JobFlags,
    #[command(flatten)]
    tuning: TuneFlags,
    #[command(flatten)]
    reading: ReadFlags,
}

/// Retunes the index.
pub fn run(args: Args, console: &Console) -> Outcome {
    let (start, tuning) = (Instant::now(), &args.tuning);
    let target = args.output.as_ref().unwrap_or(&args.index);
    protect_inputs(target, tuning.tune_queries.iter().chain(&args.originals))?;
    let index = Index::open(&args.index)?;
    let queries = tuning
        .tune_queries
        .as_ref()
        .map(|path| read_tuning_queries(path, &for_bits(args.reading.options(), index.bit_order())))
        .transpose()?;
    let mut tuner = Tuner::new().monitor(console.monitor());
    set!(
        tuner,
        recall = tuning.recall,
        k = tuning.k,
        goal = tuning.goal,
        keep_queries = tuning.keep_queries,
        threads = args.job.threads
    );
    if let Some(queries) = &queries {
        tuner = tuner.tune_queries(&queries.values, queries.dim);
    }
    let originals = read_originals(args.originals.as_deref(), &args.reading)?;
    if let Some((values, dim)) = &originals {
        tuner = tuner.originals(values, *dim);
    }
    let report = tuner.tune(&index, target)?;
    args.job.print_report(console, target, &report, start.elapsed())
}

fn main() -> std::process::ExitCode {
    crate::common::launch(std::env::args_os(), run).into()
}
