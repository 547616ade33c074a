//! Takes one query through as many walks as it needs, or hands it to the exact scan.

use super::cost::{scan_cycles, visit_cycles};
use super::options::Quality;
use super::{Index, SearchOptions};
use crate::beam::{Queue, Setting};
use crate::os::Fetch;
use crate::search::{Filter, Request, Walker};
use crate::space::Query;
use crate::tune::Served;
use crate::view::View;
use crate::{Fault, Result};

/// How the searches with some options are served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// By a setting that was measured for this recall or more, at this k or the next larger one; or
    /// by the one that a Pareto goal chose, if no recall is asked for.
    Measured,
    /// By scaling the setting of the largest measured k. The recall was not measured at this k.
    Extrapolated,
    /// By the caller's own setting.
    Manual,
    /// By an exact scan, which was asked for or is cheaper than a walk.
    Exact,
    /// By an exact scan, because no setting was confirmed to reach the recall.
    Fallback,
}

named!(
    Method,
    Measured = "measured",
    Extrapolated = "extrapolated",
    Manual = "manual",
    Exact = "exact",
    Fallback = "fallback"
);

/// A filtered walk may cost this share of a scan, so failing and then scanning costs little more.
const FILTERED_SHARE: f64 = 0.35;
/// A filtered walk keeps all that it meets, so this bounds its memory.
const MAX_FILTERED_VISITS: f64 = (1 << 24) as f64;
/// A radius search starts with this k, and multiplies it by this while too many results are within.
const FIRST_RADIUS_K: usize = 10;
const RADIUS_GROWTH: usize = 3;
/// Beyond the ladder a walk is expected to lose to a scan once it visits each row this often.
const VISITS_PER_ROW: f64 = 2.0;

pub(super) struct Route<'a> {
    index: &'a Index,
    pub view: View<'a>,
    pub options: &'a SearchOptions<'a>,
    /// The most results to return.
    pub k: usize,
    /// The visits that cost as much as an exact scan.
    scan_cost: f64,
}

impl<'a> Route<'a> {
    /// `batch` is the number of queries that could share a scan.
    #[inline]
    pub fn new(index: &'a Index, options: &'a SearchOptions<'a>, batch: usize) -> Result<Self> {
        options.check(index.identity())?;
        let view = index.view();
        let default_k = if options.radius.is_some() {
            usize::MAX
        } else {
            index.tuning.head.default_k as usize
        };
        let listed = options.filter.and_then(Filter::nodes).map_or(view.count, <[u32]>::len);
        let k = options.k.unwrap_or(default_k).min(listed);
        let scan_cost = options.filter.map_or(f64::INFINITY, |filter| {
            scan_cycles(view.space.dim, filter.allowed, listed, batch) / visit_cycles(&view)
        });
        Ok(Route { index, view, options, k, scan_cost })
    }

    fn first_k(&self) -> usize {
        if self.options.radius.is_some() { self.k.min(FIRST_RADIUS_K) } else { self.k }
    }

    /// The walk for `k` results, or why there is to be a scan.
    #[inline]
    fn serve(&self, k: usize) -> Result<Served, Method> {
        let tuning = &self.index.tuning;
        let recall = match self.options.quality {
            _ if k == 0 || k >= self.view.count => return Err(Method::Exact),
            Quality::Exact => return Err(Method::Exact),
            Quality::Manual { bsize, delta } => {
                let stops_early = tuning.head.stops_early == 1;
                let setting = Setting { stops_early, ..Setting::fixed(bsize, delta, usize::MAX) };
                return Ok(Served {
                    k,
                    setting,
                    expected_visits: f64::INFINITY,
                    extrapolated: false,
                });
            }
            Quality::Recall(recall) => Some(recall),
            Quality::AsTuned => None,
        };
        let wanted_exact =
            tuning.head.query_count == 0 || recall.unwrap_or(tuning.head.default_recall) == 1.0;
        let unconfirmed = if wanted_exact { Method::Exact } else { Method::Fallback };
        let mut served = tuning.serve(k, recall).ok_or(unconfirmed)?;
        if let Some(filter) = self.options.filter {
            // A filter that is blind to the query leaves k allowed rows among this many nearest.
            let spread = k.saturating_mul(self.view.count) / filter.allowed.max(1);
            let wide = tuning.serve(spread.max(k), recall).ok_or(unconfirmed)?;
            served.expected_visits = wide.expected_visits;
            // Any other may forbid the query's whole neighbourhood, however large that is. So the
            // beam drops nothing, and every row that is nearer than the results is passed through.
            served.setting.bsize = Queue::UNBOUNDED;
            served.setting.delta = wide.setting.delta.max(served.setting.delta).max(1.0);
        }
        let too_dear =
            served.extrapolated && served.expected_visits > VISITS_PER_ROW * self.view.count as f64;
        if too_dear || served.expected_visits > FILTERED_SHARE * self.scan_cost {
            Err(Method::Exact)
        } else {
            Ok(served)
        }
    }

    pub fn method(&self) -> Method {
        match self.serve(self.first_k()) {
            Err(method) => method,
            Ok(_) if matches!(self.options.quality, Quality::Manual { .. }) => Method::Manual,
            Ok(served) if served.extrapolated => Method::Extrapolated,
            Ok(_) => Method::Measured,
        }
    }

    /// Leaves the answer in `walker.hits`, or returns false if it takes an exact scan.
    #[inline]
    pub fn walk(
        &self,
        walker: &mut Walker,
        query: &Query,
        fetch: Fetch,
        visits: &mut usize,
    ) -> Result<bool, Fault> {
        let SearchOptions { filter, radius, max_visits, .. } = *self.options;
        let mut k = self.first_k();
        loop {
            let Ok(Served { k: searched, mut setting, expected_visits, .. }) = self.serve(k) else {
                return Ok(false);
            };
            let promised = filter.is_some() && expected_visits.is_finite() && max_visits.is_none();
            if promised {
                let left = FILTERED_SHARE * self.scan_cost - *visits as f64;
                if left < expected_visits {
                    return Ok(false);
                }
                setting.max_visits = left.min(MAX_FILTERED_VISITS) as usize;
            }
            setting.max_visits = max_visits.unwrap_or(setting.max_visits);
            let request =
                Request { filter, fetch, ..Request::new(searched.min(self.view.count), setting) };
            *visits += walker.search(&self.view, query, &request)?;
            walker.hits.truncate(if radius.is_some() { self.k } else { k });
            let (found, cut_short) = (walker.hits.len(), walker.beam.visits >= setting.max_visits);
            if promised && cut_short || found < k && !(cut_short && max_visits.is_some()) {
                return Ok(false);
            }
            let Some(radius) = radius else { return Ok(true) };
            walker.hits.retain(|hit| hit.distance <= radius);
            // Done once the results go past the radius; the last ones are the least sure, so by a margin.
            if found < k || 4 * walker.hits.len() <= 3 * found || k == self.k {
                return Ok(true);
            }
            k = found.saturating_mul(RADIUS_GROWTH).min(self.k);
        }
    }
}
