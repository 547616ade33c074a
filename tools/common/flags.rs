//! Groups of flags that several tools take.

use std::path::{Path, PathBuf};
use std::time::Duration;

use absindex::input::{Format, ReadOptions, Vectors, read_vectors};
use absindex::{BitOrder, Goal, Index, Paging, Report};

use super::console::{Console, warn};
use super::{Failure, Outcome, describe, json};

/// Applies each option that was given to a builder: `set!(builder, k = args.k)`.
macro_rules! set {
    ($builder:ident, $($setter:ident = $option:expr),+ $(,)?) => {
        $(if let Some(value) = $option {
            $builder = $builder.$setter(value);
        })+
    };
}
pub(crate) use set;

// The flags of the tools that write an index.
#[derive(clap::Args)]
pub struct JobFlags {
    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    /// Print the summary as JSON
    #[arg(long)]
    pub json: bool,
}

impl JobFlags {
    pub fn print_report(
        &self,
        console: &Console,
        target: &Path,
        report: &Report,
        elapsed: Duration,
    ) -> Outcome {
        match self.json {
            true => console.print_json(&json::report(report, elapsed)),
            false => console.print(&describe::report(target, report, elapsed)),
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Reading files (worked out from the file unless given)")]
pub struct ReadFlags {
    /// npy, fvecs, bvecs, ivecs, fbin, u8bin, i8bin, ibin, hdf5, parquet, safetensors, word2vec,
    /// words, csv, jsonl, npz, arrow, faiss, hnswlib or fps
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,
    /// The column, field, dataset or tensor with the vectors, or a range of columns FIRST:LAST
    #[arg(long, value_name = "NAME")]
    column: Option<String>,
    /// The column or field with the keys
    #[arg(long, value_name = "NAME")]
    key_column: Option<String>,
    /// Read no keys
    #[arg(long, conflicts_with = "key_column")]
    no_keys: bool,
    /// The first row of a table names its columns
    #[arg(long)]
    header: bool,
    /// The first row of a table is data
    #[arg(long, conflicts_with = "header")]
    no_header: bool,
    /// The character between cells: \t is a tab, and a space means any run of blanks
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter)]
    delimiter: Option<char>,
    /// 1,250 is one and a quarter
    #[arg(long)]
    decimal_comma: bool,
    /// The encoding of text, such as windows-1252 or shift_jis
    #[arg(long, value_name = "LABEL")]
    encoding: Option<String>,
    /// Read at most this many rows of each file
    #[arg(long, value_name = "ROWS")]
    pub limit: Option<u64>,
}

pub fn parse_pair(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected a name, an = and a value")?;
    Ok((name.into(), value.into()))
}

fn parse_delimiter(text: &str) -> Result<char, &'static str> {
    match text {
        "\\t" | "tab" => Ok('\t'),
        _ => text.parse().map_err(|_| "expected one character"),
    }
}

impl ReadFlags {
    pub fn options_without_limit(&self) -> ReadOptions {
        let mut options = ReadOptions::new().decimal_comma(self.decimal_comma);
        set!(
            options,
            format = self.format,
            column = &self.column,
            key_column = &self.key_column,
            header = (self.header || self.no_header).then_some(self.header),
            delimiter = self.delimiter,
            encoding = &self.encoding,
        );
        if self.no_keys { options.no_keys() } else { options }
    }

    pub fn options(&self) -> ReadOptions {
        let mut options = self.options_without_limit();
        set!(options, limit = self.limit);
        options
    }
}

#[derive(clap::Args)]
#[command(
    next_help_heading = "Tuning (a new index takes the defaults; an old one keeps what it has)"
)]
pub struct TuneFlags {
    /// The recall of searches that do not ask for another [default: 0.95]
    #[arg(long, value_name = "R")]
    pub recall: Option<f64>,
    /// The number of results of searches that do not ask for another [default: 10]
    #[arg(short, value_name = "N")]
    pub k: Option<usize>,
    /// min-recall, pareto-recall or pareto-radius [default: min-recall]
    #[arg(long)]
    pub goal: Option<Goal>,
    /// Tune on these queries rather than on held-out rows
    #[arg(long, value_name = "FILE")]
    pub tune_queries: Option<PathBuf>,
    /// Store them in the index for later updates and tuning; =false removes those that it has
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "true", hide_possible_values = true)]
    pub keep_queries: Option<bool>,
}

/// An index, and the files of `--with`.
pub fn open_chain(first: &Path, with: &[PathBuf], paging: Paging) -> absindex::Result<Index> {
    let paths = [first].into_iter().chain(with.iter().map(PathBuf::as_path));
    let files = paths.map(|path| Index::open_with(path, paging)).collect::<Result<Vec<_>, _>>()?;
    Index::chain(files).inspect(|index| index.warnings().iter().for_each(|it| warn(it)))
}

/// The options for the queries of an index, which may be one of bits in this order.
pub fn for_bits(mut options: ReadOptions, order: Option<BitOrder>) -> ReadOptions {
    set!(options, bits = order);
    options
}

pub fn read_queries(
    path: Option<&Path>,
    options: ReadOptions,
    order: Option<BitOrder>,
) -> Outcome<Option<Vectors>> {
    Ok(path.map(|path| read_vectors(path, &for_bits(options, order))).transpose()?)
}

/// The values and the dimension of the rows that `--originals` names.
pub fn read_originals(
    path: Option<&Path>,
    reading: &ReadFlags,
) -> Outcome<Option<(Vec<f32>, usize)>> {
    let Some(path) = path else { return Ok(None) };
    let Some(index) = path.is_file().then(|| Index::open(path).ok()).flatten() else {
        let rows = read_vectors(path, &reading.options_without_limit())?;
        return Ok(Some((rows.values, rows.dim)));
    };
    if index.is_compact() {
        return Err(Failure::Usage(format!("{path:?} is compact, so it has no original rows")));
    }
    let mut values = Vec::with_capacity(index.len() as usize * index.dim());
    for id in index.ids()? {
        values.extend_from_slice(&index.read_vector(id)?);
    }
    Ok(Some((values, index.dim())))
}
