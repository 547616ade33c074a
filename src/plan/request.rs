//! What a search of one file is asked for.

use super::Strategy;
use crate::filter::AllowedRows;
use crate::os::Deadline;
use crate::{Error, Result};

/// How good the answer has to be.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Quality {
    /// What the file was tuned for.
    #[default]
    AsTuned,
    Recall(f64),
    /// A graph search with the caller's own parameters.
    Manual {
        bsize: usize,
        delta: f32,
    },
    Exact,
}

#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// The most results to return, at least 1.
    pub k: usize,
    pub quality: Quality,
    /// `Exact` comes with `Quality::Exact`.
    pub strategy: Strategy,
    pub radius: Option<f32>,
    pub max_visits: Option<usize>,
    pub deadline: Deadline,
    /// The rows that the caller allows and that no patch hides.
    pub filter: Option<&'a AllowedRows<'a>>,
    /// Nodes to treat as if the file had been built without them, ascending. That lets a row stand in
    /// for an unseen query.
    pub held_out: &'a [u32],
    /// For the tuner: try this level for the filter or the radius, in place of a measured one.
    pub trial_level: Option<f64>,
}

impl Request<'_> {
    /// A request with no filter and no limit.
    pub fn new(k: usize, quality: Quality) -> Self {
        Request {
            k,
            quality,
            strategy: Strategy::Auto,
            radius: None,
            max_visits: None,
            deadline: Deadline::default(),
            filter: None,
            held_out: &[],
            trial_level: None,
        }
    }
}

pub(crate) fn check_recall(recall: f64) -> Result<()> {
    match recall > 0.0 && recall <= 1.0 {
        true => Ok(()),
        false => Err(Error::invalid(format!("recall must be above 0 and at most 1, not {recall}"))),
    }
}
