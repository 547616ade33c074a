//! The recall of a compact file, whose rows are only estimates.
//!
//! A search of such a file misses a neighbour for one of two reasons. The estimates may rank it too
//! low, which even a scan of all of them suffers: what that scan reaches is the *ceiling*. Or the
//! search may not find all of the nearest estimates, which is what the ladder measures, as it does
//! in any file. The promise allows for the sum of the two.

use super::{Method, Planner, Quality, Tuning};

/// A rung of this recall is nearly as good as a scan of all the estimates, and far faster.
const NEARLY_ALL: f64 = 0.99;

impl Tuning {
    /// The share of the true neighbours that the estimates lose, unless the file has its rows. A k
    /// between two measured ones gets the greater of their losses.
    pub fn loss(&self, k: usize) -> Option<f64> {
        let below = self.ceilings.iter().rfind(|it| it.k as usize <= k);
        let above = self.ceilings.iter().find(|it| it.k as usize >= k);
        Some(1.0 - below.or(above)?.recall.min(above.or(below)?.recall))
    }

    /// The rung of the best search, or 1 for a scan of everything.
    fn best_rung(&self, k: usize) -> f64 {
        let own = self.head.default_recall + self.loss(self.head.default_k as usize).unwrap_or(0.0);
        let least = if own < 1.0 { own.max(NEARLY_ALL) } else { NEARLY_ALL };
        self.highest_ivf_recall(k).filter(|&highest| highest >= least).unwrap_or(1.0)
    }

    /// The highest recall that a compact file can promise.
    pub fn max_recall(&self, k: usize) -> Option<f64> {
        self.loss(k).map(|loss| (self.best_rung(k) - loss).max(0.0))
    }

    /// Whether a compact file is asked for more than that.
    pub fn is_capped(&self, k: usize, recall: f64) -> bool {
        self.loss(k).is_some_and(|loss| recall == 1.0 || recall + loss > self.best_rung(k))
    }

    /// The recall to look up in the ladder. `None` stands for the file's default, here and in the
    /// result.
    #[inline]
    pub fn in_ladder(&self, k: usize, asked: Option<f64>) -> Option<f64> {
        let Some(loss) = self.loss(k).filter(|_| asked != Some(1.0)) else { return asked };
        Some((asked.unwrap_or(self.head.default_recall) + loss).min(self.best_rung(k)))
    }
}

impl Planner<'_> {
    /// How a plan serves the request, as the user sees it. No search of a compact file is exact.
    pub(super) fn method_of(&self, planned: Method, k: usize) -> Method {
        let recall = match self.request.quality {
            _ if !self.view.is_compact() => return planned,
            Quality::Recall(recall) => recall,
            Quality::AsTuned => self.tuning.head.default_recall,
            _ => 1.0,
        };
        match planned {
            _ if self.tuning.is_capped(k, recall) => Method::Capped,
            Method::Exact => Method::Measured,
            _ => planned,
        }
    }
}
