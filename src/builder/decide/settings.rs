//! What the user asked for, with the defaults filled in.

use crate::file::format::Recipe;
use crate::tune::Target;
use crate::{BitOrder, Codes, Goal, Metric, Store};

const DEFAULT_LOG_BASE: f64 = 1.35;
const PUBLISHED_LOG_BASE: f64 = 1.2;

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub metric: Metric,
    pub store: Store,
    pub bit_order: BitOrder,
    pub is_compact: bool,
    pub target: Target,
    pub recipe: Recipe,
}

impl Settings {
    /// The options of a new index whose user sets none, apart from `paper`.
    pub fn default_recipe(paper: bool) -> Recipe {
        let (codes, log_base) = match paper {
            true => (Codes::None, PUBLISHED_LOG_BASE),
            false => (Codes::Edge, DEFAULT_LOG_BASE),
        };
        Recipe {
            seed: 0,
            log_base,
            paper: paper.into(),
            codes: codes.number(),
            degree: 0,
            spares_edges: (!paper).into(),
            is_graph_only: 0,
            build_goal: 0,
            reserved: 0,
        }
    }

    /// The number of a goal in the recipe. The default has 0, which released files hold.
    pub fn build_goal_number(goal: Goal) -> u8 {
        if goal == Goal::ParetoRecall { 0 } else { goal.number() as u8 }
    }

    pub fn build_goal(&self) -> Goal {
        Goal::of_number(self.recipe.build_goal.into()).unwrap_or(Goal::ParetoRecall)
    }

    pub fn is_paper(&self) -> bool {
        self.recipe.paper == 1
    }

    pub fn wanted_codes(&self) -> Codes {
        Codes::BY_NUMBER[self.recipe.codes as usize]
    }

    /// Whether the stored rows can serve as node codes, as rows of bytes can under L2.
    pub fn rows_are_codes(&self) -> bool {
        self.store.is_integer() && self.metric == Metric::L2
    }
}
