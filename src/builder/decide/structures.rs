//! The decisions that wait until the rows are in their final order: whether the file gets an
//! inverted file (IVF), and so which codes, seeds and degree its graph gets.

use super::Design;
use super::degree::Degree;
use super::design::wants_ivf;
use crate::file::format::{Kind, Recipe};
use crate::file::view::View;
use crate::file::write::Preview;
use crate::graph::construction::DEGREES;
use crate::ivf::construction::{Projection, suits_ivf};
use crate::os::Access;
use crate::plan::cost::MANY_ROWS;
use crate::vector::Quantizer;
use crate::vector::edge_blocks::BLOCK_EDGES;
use crate::{Codes, Monitor, Result};

/// Edge codes estimate the distance to a seed in a few cycles, so a search can afford more seeds
/// than the paper's log n.
const EDGE_SEEDS: std::ops::RangeInclusive<usize> = 64..=1024;

/// What the file gets for its searches, beside the rows.
pub(crate) struct Structures {
    /// The codes of the graph search.
    pub codes: Codes,
    /// The projection of the inverted file, if there is to be one.
    pub ivf: Option<Projection>,
    pub seed_count: usize,
    pub degree: Degree,
    /// The origins of the quantizer where the rows are their own codes.
    zeros: Vec<f32>,
}

impl Structures {
    /// `file` must have the rows already.
    pub fn decide(design: &Design, file: &Preview, monitor: &Monitor) -> Result<Structures> {
        Structures::with(design.codes_with_ivf, design, file, monitor)
    }

    /// For one search of all rows, a graph costs more to build than it saves over the inverted file.
    pub fn needs_graph(&self, design: &Design) -> bool {
        !design.settings.target.is_for_one_search || self.ivf.is_none() || design.rows >= MANY_ROWS
    }

    /// Whether a graph of this degree is to get node codes, although edge codes were planned.
    pub fn spares_edges(&self, degree: Degree, design: &Design) -> bool {
        matches!(degree, Degree::Outrun)
            && self.codes == Codes::Edge
            && design.settings.recipe.spares_edges == 1
    }

    /// The final decisions, once the degree is settled.
    pub fn for_degree(
        self,
        degree: Degree,
        design: &Design,
        file: &Preview,
        monitor: &Monitor,
    ) -> Result<Structures> {
        match self.spares_edges(degree, design) {
            true => Structures::with(Some(Codes::Node), design, file, monitor),
            false => Ok(self),
        }
    }

    fn with(
        codes_with_ivf: Option<Codes>,
        design: &Design,
        file: &Preview,
        monitor: &Monitor,
    ) -> Result<Structures> {
        let zeros = vec![0.0; design.encoder.space.width];
        let (mut codes, mut ivf) = (design.codes_without_ivf, None);
        if let Some(codes_with_ivf) = codes_with_ivf {
            let mut view = file.view(Access::Scattered);
            view.space = design.encoder.space;
            view.quantizer = quantizer_for(codes_with_ivf, design, &zeros);
            ivf = Projection::fit(&view, design.settings.recipe.seed, monitor)?;
            if ivf.is_some() {
                codes = codes_with_ivf;
            }
        }
        let seed_count = match codes {
            Codes::Edge => (design.rows.isqrt() / 2)
                .clamp(*EDGE_SEEDS.start(), *EDGE_SEEDS.end())
                .next_multiple_of(BLOCK_EDGES),
            Codes::Node | Codes::None => design.construction.logarithm(design.rows),
        };
        let degree = Degree::new(design, codes, ivf.is_some());
        Ok(Structures { codes, ivf, seed_count, degree, zeros })
    }

    /// The quantizer that the file stores.
    pub fn quantizer<'a>(&'a self, design: &'a Design) -> Quantizer<'a> {
        quantizer_for(self.codes, design, &self.zeros)
    }
}

fn quantizer_for<'a>(codes: Codes, design: &'a Design, zeros: &'a [f32]) -> Quantizer<'a> {
    match codes == Codes::Node && design.settings.rows_are_codes() {
        true => Quantizer { origins: zeros, step: 1.0, lossless: true },
        false => design.encoder.quantizer(),
    }
}

/// For retuning: the projection of the inverted file that a new build would have, if this file
/// comes from a release that wrote none.
pub(crate) fn missing_ivf(
    view: &View,
    recipe: &Recipe,
    monitor: &Monitor,
) -> Result<Option<Projection>> {
    let has_lean_graph = view.count >= MANY_ROWS && recipe.degree as usize == DEGREES[0];
    let may_get_ivf = !view.has(Kind::CellShape)
        && view.codes != Codes::None
        && suits_ivf(view.count, view.space.width);
    match may_get_ivf && wants_ivf(recipe, has_lean_graph) {
        true => Projection::fit(view, recipe.seed, monitor),
        false => Ok(None),
    }
}
