//! The table of formats. A new format is a file with its reader, and a line at the end of the table.

use super::binary::bin;
use super::binary::npy;
use super::binary::safetensors;
use super::binary::vecs;
use super::binary::word2vec;
use super::indexes::faiss;
use super::indexes::hnswlib;
use super::reader::element::Element;
use super::reader::file::InputFile;
use super::reader::interface::Reader;
use super::reader::options::ReadOptions;
use super::signatures::{is_arrow, is_hdf5, is_parquet, is_zip, no_signature};
use super::text::fps;
use super::text_formats::{self, TextFormat};
use crate::Result;

/// Each line has a variant, its name for `--format`, the test of a file's signature, and the
/// function that opens its reader.
macro_rules! formats {
    ($($(#[$doc:meta])* $variant:ident = $name:literal: $has_signature:expr, $open:expr;)+) => {
        /// A layout of vectors in a file.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Format {
            $($(#[$doc])* $variant),+
        }

        named_choices!(Format, "format", $($variant = $name),+);

        impl Format {
            fn name(self) -> &'static str {
                match self { $(Format::$variant => $name),+ }
            }

            /// The first format whose signature the file has.
            pub(super) fn by_signature(file: &InputFile) -> Option<Format> {
                None$(.or_else(|| $has_signature(file).then_some(Format::$variant)))+
            }

            pub(super) fn open(self, file: InputFile) -> Result<Box<dyn Reader>> {
                let open: fn(InputFile) -> _ = match self { $(Format::$variant => $open),+ };
                open(file)
            }
        }
    };
}

/// The function `$open`, or one that names the cargo feature that this build lacks.
macro_rules! with_feature {
    ($name:literal, $open:path) => {{
        #[cfg(feature = $name)]
        let open = $open;
        #[cfg(not(feature = $name))]
        let open = |file: InputFile| {
            let advice = concat!("build absindex with `--features ", $name, "`");
            Err(file.reading.error(format!("this build cannot read {} files; {advice}", $name)))
        };
        open
    }};
}

formats! {
    /// A NumPy array.
    Npy = "npy": npy::has_signature, npy::open;
    /// Rows of float32, each after its length.
    Fvecs = "fvecs": no_signature, |file| vecs::open(file, Element::F32);
    /// Rows of unsigned bytes, each after its length.
    Bvecs = "bvecs": no_signature, |file| vecs::open(file, Element::U8);
    /// Rows of int32, each after its length.
    Ivecs = "ivecs": no_signature, |file| vecs::open(file, Element::I32);
    /// The row count and the dimension, then float32.
    Fbin = "fbin": no_signature, |file| bin::open(file, Element::F32);
    /// The row count and the dimension, then unsigned bytes.
    U8bin = "u8bin": no_signature, |file| bin::open(file, Element::U8);
    /// The row count and the dimension, then signed bytes.
    I8bin = "i8bin": no_signature, |file| bin::open(file, Element::I8);
    /// The row count and the dimension, then int32. In big-ann truth, distances may follow.
    Ibin = "ibin": no_signature, |file| bin::open(file, Element::I32);
    /// A dataset of an HDF5 file. Needs the cargo feature `hdf5`.
    Hdf5 = "hdf5": is_hdf5, with_feature!("hdf5", super::hdf5::reader::open);
    /// Columns of a Parquet file. Needs the cargo feature `parquet`.
    Parquet = "parquet": is_parquet, with_feature!("parquet", super::parquet::reader::open);
    /// A tensor of a safetensors file.
    Safetensors = "safetensors": safetensors::has_signature, safetensors::open;
    /// The binary format of word2vec.
    Word2vec = "word2vec": word2vec::has_signature, word2vec::open;
    /// A token and its numbers on each line: GloVe, fastText `.vec`, word2vec text.
    Words = "words": no_signature, |file| text_formats::open(file, Some(TextFormat::Words));
    /// A table of text with any delimiter, TSV too.
    Csv = "csv": no_signature, |file| text_formats::open(file, Some(TextFormat::Csv));
    /// JSON Lines, or one JSON array of rows. Also the responses of embedding services, and
    /// LlamaIndex's vector store.
    Jsonl = "jsonl": no_signature, |file| text_formats::open(file, Some(TextFormat::Json));
    /// An array of a NumPy archive. Needs the cargo feature `npz`.
    Npz = "npz": is_zip, with_feature!("npz", super::npz::reader::open);
    /// Columns of an Arrow IPC file or stream, or of a Feather file. Needs the cargo feature `arrow`.
    Arrow = "arrow": is_arrow, with_feature!("arrow", super::arrow::reader::open);
    /// The vectors of a flat, HNSW-flat or IVF-flat index of FAISS, which may be a binary one.
    Faiss = "faiss": faiss::has_signature, faiss::open;
    /// The vectors of an index of hnswlib.
    Hnswlib = "hnswlib": hnswlib::has_signature, hnswlib::open;
    /// Chemical fingerprints in hex digits, each with a name.
    Fps = "fps": fps::has_signature, fps::open;
}

impl ReadOptions {
    /// `--format`: reads the file as this format, whatever it looks like.
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format.name()), ..self }
    }
}
