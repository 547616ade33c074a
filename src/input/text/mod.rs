//! What the formats of text share: encodings, lines, numbers and vectors. Also word vectors.

pub(super) mod attribute_cells;
pub(super) mod base64;
mod dates;
pub(super) mod encoding;
pub(super) mod fps;
pub(super) mod lines;
pub(super) mod number;
pub(super) mod vector;
pub(super) mod words;
