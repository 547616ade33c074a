//! One search on a file's graph: prepare the query, walk on the codes, re-rank on the rows.

use super::edge_walk::{EdgeWalk, EdgeWork};
use super::node_walk::StoredLists;
use super::{Filter, Hit};
use crate::beam::{Beam, HashSet, Item, ScoredWalk, ScoredWork, Setting};
use crate::format::Kind;
use crate::format::fingerprints::Fingerprint;
use crate::os::Fetch;
use crate::space::Query;
use crate::view::View;
use crate::{Codes, Fault, kernels};

#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// At least 1.
    pub k: usize,
    pub setting: Setting,
    /// Nodes to treat as absent, ascending.
    pub hidden: &'a [u32],
    /// Also start from any row that equals the query.
    pub seeks_twin: bool,
    pub filter: Option<&'a Filter<'a>>,
    pub fetch: Fetch,
}

impl Request<'_> {
    pub fn new(k: usize, setting: Setting) -> Self {
        Request { k, setting, hidden: &[], seeks_twin: true, filter: None, fetch: Fetch::default() }
    }
}

/// What both kinds of walk know of the query.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub view: &'a View<'a>,
    pub request: &'a Request<'a>,
    pub query: &'a Query<'a>,
    /// The query in the units of the codes.
    pub rescaled: &'a [f32],
    l2_to_code: fn(&[f32], &[u8]) -> f32,
    near: f32,
    fingerprint: Option<Fingerprint>,
}

impl Context<'_> {
    /// Calls `take` with the start of any row that equals the query, and now and then of another.
    #[inline(always)]
    pub fn each_twin(&self, take: impl FnMut(u32)) {
        if let Some(fingerprint) = self.fingerprint {
            fingerprint.each_match(self.view.fingerprints, take);
        }
    }

    /// The score of a node from its code, or from its vector when it is so near that rounding
    /// would decide its rank.
    #[inline(always)]
    pub fn score_code(&self, node: u32, code: &[u8]) -> f32 {
        let score = (self.l2_to_code)(self.rescaled, code);
        if score < self.near {
            return self.view.walked_score(self.query.score(self.view.row(node)));
        }
        score
    }
}

/// The runners-up that R keeps, in case re-ranking promotes them.
pub(crate) fn spare_results(view: &View, k: usize) -> usize {
    if view.codes == Codes::None || view.quantizer.lossless { 0 } else { 6 + k / 2 }
}

/// The results that could be among the best `k` by true distance.
#[inline]
pub(crate) fn finalists<'a>(view: &View, results: &'a [Item], k: usize) -> &'a [Item] {
    let Some(last) = results.get(k - 1) else { return results };
    let limit = view.quantizer.doubt_limit(last.score());
    let spares = results[k..].iter().take(spare_results(view, k));
    &results[..k + spares.take_while(|item| item.score() <= limit).count()]
}

/// The buffers of a search. Once they have grown, a query allocates nothing.
#[derive(Default)]
pub(crate) struct Walker {
    pub beam: Beam,
    pub hits: Vec<Hit>,
    rescaled: Vec<f32>,
    twins: Vec<u32>,
    nodes: ScoredWork<HashSet>,
    edges: EdgeWork,
}

impl Walker {
    /// Leaves the results in `beam`: handles under edge codes, else nodes.
    #[inline]
    pub fn walk(
        &mut self,
        view: &View,
        query: &Query,
        request: &Request,
        observe: impl FnMut(&Beam, f32) -> bool,
    ) -> Result<(), Fault> {
        let table = view.fingerprints;
        let fingerprint =
            (request.seeks_twin && !table.is_empty()).then(|| view.fingerprint(query.raw.into()));
        if let Some(home) = fingerprint.and_then(|print| print.buckets(table.len()).next()) {
            request.fetch.ahead(&table[home..=home]);
        }
        self.rescaled.clear();
        self.rescaled.extend_from_slice(query.point);
        view.quantizer.rescale(&mut self.rescaled);
        let noise = view.quantizer.noise();
        let l2_to_code = kernels::best().l2_to_code;
        let context = Context {
            view,
            request,
            query,
            rescaled: &self.rescaled,
            l2_to_code,
            near: 4.0 * noise,
            fingerprint,
        };
        self.beam.reset(request.k, spare_results(view, request.k), noise);
        if view.codes == Codes::Edge {
            let mut walk = EdgeWalk::new(context, &mut self.nodes.visited, &mut self.edges);
            self.beam.search(&mut walk, request.setting, observe)
        } else {
            self.twins.clear();
            context.each_twin(|node| self.twins.push(node));
            if self.twins.iter().any(|&node| node as usize >= view.count) {
                return Err(Fault::new(Kind::Fingerprints, "a start is out of range"));
            }
            let lists = StoredLists(context, &self.twins);
            let mut walk = ScoredWalk { lists, work: &mut self.nodes };
            self.beam.search(&mut walk, request.setting, observe)
        }
    }

    /// Leaves up to `k` rows in `hits`, nearest first, and returns the visits that it took.
    pub fn search(
        &mut self,
        view: &View,
        query: &Query,
        request: &Request,
    ) -> Result<usize, Fault> {
        self.walk(view, query, request, |_, _| true)?;
        let lossless = view.quantizer.lossless;
        self.hits.clear();
        for item in finalists(view, self.beam.results.items(), request.k) {
            let (node, id) = match view.codes {
                Codes::Edge => {
                    view.record(item.node()).map(|record| (record.head.node, record.head.id))?
                }
                _ => (item.node(), view.ids[item.node() as usize]),
            };
            self.hits.push(Hit { distance: item.score(), id, node });
        }
        let ahead = request.fetch.depth(view.vectors.stride);
        let fetch = |hit: &Hit| {
            if !lossless {
                request.fetch.ahead(view.row(hit.node).bytes)
            }
        };
        self.hits.iter().take(ahead).for_each(fetch);
        for at in 0..self.hits.len() {
            self.hits.get(at.saturating_add(ahead)).into_iter().for_each(fetch);
            let Hit { distance: score, id, node } = self.hits[at];
            let known = lossless.then(|| Query::root_of_safe_square(score)).flatten();
            self.hits[at] =
                Hit::new(known.unwrap_or_else(|| query.distance(view.row(node))), id, node)?;
        }
        let reranked = if lossless { 0 } else { self.hits.len() };
        self.hits.sort_unstable();
        self.hits.truncate(request.k);
        Ok(self.beam.visits + reranked)
    }
}
