//! The decisions that follow from the options, the number of rows and the trial of the 8-bit codes.

use super::quantizer::fit_encoder;
use super::{PointEncoder, Settings};
use crate::builder::ingest::Dataset;
use crate::file::format::{Header, Recipe, edges};
use crate::graph::construction::{ConstructionParams, InsertionOrder};
use crate::ivf::construction::suits_ivf;
use crate::plan::cost::MANY_ROWS;
use crate::vector::edge_blocks;
use crate::vector::space::Space;
use crate::{Codes, Monitor, Result};

/// An edge code has a sign bit for each dimension. With fewer bits than this, its estimates mislead
/// a search more than they help.
const MIN_EDGE_WIDTH: usize = 24;
/// Beyond this dimension, edge codes would nearly double a file, and an IVF scan is faster.
const WIDE_DIM: usize = 512;

pub(crate) struct Design {
    pub settings: Settings,
    pub encoder: PointEncoder,
    pub rows: usize,
    pub construction: ConstructionParams,
    pub insertion_order: InsertionOrder,
    /// The codes of the graph search, if the file gets no inverted file.
    pub(super) codes_without_ivf: Codes,
    /// Those codes if it gets one. `None` if it is not to have one.
    pub(super) codes_with_ivf: Option<Codes>,
}

impl Design {
    pub fn decide(dataset: &Dataset, settings: Settings, monitor: &Monitor) -> Result<Design> {
        Ok(Design::new(dataset.len(), settings, fit_encoder(dataset, &settings, monitor)?))
    }

    /// Depends on its arguments alone, so every process of a partitioned build gets the same value.
    pub fn new(rows: usize, settings: Settings, encoder: PointEncoder) -> Design {
        let (Settings { recipe, target, .. }, paper) = (settings, settings.is_paper());
        let (wanted, width) = (settings.wanted_codes(), encoder.space.width);
        let suits_edges =
            (MIN_EDGE_WIDTH..=edge_blocks::MAX_WIDTH).contains(&width) && rows <= edges::MAX_ROWS;
        let codes = match wanted {
            _ if !encoder.point_kind().coded => Codes::None,
            Codes::Edge if !suits_edges => Codes::Node,
            wanted => wanted,
        };
        let may_have_ivf =
            codes != Codes::None && recipe.is_graph_only != 1 && suits_ivf(rows, width);
        // A user who asks for node codes wants a small file. If it has very many rows, its lists are
        // cut to the smallest degree to make room for an inverted file.
        let is_lean = may_have_ivf && !paper && wanted == Codes::Node && rows >= MANY_ROWS;
        // Among very many rows, a graph search on edge codes is faster than an IVF scan.
        let ivf_replaces_edges = recipe.spares_edges == 1
            && (encoder.space.dim > WIDE_DIM || target.is_for_one_search)
            && rows < MANY_ROWS;
        let codes_with_ivf = (may_have_ivf && wants_ivf(&recipe, is_lean))
            .then_some(if ivf_replaces_edges { Codes::Node } else { codes });
        // The paper holds no rows out.
        let tuned = if settings.is_compact { target.of_compact_search() } else { target };
        let holdouts = if paper { 0 } else { tuned.holdouts_wanted(rows) };
        let holdout_share = holdouts as f64 / rows.max(1) as f64;
        let (Recipe { seed, log_base, .. }, goal) = (recipe, settings.build_goal());
        Design {
            settings,
            encoder,
            rows,
            construction: ConstructionParams { log_base, paper, goal, seed, is_lean },
            insertion_order: InsertionOrder { seed, holdout_share },
            codes_without_ivf: codes,
            codes_with_ivf,
        }
    }

    /// The header of the file, before it has any section.
    pub fn header(&self, dataset: &Dataset) -> Header {
        let Space { metric, dim, max_norm, .. } = self.encoder.space;
        let header = Header::new(metric, dim, dataset.len(), dataset.next_id, max_norm)
            .with_bit_order(self.settings.bit_order);
        if self.settings.is_compact {
            header.compact()
        } else {
            header.storing(self.settings.store)
        }
    }
}

/// Whether a file with these options should have an inverted file, provided that its rows suit one.
pub(super) fn wants_ivf(recipe: &Recipe, has_lean_graph: bool) -> bool {
    let is_allowed = recipe.paper == 0 && recipe.is_graph_only != 1;
    is_allowed && (recipe.codes == Codes::Edge.number() || has_lean_graph)
}

#[cfg(test)]
mod tests {
    use crate::graph::construction::DEGREES;
    use crate::plan::cost::MANY_ROWS;
    use crate::{Builder, Codes, Index, SearchOptions, Strategy, VerifyOptions};

    /// Unit tests are compiled with a low `MANY_ROWS`.
    #[test]
    fn very_many_rows_with_node_codes_get_a_lean_graph_and_cells_that_both_keep_the_promise() {
        let (mut rng, dim) = (fastrand::Rng::with_seed(1), 24);
        let values = Vec::from_iter((0..(MANY_ROWS + 500) * dim).map(|_| rng.f32()));
        let (rows, queries) = values.split_at(MANY_ROWS * dim);
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("lean.abs");
        Builder::new().add_rows(rows, dim).codes(Codes::Node).build(&path).unwrap();
        let index = Index::open(&path).unwrap();
        index.verify(&VerifyOptions::new()).unwrap();
        assert_eq!(index.recipe().unwrap().degree as usize, DEGREES[0]);
        let truth = index.search_batch(queries, dim, &SearchOptions::new().exact()).unwrap();
        for strategy in [Strategy::Graph, Strategy::Ivf] {
            let options = SearchOptions::new().strategy(strategy);
            let answers = index.search_batch(queries, dim, &options).unwrap();
            assert!(answers.iter().all(|answer| answer.strategy == strategy));
            let hits = answers.iter().zip(&truth).map(|(answer, truth)| {
                answer.neighbours.iter().filter(|it| truth.neighbours.contains(it)).count()
            });
            let recall = hits.sum::<usize>() as f64 / (10 * truth.len()) as f64;
            assert!(recall >= 0.94, "{strategy}: {recall}");
        }
    }
}
