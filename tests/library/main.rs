//! The library as its users call it.

mod allocations;
mod common;
mod filters;
mod hard_data;
mod keys;
mod partitions;
mod search;
mod tuning;
mod updates;
