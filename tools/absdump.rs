//! Shows and exports what an index holds.

#[cfg(feature = "cli")]
#[allow(dead_code)]
mod common;

use std::path::PathBuf;

use absindex::{Error, Index, Salvage, check_writable};

use crate::common::console::{Console, say, warn};
use crate::common::failure::protect_inputs;
use crate::common::{Failure, Outcome, describe, diff, json};

const EXAMPLES: &str = "Examples:
  absdump words.abs
  absdump words.abs --key king --json
  absdump words.abs --vectors vectors.npy --ids ids.npy --graph links.tsv
  absdump rows.abs --attributes rows.jsonl
  absdump yesterday.abs --diff today.abs";

/// Shows what an index is, or one of its rows, or exports it. Of a damaged file, it shows and
/// exports what is left, and exits with 1
#[derive(clap::Parser)]
#[command(name = "absdump", version, after_help = EXAMPLES, arg_required_else_help = true)]
pub struct Args {
    /// The index, as a path or a URL
    index: PathBuf,
    /// Show the attributes, the vector and the links of this row
    #[arg(long)]
    id: Option<u64>,
    /// Show the first row that has this key
    #[arg(long, conflicts_with = "id", allow_hyphen_values = true)]
    key: Option<String>,
    /// Write every vector, in the order of the ids
    #[arg(long, value_name = "OUT.npy")]
    vectors: Option<PathBuf>,
    /// Write every id, ascending, which is the order of the vectors
    #[arg(long, value_name = "OUT.npy")]
    ids: Option<PathBuf>,
    /// Write every link as a pair of ids: tab-separated, or an array if the name ends in .npy
    #[arg(long, value_name = "OUT")]
    graph: Option<PathBuf>,
    /// Write the id, the key and the attributes of every row, as JSON Lines
    #[arg(long, value_name = "OUT.jsonl")]
    attributes: Option<PathBuf>,
    /// Count the rows that this later index adds, removes and changes, and show the settings that differ
    #[arg(long, value_name = "NEW", conflicts_with_all = ["id", "key", "vectors", "ids", "graph", "attributes"])]
    diff: Option<PathBuf>,
    /// List those rows in place of counting them: the change, the old id, the new id and any key
    #[arg(long, requires = "diff")]
    rows: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    fn outputs(&self) -> Vec<&PathBuf> {
        [&self.vectors, &self.ids, &self.graph, &self.attributes].into_iter().flatten().collect()
    }
}

/// Shows or exports the index, or else what is left of it.
pub fn run(args: Args, console: &Console) -> Outcome {
    if let Some(new) = &args.diff {
        let (old, new) = (Index::open(&args.index)?, Index::open(new)?);
        return if args.rows {
            diff::list(&old, &new, args.json)
        } else {
            diff::summarize(&old, &new, args.json, console)
        };
    }
    let outputs = args.outputs();
    for (at, output) in outputs.iter().enumerate() {
        protect_inputs(output, [&args.index])?;
        if outputs[..at].contains(output) {
            return Err(Failure::Usage(format!("{output:?} is named for two outputs")));
        }
        check_writable(output)?;
    }
    let shown = Index::open(&args.index).and_then(|index| {
        export(&args, &index, console)?;
        show(&args, &index, console)
    });
    let error = match shown {
        Ok(printed) => return printed,
        Err(error) => error,
    };
    if matches!(error, Error::Damaged { .. } | Error::Truncated { .. })
        && let Ok(salvage) = Salvage::open(&args.index)
    {
        rescue(&args, &salvage, console)?;
    }
    Err(error.into())
}

fn export(args: &Args, index: &Index, console: &Console) -> absindex::Result<()> {
    if let Some(vectors) = &args.vectors {
        if args.ids.is_none() && index.info().next_id != index.len() {
            warn(
                "rows have been removed or were given ids, so a vector's position is not its id; --ids writes the ids",
            );
        }
        index.export_vectors(vectors, args.ids.as_deref(), &console.monitor())?;
    } else if let Some(ids) = &args.ids {
        index.export_ids(ids, &console.monitor())?;
    }
    args.attributes
        .iter()
        .try_for_each(|path| index.export_attributes(path, &console.monitor()))?;
    args.graph.iter().try_for_each(|graph| index.export_graph(graph, &console.monitor()))
}

/// The outer result is that of reading the index, and the inner one that of printing.
fn show(args: &Args, index: &Index, console: &Console) -> absindex::Result<Outcome> {
    let id = args.key.as_ref().map(|key| index.id_of(key)).transpose()?.or(args.id);
    Ok(match (id, args.json) {
        (Some(id), true) => console.print_json(&json::row(index, id)?),
        (Some(id), false) => console.print(&describe::row(index, id)?),
        (None, true) => console.print_json(&json::index(index)?),
        (None, false) if !args.outputs().is_empty() => Ok(()),
        (None, false) => console.print(&describe::index(index)?),
    })
}

fn rescue(args: &Args, salvage: &Salvage, console: &Console) -> Outcome {
    // The exit code must report the damage, even if standard output is closed.
    let _ = match args.json {
        true => console.print_json(&json::salvage(salvage)),
        false => console.print(&describe::salvage(salvage)),
    };
    if args.graph.is_some() {
        warn("the graph of a damaged file is not exported");
    }
    if args.attributes.is_some() {
        warn("the attributes of a damaged file are not exported");
    }
    let Some(vectors) = &args.vectors else {
        say("--vectors exports the rows that are left, with their ids");
        return Ok(());
    };
    let ids = args.ids.clone().unwrap_or_else(|| vectors.with_extension("ids.npy"));
    protect_inputs(&ids, [&args.index])?;
    let rescued = salvage.export_vectors(vectors, &ids, &console.monitor())?;
    console.clear_progress();
    say(&format!(
        "wrote {rescued} of {} rows to {vectors:?}, and their ids to {ids:?}",
        salvage.rows()
    ));
    if !salvage.is_checked() {
        warn("the checksums are lost, so these rows could NOT be checked, and some may be wrong");
    }
    Ok(())
}

fn main() -> std::process::ExitCode {
    crate::common::launch(std::env::args_os(), run).into()
}
