//! Builds the neighbour graph of a table of points. Nothing here knows of files.
//!
//! `locality.rs` orders the nodes and `roles.rs` marks held-out rows and copies. `incremental.rs`
//! inserts the nodes, with help from `near_links.rs` in large graphs. `degree.rs` tries list
//! lengths, `prune.rs` cuts the lists to the best one, and `parents.rs` and `reachability.rs` make
//! sure that every node can still be found.

mod carving;
mod degree;
mod incremental;
mod insertion_tuner;
mod insertion_walk;
mod leaders;
mod links;
mod locality;
mod near_links;
mod pair_table;
mod params;
mod parents;
mod points;
mod prune;
mod reachability;
mod roles;
mod sat;
mod seeds;

pub(crate) use degree::{DEGREES, K as TRIED_K, USUAL_DEGREE, WorkModel, choose_degree};
pub(crate) use incremental::Construction;
pub(crate) use links::Links;
pub(crate) use locality::locality_order;
pub(crate) use near_links::NEAREST_LIST_BYTES;
pub(crate) use params::ConstructionParams;
pub(crate) use parents::{Parents, adopt, parents_of};
pub(crate) use points::{PointKind, Points};
pub(crate) use prune::Pruner;
pub(crate) use reachability::{Reachability, links_to_stranded};
pub(crate) use roles::{InsertionOrder, Role, Roles};
pub(crate) use seeds::disjoint_sample;
