//! The codes of the cell scan. A point is projected to few dimensions, and its difference from its
//! cell's centre is stored with two bits for each.

mod chooser;
mod encoder;
mod panels;
mod projection;

pub(crate) use chooser::{Anchor, Chooser};
#[cfg(test)]
pub(crate) use encoder::CodeEncoder;
pub(crate) use encoder::{CellEncoder, SPREAD_SHARE};
pub(crate) use panels::Panels;
pub(crate) use projection::{Projector, fit_projection};
