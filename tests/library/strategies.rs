//! Files that are built for the graph search alone, and the paper's goals for construction.

use absindex::{Builder, Codes, Goal, Index, SearchOptions, Strategy, Tuner};

use crate::cells::MANY;
use crate::common::*;
use crate::kinds::QUERIES;
use crate::promise::holds;

fn has_cells(index: &Index) -> bool {
    index.info().sections.iter().any(|section| section.name.starts_with("cell"))
}

#[test]
fn a_file_for_the_graph_has_a_full_ladder_and_stays_without_cells() {
    // A default file of so many rows has cells.
    let (rows, queries) = (embeddings(MANY, 12), embeddings(QUERIES, 13));
    let built = build(rows.builder().strategy(Strategy::Graph));
    assert!(!has_cells(&built.index) && built.index.info().codes == Codes::Edge);
    holds(&built, &queries, &[1, 10, 32, 100]);

    let updated = build(Builder::new().add_file(&built.path).add_rows(&queries.values[..320], 32));
    Tuner::new().recall(0.9).tune(&updated.index, &updated.path).unwrap();
    for index in [&updated.index, &Index::open(&updated.path).unwrap()] {
        assert!(!has_cells(index) && index.info().strategy == Strategy::Graph);
        let answer = index.search(queries.row(20), &SearchOptions::new()).unwrap();
        assert_eq!(answer.strategy, Strategy::Graph);
    }
}

#[test]
fn each_goal_for_construction_gives_its_own_graph_and_pareto_recall_is_the_default() {
    let rows = embeddings(2000, 1);
    let with = |goal| build(rows.builder().paper(true).build_goal(goal));
    let [recall, radius, least] =
        [Goal::ParetoRecall, Goal::ParetoRadius, Goal::MinRecall].map(with);
    assert!(recall.bytes() == build(rows.builder().paper(true)).bytes());
    let links = |built: &Built| Vec::from_iter((0..2000).map(|id| built.index.links(id).unwrap()));
    assert!(links(&recall) != links(&radius) && links(&recall) != links(&least));
}
