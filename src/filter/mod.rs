//! Which rows a search may return: the stored columns of attributes, conditions on them, and the
//! sets of allowed rows that searches consult.

mod allowed;
mod cell_masks;
pub(crate) mod column;
#[cfg(feature = "sql")]
mod condition;
pub(crate) mod sorted;

pub(crate) use allowed::AllowedRows;
pub(crate) use cell_masks::CellMasks;
#[cfg(feature = "sql")]
pub use condition::Condition;
#[cfg(feature = "sql")]
pub(crate) use condition::Labels;
