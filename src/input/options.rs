//! What users can say about a file whose content leaves doubt.

/// A layout of vectors in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// A NumPy array.
    Npy,
    /// Rows of float32, each after its length.
    Fvecs,
    /// Rows of unsigned bytes, each after its length.
    Bvecs,
    /// Rows of int32, each after its length.
    Ivecs,
    /// The row count and the dimension, then float32.
    Fbin,
    /// The row count and the dimension, then unsigned bytes.
    U8bin,
    /// The row count and the dimension, then signed bytes.
    I8bin,
    /// The row count and the dimension, then int32. In big-ann truth, distances may follow.
    Ibin,
    /// A dataset of an HDF5 file. Needs the cargo feature `hdf5`.
    Hdf5,
    /// Columns of a Parquet file. Needs the cargo feature `parquet`.
    Parquet,
    /// A tensor of a safetensors file.
    Safetensors,
    /// The binary format of word2vec.
    Word2vec,
    /// A token and its numbers on each line: GloVe, fastText `.vec`, word2vec text.
    Words,
    /// A table of text with any delimiter, TSV too.
    Csv,
    /// JSON Lines, or one JSON array of rows. Also the responses of embedding services, and
    /// LlamaIndex's vector store.
    Jsonl,
    /// An array of a NumPy archive. Needs the cargo feature `npz`.
    Npz,
    /// Columns of an Arrow IPC file or stream, or of a Feather file. Needs the cargo feature `arrow`.
    Arrow,
    /// The vectors of a flat, HNSW-flat or IVF-flat index of FAISS.
    Faiss,
    /// The vectors of an index of hnswlib.
    Hnswlib,
}

named_choices!(
    Format,
    "format",
    Npy = "npy",
    Fvecs = "fvecs",
    Bvecs = "bvecs",
    Ivecs = "ivecs",
    Fbin = "fbin",
    U8bin = "u8bin",
    I8bin = "i8bin",
    Ibin = "ibin",
    Hdf5 = "hdf5",
    Parquet = "parquet",
    Safetensors = "safetensors",
    Word2vec = "word2vec",
    Words = "words",
    Csv = "csv",
    Jsonl = "jsonl",
    Npz = "npz",
    Arrow = "arrow",
    Faiss = "faiss",
    Hnswlib = "hnswlib"
);

/// How to read a file. What is not set is worked out from the file.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    pub(super) format: Option<Format>,
    pub(super) column: Option<String>,
    pub(super) keys: Keys,
    pub(super) header: Option<bool>,
    pub(super) delimiter: Option<char>,
    pub(super) decimal_comma: bool,
    pub(super) encoding: Option<String>,
    pub(super) limit: Option<u64>,
    pub(super) attributes: super::attributes::Wanted,
}

/// Where keys come from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) enum Keys {
    #[default]
    Detect,
    Column(String),
    None,
}

impl ReadOptions {
    /// Options that leave everything to the file.
    pub fn new() -> Self {
        Self::default()
    }

    /// `--format`: reads the file as this format, whatever it looks like.
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// `--column`: the column, JSON field, HDF5 dataset or tensor that holds the vectors.
    ///
    /// A column is given by its name or its position from 0. Where each dimension has a column of
    /// its own, `FIRST:LAST` gives a range with both ends included.
    pub fn column(self, name: impl Into<String>) -> Self {
        Self { column: Some(name.into()), ..self }
    }

    /// `--key-column`: the column or JSON field that holds the keys, by name or position from 0.
    pub fn key_column(self, name: impl Into<String>) -> Self {
        Self { keys: Keys::Column(name.into()), ..self }
    }

    /// `--no-keys`: reads no keys, even if the file has some. Undoes [`Self::key_column`].
    pub fn no_keys(self) -> Self {
        Self { keys: Keys::None, ..self }
    }

    /// `--header` or `--no-header`: whether a table of text begins with the names of its columns.
    pub fn header(self, present: bool) -> Self {
        Self { header: Some(present), ..self }
    }

    /// `--delimiter`: the ASCII character between cells. A space means any run of spaces and tabs.
    pub fn delimiter(self, delimiter: char) -> Self {
        Self { delimiter: Some(delimiter), ..self }
    }

    /// `--decimal-comma`: if true, `1,234` in text is a fraction. If false, the file decides.
    pub fn decimal_comma(self, decimal_comma: bool) -> Self {
        Self { decimal_comma, ..self }
    }

    /// `--encoding`: a WHATWG label such as `windows-1252` or `shift_jis`, for text that has no
    /// byte-order mark.
    ///
    /// Without it, text that is not UTF-8 is an error. With `utf-8`, each bad byte is kept as the
    /// four characters `\xNN`, so that different keys stay different.
    pub fn encoding(self, label: impl Into<String>) -> Self {
        Self { encoding: Some(label.into()), ..self }
    }

    /// `--limit`: reads at most this many rows. A file may be cut short after them.
    pub fn limit(self, rows: u64) -> Self {
        Self { limit: Some(rows), ..self }
    }
}
