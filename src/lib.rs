//! An on-disk nearest-neighbour index that opens instantly and delivers the recall you ask for.
//!
#![doc = include_str!("../docs/library.md")]
#![cfg_attr(not(test), deny(clippy::disallowed_methods))]

#[macro_use]
mod common;

mod attribute;
mod beam;
mod builder;
mod exact;
mod export;
mod file;
mod filter;
mod graph;
mod index;
#[cfg(feature = "formats")]
pub mod input;
mod ivf;
mod optimizer;
mod os;
mod plan;
mod scoring;
mod source;
mod tune;
mod vector;
mod verify;

pub use attribute::{Attribute, AttributeType, Value};
pub use builder::{Builder, Plan, Report, Tuner};
pub use common::{Error, Event, Fault, MAX_DIM, MAX_ROWS, Monitor, Place, Result, Store};
#[cfg(feature = "remote")]
pub use file::UrlReader;
pub use file::write::check_writable;
pub use file::{Paging, RangeReader, Traffic, without_secrets};
#[cfg(feature = "sql")]
pub use filter::Condition;
pub use index::{
    AttributeSummary, CurvePoint, Degrees, Filter, Index, Info, Patch, Rung, SearchOptions, Section,
};
pub use optimizer::Goal;
pub use plan::{Answer, Method, Neighbour, Strategy, TunedOn};
pub use vector::{BitOrder, Codes, Metric};

#[cfg(doctest)]
#[doc = include_str!("../docs/recipes/serving.md")]
struct ServingRecipe;
pub use verify::{Change, Losses, RecallCheck, Salvage, VerifyOptions};
