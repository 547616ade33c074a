//! Decides how a request is searched in one file, and runs it.
//!
//! The [`Planner`] turns a [`Request`] into a `SearchPlan`: a strategy (graph search, IVF scan or
//! exact scan) and its effort. `choice.rs` picks from the settings that the tuner stored in the file
//! (`ladder.rs`) by their estimated costs (`cost.rs`). If a run does not settle the query,
//! `escalation.rs` gives the next plan. The [`Executor`] runs plans until every query is answered.
//! Single queries, batches, each segment of an index and the tuner all come this way.

mod answer;
mod ceiling;
mod choice;
pub(crate) mod cost;
mod escalation;
mod executor;
mod ladder;
mod planner;
mod request;
mod searcher;

pub use answer::{Answer, Method, Neighbour, Strategy};
pub(crate) use choice::{MAX_OVERFETCHED_SHARE, expects_exact};
pub(crate) use executor::Executor;
pub use ladder::TunedOn;
pub(crate) use ladder::{GraphRung, Tuning};
pub(crate) use planner::{Effort, Planner};
pub(crate) use request::{Quality, Request, check_recall};
pub(crate) use searcher::Searcher;
