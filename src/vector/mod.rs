//! Arithmetic on vectors: the metrics, the stored types, the 8-bit quantizer, the layout of a block
//! of codes, and the SIMD kernels that work on all of these. Nothing here knows of files.

pub(crate) mod axes;
pub(crate) mod cell_blocks;
mod codes;
pub(crate) mod edge_blocks;
pub(crate) mod gather;
pub(crate) mod kernels;
mod metric;
mod quantizer;
mod rotation;
pub(crate) mod row_codes;
pub(crate) mod rows;
pub(crate) mod space;
mod store;

pub use codes::Codes;
pub use metric::{BitOrder, Metric};
pub(crate) use quantizer::Quantizer;
pub(crate) use rotation::Rotation;
