//! The first step: reads the inputs into one table of rows, with their ids, keys and attributes.

mod attributes;
mod dataset;
mod input_block;
mod narrowing;
#[cfg(feature = "formats")]
pub(super) mod pipe_relay;
mod read_inputs;
mod replacing;
mod source;
mod user_ids;

pub(super) use attributes::{Draft, Intake, Keys};
pub(super) use dataset::Dataset;
pub(super) use input_block::InputBlock;
pub(super) use narrowing::suggest_store;
pub(super) use read_inputs::{Changes, MIXED_KEYS, check_id_count, read_inputs};
pub(super) use source::{Source, common_dim, is_index};
pub(super) use user_ids::{GivenIds, MIXED_IDS, repeated_id};
