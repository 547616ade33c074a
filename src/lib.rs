//! An on-disk nearest-neighbour index that opens instantly and delivers the recall you ask for.
//!
#![doc = include_str!("../docs/library.md")]
#![cfg_attr(not(test), deny(clippy::disallowed_methods))]

#[macro_use]
mod names;

mod attribute;
mod beam;
mod build;
mod codes;
mod column;
#[cfg(feature = "sql")]
mod condition;
mod error;
mod export;
mod format;
mod gather;
mod graph;
mod index;
#[cfg(feature = "formats")]
pub mod input;
mod kernels;
mod lookup;
mod metric;
mod monitor;
mod os;
mod rows;
mod search;
mod source;
mod space;
mod store;
mod tune;
mod verify;
mod view;
mod write;

pub use attribute::{Attribute, AttributeType, Value};
pub use build::{Builder, Plan, Report, Tuner};
pub use codes::Codes;
#[cfg(feature = "sql")]
pub use condition::Condition;
pub use error::{Error, Fault, Place, Result};
pub use index::{
    Answer, CurvePoint, Degrees, Index, Info, Method, Neighbour, Patch, Rung, SearchOptions,
    Section,
};
pub use metric::Metric;
pub use monitor::{Event, Monitor};
pub use os::Paging;
pub use search::Filter;
pub use store::Store;
pub use tune::{Goal, TunedOn};
pub use verify::{RecallCheck, Salvage, VerifyOptions};

/// The most dimensions that a vector may have.
pub const MAX_DIM: usize = 65_536;
/// The most rows that an index may hold, and the most ids that it may ever give out.
pub const MAX_ROWS: u64 = u32::MAX as u64;
