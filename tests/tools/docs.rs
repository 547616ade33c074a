//! The shell examples of the docs. A block marked `sh` runs; one marked `bash` needs more than this
//! checkout, and does not.

use std::path::Path;

use crate::{Folder, ROOT};

fn blocks(page: &str) -> Vec<String> {
    let text = std::fs::read_to_string(Path::new(ROOT).join(page)).unwrap();
    let after_fences = text.split("```sh\n").skip(1);
    after_fences.map(|rest| rest.split("```").next().unwrap().to_owned()).collect()
}

/// Runs the blocks in order in one folder, and counts them.
fn run(blocks: &[String]) -> usize {
    let folder = Folder::new();
    for block in blocks {
        folder.run(block);
    }
    blocks.len()
}

#[test]
fn the_tools_page_runs() {
    assert!(run(&blocks("docs/tools.md")) >= 5);
}

#[test]
fn the_other_pages_run() {
    let pages = [
        "docs/inputs.md",
        "docs/cluster.md",
        "docs/patches.md",
        "docs/attributes.md",
        "docs/compact.md",
    ];
    assert!(pages.map(|page| run(&blocks(page))).iter().sum::<usize>() >= 1);
}

#[test]
fn the_readme_runs() {
    // Its other lines install and test the project.
    let is_example = |line: &&str| line.starts_with("abs");
    let script =
        blocks("README.md").concat().lines().filter(is_example).collect::<Vec<_>>().join("\n");
    assert!(Folder::new().run(&script).stdout.contains("queen"));
}
