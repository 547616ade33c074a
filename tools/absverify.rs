//! Checks index files.

#[cfg(feature = "cli")]
#[allow(dead_code)]
mod common;

use std::path::{Path, PathBuf};

use absindex::input::Vectors;
use absindex::{
    Condition, Error, Fault, Index, Losses, Paging, RecallCheck, Salvage, Strategy, VerifyOptions,
    without_secrets,
};
use serde_json::{Value, json};

use crate::common::console::Console;
use crate::common::flags::{ReadFlags, open_chain, read_originals, read_queries};
use crate::common::gate::{Gate, Miss};
use crate::common::{Failure, Outcome, describe, escape, json};

const EXAMPLES: &str = "Examples:
  absverify words.abs
  absverify backups/*.abs --checksums-only
  absverify words.abs --with patch1.abs patch2.abs
  absverify words.abs --recall --queries logged.npy
  absverify words.abs --expect meta.model=glove-100 --expect dim=100 --min-recall 0.9
  absverify rows.abs --with patch1.abs --recall --where \"year >= 2020\"";

/// Checks every checksum of an index, then its structure. Exits with 1 if any file fails
#[derive(clap::Parser)]
#[command(name = "absverify", version, after_help = EXAMPLES, arg_required_else_help = true)]
#[command(group = clap::ArgGroup::new("measuring").multiple(true))]
pub struct Args {
    /// The indexes, as paths or URLs
    #[arg(value_name = "INDEX", required = true)]
    indexes: Vec<PathBuf>,
    /// Check these patches or indexes too, and that they follow the index in this order
    #[arg(long, value_name = "INDEX", num_args = 1..)]
    with: Vec<PathBuf>,
    /// Skip the structure. That still finds any damage since the file was written
    #[arg(long)]
    checksums_only: bool,
    /// Also measure the recall of the default search against an exact scan
    #[arg(long, group = "measuring")]
    recall: bool,
    /// Measure it on these queries rather than on held-out rows
    #[arg(long, value_name = "FILE", requires = "measuring")]
    queries: Option<PathBuf>,
    /// For a compact index, the rows that it was built from: a file of vectors, or an index of them
    #[arg(long, value_name = "FILE", requires = "measuring")]
    originals: Option<PathBuf>,
    /// Measure it among the rows whose attributes meet this condition, written as in SQL
    #[arg(long, value_name = "CONDITION", requires = "measuring", allow_hyphen_values = true)]
    r#where: Option<String>,
    /// Measure that of this strategy: auto, graph or ivf [default: auto]
    #[arg(long, value_name = "NAME", requires = "measuring")]
    strategy: Option<Strategy>,
    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Print one line of JSON for each index
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    gate: Gate,
    #[command(flatten)]
    reading: ReadFlags,
}

#[derive(Default)]
struct Verdict {
    /// Why the file could not be checked.
    error: Option<String>,
    faults: Vec<Fault>,
    recall: Option<RecallCheck>,
    /// Whether that recall has to reach the file's own target.
    has_target: bool,
    misses: Vec<Miss>,
    is_patch: bool,
    /// What a repair would lose, if the file is damaged and can have one.
    repair: Option<Losses>,
}

impl Verdict {
    fn is_sound(&self) -> bool {
        self.error.is_none()
            && self.faults.is_empty()
            && self.recall.is_none_or(|it| it.passed || !self.has_target)
    }

    fn is_ok(&self) -> bool {
        self.is_sound() && self.misses.is_empty()
    }

    fn to_json(&self, path: &Path) -> Value {
        json!({
            "path": without_secrets(path).to_string_lossy(),
            "ok": self.is_ok(),
            "error": self.error,
            "faults": Value::from_iter(self.faults.iter().map(json::fault)),
            "recall_check": self.recall.as_ref().map(json::recall_check),
            "misses": Value::from_iter(self.misses.iter().map(Miss::to_json)),
            "is_patch": self.is_patch,
            "repair": self.repair.as_ref().map(|it| json!({ "lost_ids": it.ids, "lost_sections": it.sections })),
        })
    }

    fn to_text(&self, path: &Path) -> String {
        let head =
            format!("{}: {}", describe::path(path), if self.is_ok() { "ok" } else { "FAILED" });
        let patch = "it is a patch, which can be searched only after its index; --with checks them together";
        let repair = self.repair.as_ref().map(|Losses { ids, sections, .. }| match (ids.len(), sections.join(" and the ")) {
            (0, lost) if lost.is_empty() => "`absbuild --repair` rebuilds it, and loses nothing".into(),
            (rows, lost) => {
                let more = if lost.is_empty() { "" } else { " and the " };
                format!("`absbuild --repair --drop-lost` rebuilds it, and loses {rows} rows{more}{lost}")
            }
        });
        let details = (self.error.clone().into_iter())
            .chain(self.faults.iter().map(Fault::to_string))
            .chain(repair)
            .chain(self.recall.iter().map(describe::recall_check))
            .chain(self.is_patch.then(|| patch.into()))
            .chain(self.misses.iter().map(Miss::to_text));
        details.fold(head, |text, detail| format!("{text}\n  {}", escape::line(&detail)))
    }
}

/// Checks each index in turn.
pub fn run(args: Args, console: &Console) -> Outcome {
    let first = args.queries.iter().find_map(|_| absindex::Index::open(args.indexes.first()?).ok());
    let queries = read_queries(
        args.queries.as_deref(),
        args.reading.options(),
        first.and_then(|it| it.bit_order()),
    )?;
    let originals = read_originals(args.originals.as_deref(), &args.reading)?;
    let originals = originals.as_ref().map(|(values, dim)| (&values[..], *dim));
    let options = VerifyOptions::new()
        .checksums_only(args.checksums_only)
        .strategy(args.strategy.unwrap_or_default())
        .threads(args.threads.unwrap_or(0))
        .monitor(console.monitor());
    let (mut all_ok, mut all_sound) = (true, true);
    for path in &args.indexes {
        let mut verdict = match check(path, &args, queries.as_ref(), originals, &options) {
            Ok(verdict) => verdict,
            Err(
                error @ (Error::Cancelled | Error::InvalidArgument(_) | Error::Condition { .. }),
            ) => return Err(error.into()),
            Err(Error::Damaged { fault, .. }) => {
                Verdict { faults: vec![fault], ..Verdict::default() }
            }
            Err(error) => Verdict { error: Some(error.to_string()), ..Verdict::default() },
        };
        if !verdict.faults.is_empty() && args.with.is_empty() {
            verdict.repair = Salvage::open(path).and_then(|salvage| salvage.losses()).ok();
        }
        (all_ok, all_sound) = (all_ok && verdict.is_ok(), all_sound && verdict.is_sound());
        let printed = match args.json {
            true => console.print_json(&verdict.to_json(path)),
            false => console.print(&verdict.to_text(path)),
        };
        // The exit code covers every file, so go on checking even if the output is closed.
        if !matches!(printed, Err(Failure::ClosedPipe)) {
            printed?;
        }
    }
    all_ok.then_some(()).ok_or(if all_sound { Failure::Unexpected } else { Failure::Check })
}

fn check(
    path: &Path,
    args: &Args,
    queries: Option<&Vectors>,
    originals: Option<(&[f32], usize)>,
    options: &VerifyOptions,
) -> absindex::Result<Verdict> {
    let (index, faults) = match args.with.is_empty() {
        true => Index::open(path).and_then(|index| index.faults(options).map(|it| (index, it)))?,
        // In a chain the user needs the file's name, which an error has and a fault lacks.
        false => match open_chain(path, &args.with, Paging::Auto)
            .and_then(|it| it.verify(options).map(|()| it))
        {
            Err(error @ Error::Damaged { .. }) => {
                return Ok(Verdict { error: Some(error.to_string()), ..Verdict::default() });
            }
            index => (index?, Vec::new()),
        },
    };
    let queries = queries.map(|queries| (&queries.values[..], queries.dim));
    let is_patch = index.info().patch.is_some();
    let measures = args.recall || args.gate.min_recall.is_some() && !is_patch;
    let recall = (measures && faults.is_empty()).then(|| {
        let filter =
            args.r#where.as_ref().map(|text| index.allow_matching(&Condition::parse(text)?));
        match (originals, filter.transpose()?) {
            (Some(rows), filter) => {
                index.check_recall_against(rows, filter.as_ref(), queries, options)
            }
            (None, Some(filter)) => index.check_recall_among(&filter, queries, options),
            (None, None) => index.check_recall(queries, options),
        }
    });
    let recall = recall.transpose()?;
    let misses = args.gate.misses(&index, recall.as_ref());
    Ok(Verdict { faults, recall, has_target: args.recall, misses, is_patch, ..Verdict::default() })
}

fn main() -> std::process::ExitCode {
    crate::common::launch(std::env::args_os(), run).into()
}
