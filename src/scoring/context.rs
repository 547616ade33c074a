//! A query as a strategy sees it: what is wanted, and how to score a row against it.

use crate::file::format::fingerprints::Fingerprint;
use crate::file::view::View;
use crate::file::{CompactRows, Fetch, RowReader};
use crate::filter::AllowedRows;
use crate::os::Deadline;
use crate::vector::kernels;
use crate::vector::rows::{Row, Rows};
use crate::vector::space::Query;

/// What one run of a strategy looks for.
#[derive(Clone, Copy)]
pub(crate) struct SearchSpec<'a> {
    /// The number of results, at least 1.
    pub k: usize,
    /// Nodes to treat as if the file lacked them, ascending. The tuner holds rows out this way.
    pub absent: &'a [u32],
    /// Whether to look the query up among the fingerprints, and start from a row that equals it.
    pub seeks_twin: bool,
    pub filter: Option<&'a AllowedRows<'a>>,
    pub fetch: Fetch,
    pub deadline: Deadline,
}

impl SearchSpec<'_> {
    pub fn new(k: usize) -> Self {
        SearchSpec {
            k,
            absent: &[],
            seeks_twin: true,
            filter: None,
            fetch: Fetch::default(),
            deadline: Deadline::default(),
        }
    }
}

pub(crate) type Task<'a> = (&'a View<'a>, &'a Query<'a>, &'a SearchSpec<'a>);

/// A query that has been prepared for scoring rows.
#[derive(Clone, Copy)]
pub(crate) struct QueryContext<'a> {
    pub view: &'a View<'a>,
    pub spec: &'a SearchSpec<'a>,
    pub query: &'a Query<'a>,
    /// The query in the units of the codes.
    pub rescaled: &'a [f32],
    l2_to_code: fn(&[f32], &[u8]) -> f32,
    /// Below this score, the rounding of the codes could decide the order of two rows.
    near: f32,
    fingerprint: Option<Fingerprint>,
}

impl<'a> QueryContext<'a> {
    /// `rescaled` is a buffer.
    #[inline(always)]
    pub fn new((view, query, spec): Task<'a>, rescaled: &'a mut Vec<f32>) -> Self {
        let table = view.fingerprints;
        let fingerprint =
            (spec.seeks_twin && !table.is_empty()).then(|| view.fingerprint(query.raw.into()));
        if let Some(home) = fingerprint.and_then(|print| print.buckets(table.len()).next()) {
            spec.fetch.ahead(&table[home..=home]);
        }
        view.quantizer.rescale_into(query.point, rescaled);
        QueryContext { fingerprint, ..QueryContext::resumed((view, query, spec), rescaled) }
    }

    /// For a search that has started, and has its rescaled query.
    #[inline(always)]
    pub fn resumed((view, query, spec): Task<'a>, rescaled: &'a [f32]) -> Self {
        let (l2_to_code, near) = (kernels::best().l2_to_code, 4.0 * view.quantizer.noise());
        QueryContext { view, spec, query, rescaled, l2_to_code, near, fingerprint: None }
    }

    /// Whether a node, which is below the count, may be a result.
    pub fn allows(&self, node: u32) -> bool {
        let SearchSpec { absent, filter, .. } = self.spec;
        absent.binary_search(&node).is_err()
            && filter.is_none_or(|filter| filter.admits(node, || self.view.ids.get(node)))
    }

    /// Calls `take` for each row whose fingerprint matches the query: with its handle if the file has
    /// edge codes, and else with its node. Now and then that is a row which differs from the query.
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

    /// Appends the score of each node, by its node code if the file has those, and else by its row.
    #[inline(always)]
    pub fn score_nodes(&self, nodes: &[u32], scores: &mut Vec<f32>) {
        let QueryContext { view, query, .. } = *self;
        if !view.node_codes.is_empty() {
            let (code, score) =
                (|node| view.node_code(node), |node, code| self.score_code(node, code));
            self.score_each(nodes, scores, view.space.dim, code, score);
        } else if view.is_compact() {
            self.score_estimates(nodes, scores);
        } else if self.spec.fetch.is_cold() || !query.score_bits(view.vectors.bytes, nodes, scores)
        {
            let Rows { store, stride, .. } = view.vectors;
            let score = |_, bytes| query.score(Row { store, bytes });
            self.score_each(nodes, scores, stride, |node| view.row(node).bytes, score);
        }
    }

    /// The scan has just read the leading bits of these rows, so only the further bits are requested.
    #[inline(never)]
    fn score_estimates(&self, nodes: &[u32], scores: &mut Vec<f32>) {
        let (compact, mut cell) = (CompactRows::of(self.view), None);
        for (rows, &node) in compact.iter().cycle().zip(nodes) {
            if let Some(cell) = rows.find(node, &mut cell) {
                self.spec.fetch.ahead(&cell.code(node).further[..cell.row_bytes]);
            }
        }
        let mut reader = RowReader::new(self.view.vectors.into(), compact);
        scores.extend(nodes.iter().map(|&node| self.query.score(reader.get(node))));
    }

    /// Scores the nodes while the bytes of the next few are on their way.
    #[inline(always)]
    fn score_each(
        &self,
        nodes: &[u32],
        scores: &mut Vec<f32>,
        item_bytes: usize,
        stored: impl Fn(u32) -> &'a [u8],
        score: impl Fn(u32, &'a [u8]) -> f32,
    ) {
        let fetch = self.spec.fetch;
        let ahead = fetch.depth(item_bytes).min(nodes.len());
        nodes.iter().take(ahead).for_each(|&node| fetch.ahead(stored(node)));
        scores.extend(nodes.iter().enumerate().map(|(at, &node)| {
            if let Some(&later) = nodes.get(at + ahead) {
                fetch.ahead(stored(later));
            }
            score(node, stored(node))
        }));
    }
}
