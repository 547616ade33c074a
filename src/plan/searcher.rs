//! Runs approximate plans on one thread. This is where each strategy is called.

use super::planner::{SearchPlan, Stage};
use super::{Effort, Planner, Strategy};
use crate::Fault;
use crate::file::Fetch;
use crate::graph::search::{GraphSearcher, Interleaved};
use crate::ivf::search::{IvfSearcher, Shortfall};
use crate::scoring::{Hit, Ranking, SearchSpec, Task};
use crate::vector::space::Query;

/// The buffers of the strategies. Once they have grown, a single query allocates nothing.
#[derive(Default)]
pub(crate) struct Searcher {
    pub graph: GraphSearcher,
    interleaved: Option<Box<Interleaved>>,
    ivf: IvfSearcher,
    /// The outcome of the last run.
    pub ranking: Ranking,
    /// Under a deadline, the rows of the last run that had any, in case the next is cut short.
    pub(super) earlier: Vec<Hit>,
    /// Whether the caller's deadline or limit of visits ended the last search.
    pub(super) is_cut_short: bool,
}

fn spec<'a>(planner: &Planner<'a>, plan: &SearchPlan, fetch: Fetch) -> SearchSpec<'a> {
    SearchSpec {
        filter: planner.request.filter.filter(|_| plan.stage >= Stage::Thorough),
        absent: planner.request.held_out,
        fetch,
        deadline: planner.request.deadline,
        ..SearchSpec::new(plan.searched)
    }
}

impl Searcher {
    /// Runs one strategy once. An exact scan is left to the caller, who can share it between queries.
    #[inline]
    pub fn run(&mut self, task: Task, effort: Effort) -> Result<Option<Shortfall>, Fault> {
        match effort {
            Effort::Graph(params) => {
                self.graph.search(task, params, &mut self.ranking).map(|()| None)
            }
            Effort::Ivf(params) => self.ivf.search(task, params, &mut self.ranking),
            Effort::Exact => {
                self.ranking.hits.clear();
                (self.ranking.searched, self.ranking.visits) = (0, 0);
                Ok(None)
            }
        }
    }

    /// Runs a plan and those that follow it, and adds their visits to `spent`. Returns the
    /// strategy that left the answer in `ranking`, or `Exact` if the query needs an exact scan.
    #[inline]
    pub fn settle(
        &mut self,
        planner: &Planner,
        mut plan: SearchPlan,
        (query, fetch): (&Query, Fetch),
        spent: &mut usize,
    ) -> Result<Strategy, Fault> {
        (self.ranking.is_late, self.is_cut_short) = (false, false);
        self.earlier.clear();
        while plan.effort != Effort::Exact {
            let shortfall =
                self.run((planner.view, query, &spec(planner, &plan, fetch)), plan.effort)?;
            *spent += self.ranking.visits;
            planner.view.check_complete()?;
            let next = planner.after(&plan, &mut self.ranking, shortfall, *spent);
            let Some(next) = next else {
                self.is_cut_short = self.ranking.is_late || planner.has_hit_limit(&plan, *spent);
                break;
            };
            if planner.request.deadline.is_set() {
                planner.keep_wanted(&mut self.ranking);
                if self.ranking.is_late || planner.request.deadline.is_due(self.ranking.hits.len())
                {
                    self.is_cut_short = true;
                    break;
                }
                if !self.ranking.hits.is_empty() {
                    self.earlier.clone_from(&self.ranking.hits);
                }
            }
            plan = next;
        }
        Ok(plan.effort.strategy())
    }

    /// The most queries to give [`run_many`](Self::run_many), or `None` if it would gain nothing.
    pub(super) fn batch_size(effort: Effort) -> Option<usize> {
        match effort {
            Effort::Graph(_) => Some(Interleaved::BATCH_QUERIES),
            Effort::Ivf(params) => Some(IvfSearcher::batch_size(params)),
            Effort::Exact => None,
        }
    }

    /// Runs a plan that has a batch size once for each query, with less waiting for memory than one
    /// by one. Calls `take` with the place of each query and its outcome, in any order.
    pub(super) fn run_many(
        &mut self,
        planner: &Planner,
        plan: &SearchPlan,
        queries: &[Query],
        mut take: impl FnMut(usize, &mut Ranking, Option<Shortfall>),
    ) -> Result<(), Fault> {
        let batch = (planner.view, queries, &spec(planner, plan, Fetch::default()));
        match plan.effort {
            Effort::Graph(params) => {
                let take = |at, ranking: &mut Ranking| take(at, ranking, None);
                self.interleaved.get_or_insert_default().search(
                    batch,
                    params,
                    &mut self.ranking,
                    take,
                )
            }
            Effort::Ivf(params) => self.ivf.search_many(batch, params, &mut self.ranking, take),
            Effort::Exact => Ok(()),
        }
    }
}
