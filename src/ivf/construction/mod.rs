//! Builds the inverted file (IVF) of a file that has its rows and its quantizer.
//!
//! The steps are to fit a projection (`projection.rs`), train centroids on a sample (`kmeans.rs`),
//! assign every row to a cell (`lists.rs`), encode the rows of each cell (`encoder.rs`), and collect
//! the final centroids in the map that a search reads (`map.rs`). The builder writes the sections.

mod encoder;
mod kmeans;
mod lists;
mod map;
mod principal_axes;
pub(crate) mod projection;
#[cfg(test)]
mod tests;

use encoder::CellEncoder;
pub(crate) use encoder::{SPREAD_SHARE, append_code};
pub(crate) use kmeans::Centroids;
pub(crate) use lists::InvertedLists;
pub(crate) use map::{EncodedCell, MapBuilder};
pub(crate) use principal_axes::PrincipalAxes;
pub(crate) use projection::Projection;

use crate::vector::cell_blocks::MAX_WIDTH;

/// With fewer rows, a graph search takes only microseconds. With more, the numbers of the slots
/// would not fit in 32 bits.
const ROWS: std::ops::Range<usize> = 16_384..3 << 30;

/// Whether this many points of this width can have an inverted file, and would gain by it.
pub(crate) fn suits_ivf(rows: usize, width: usize) -> bool {
    ROWS.contains(&rows) && width <= MAX_WIDTH
}
