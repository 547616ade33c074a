//! Builds the neighbour graph of a table of points. Nothing here knows of files.

mod carving;
mod construction;
mod degree;
mod insertion_tuner;
mod insertion_walk;
mod links;
mod locality;
mod near_links;
mod pair_table;
mod parents;
mod points;
mod polish;
mod reach;
mod roles;
mod rules;
mod sat;
mod seeds;

pub(crate) use construction::Construction;
pub(crate) use degree::{DEGREES, WorkModel, choose_degree};
pub(crate) use links::Links;
pub(crate) use locality::locality_order;
pub(crate) use near_links::POOL_BYTES;
pub(crate) use parents::{Parents, adopt, parents_of};
pub(crate) use points::{PointKind, Points};
pub(crate) use polish::Polisher;
pub(crate) use reach::{Reach, links_to_stranded};
pub(crate) use roles::{Draw, Role, Roles};
pub(crate) use rules::Rules;
pub(crate) use seeds::disjoint_sample;
