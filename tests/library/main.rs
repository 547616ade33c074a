//! The library as its users call it.

#![cfg(feature = "sql")]

mod all_rows;
mod allocations;
mod attributes;
mod cells;
mod changes;
mod common;
mod compact;
mod deadlines;
#[allow(dead_code)]
#[path = "../damage/draft.rs"]
mod draft;
mod filters;
mod hard_data;
mod kept_queries;
mod keys;
mod kinds;
mod large_graphs;
mod layers;
mod metadata;
mod metrics;
mod partitions;
mod patch_model;
mod patches;
mod promise;
mod remote;
mod search;
mod selective;
mod stores;
mod strategies;
mod tuning;
mod updates;
mod user_ids;
#[cfg(feature = "formats")]
mod work_folder;
mod workloads;
