//! Replacing a file that is mapped, under any path.

use std::fs;
use std::path::Path;

use absindex::{Builder, Index, Plan, SearchOptions, Tuner, VerifyOptions};

use crate::{DIM, rows};

fn files_in(folder: &Path) -> usize {
    fs::read_dir(folder).unwrap().count()
}

/// Updates, folds a patch and tunes, each under a reader, and expects nothing else in the folder.
fn change_under_readers(path: &Path) {
    let (rows, patch) = (rows(40), path.with_extension("patch"));
    Builder::new().add_rows(&rows, DIM).build(path).unwrap();
    let without = |id| Builder::new().add_file(path).remove_ids([id]);
    let jobs: [&dyn Fn(&Index) -> _; 3] = [
        &|_| without(0).build(path),
        &|_| {
            without(1).patch(true).build(&patch)?;
            Builder::new().add_file(path).add_file(&patch).build(path)
        },
        &|index| Tuner::new().k(3).tune(index, path),
    ];
    let (first, mut latest) = (Index::open(path).unwrap(), Index::open(path).unwrap());
    let nearest =
        |index: &Index| index.search(&rows[..DIM], &SearchOptions::new()).unwrap().neighbours;
    let before = nearest(&first);
    for (job, (count, k)) in jobs.into_iter().zip([(39, 10), (38, 10), (38, 3)]) {
        assert!(!latest.is_replaced());
        job(&latest).unwrap();
        assert!(latest.is_replaced() && latest.reload().unwrap());
        assert_eq!((latest.len(), nearest(&latest).len()), (count, k));
        assert_eq!(nearest(&first), before);
        first.verify(&VerifyOptions::new()).unwrap();
    }
    drop(first);
    assert_eq!(files_in(path.parent().unwrap()), 2, "the index and the patch");
}

#[test]
fn a_mapped_file_is_updated_folded_and_tuned() {
    change_under_readers(&tempfile::tempdir().unwrap().path().join("x.abs"));
}

#[test]
fn a_path_may_be_long_and_have_spaces_and_any_script() {
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().join("my données").join("索引 🦀").join(["deep"; 70].join("/"));
    fs::create_dir_all(&folder).unwrap();
    change_under_readers(&folder.join(format!("ключи {}.abs", "é".repeat(110))));
}

#[test]
fn a_plan_in_such_a_folder_replaces_the_index_that_it_read() {
    let root = tempfile::tempdir().unwrap();
    let [path, work] = ["索引 🦀.abs", "my données"].map(|name| root.path().join(name));
    Builder::new().add_rows(&rows(40), DIM).build(&path).unwrap();
    let mut reader = Index::open(&path).unwrap();
    let parts = Builder::new().add_file(&path).remove_ids([0]).plan(&work).unwrap().partitions();
    (0..parts).for_each(|part| Plan::open(&work).unwrap().build_partition(part).unwrap());
    Plan::open(&work).unwrap().merge(&path).unwrap();
    assert!(reader.reload().unwrap() && reader.len() == 39);
    assert_eq!(files_in(root.path()), 1);
}
