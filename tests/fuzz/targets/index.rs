//! Edits a frozen index as the input says, redoes its checksums, and opens, searches and verifies it.
//!
//! The input is a script rather than a file, since most bytes of a file are padding or vectors. Its
//! first byte picks the file, its second says whether to verify, and each 14 after them are an edit.

#![no_main]

#[path = "../../damage/draft.rs"]
mod draft;
#[path = "../../damage/exercise.rs"]
mod exercise;

use std::sync::LazyLock;

use absindex::{Error, Index, VerifyOptions};
use draft::{Draft, get, seal_front};

/// An action, a section, a place of 4 bytes, and a value of 8.
type Edit = [u8; 14];

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../fixtures");

static FROZEN: LazyLock<Vec<Draft>> = LazyLock::new(|| {
    // Coverage is steadier, and runs are faster, if the library's jobs stay on this thread.
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    let single = [
        "attributes/all_types",
        "labels/tiny_labels",
        "metadata/tiny_metadata",
        "metrics/hamming",
        "metrics/l1",
        "metrics/tiny_jaccard",
    ];
    let single = single.map(|name| Draft::of(&std::fs::read(format!("{FIXTURES}/{name}.abs")).unwrap()));
    ["v1", "v1.1", "v2", "cells", "workloads", "compact"].into_iter().flat_map(listed_in).chain(single).collect()
});

/// The frozen chain. An edit of one of its files is opened after those before it.
static CHAIN: LazyLock<[Vec<u8>; 4]> = LazyLock::new(|| {
    let names = ["v1/cosine_edge_keys", "patches/replacing", "patches/other", "patches/removing"];
    names.map(|name| std::fs::read(format!("{FIXTURES}/{name}.abs")).unwrap())
});

fn listed_in(folder: &str) -> Vec<Draft> {
    let folder = format!("{FIXTURES}/{folder}");
    let manifest = std::fs::read_to_string(format!("{folder}/manifest.tsv")).unwrap();
    let names = manifest.lines().skip(1).filter_map(|line| line.split('\t').next());
    names.map(|name| Draft::of(&std::fs::read(format!("{folder}/{name}.abs")).unwrap())).collect()
}

/// Writes 1, 2, 4 or 8 bytes of the edit's value at an aligned place.
fn overwrite(bytes: &mut [u8], edit: &Edit) {
    let width = 1 << (edit[0] >> 6);
    if let Some(place) = (get::<u32>(edit, 2) as usize).checked_rem(bytes.len() / width) {
        bytes[place * width..][..width].copy_from_slice(&edit[6..][..width]);
    }
}

fn edited(mut draft: Draft, edits: &[Edit]) -> Vec<u8> {
    let mut late = Vec::new();
    for edit in edits {
        let Some(at) = usize::from(edit[1]).checked_rem(draft.parts.len()) else { break };
        let part = &mut draft.parts[at];
        match edit[0] % 16 {
            0 => late.push(edit),
            1 => overwrite(&mut draft.header, edit),
            2 => part.content.resize(get::<u32>(edit, 2) as usize % (part.content.len() + 256), 0),
            3 => (part.kind, part.flags) = (edit[2].into(), edit[3].into()),
            4 => drop(draft.parts.remove(at)),
            5 => {
                part.content.chunks_exact_mut(4).for_each(|word| word.copy_from_slice(&edit[6..10]))
            }
            _ => overwrite(&mut part.content, edit),
        }
    }
    // Sealing sets the places and lengths, so edits to those come after it.
    let mut file = draft.seal();
    late.into_iter().for_each(|edit| overwrite(&mut file[..768], edit));
    seal_front(&mut file);
    file
}

fn open(file: usize, edits: &[Edit]) -> absindex::Result<Index> {
    let file = file % (FROZEN.len() + CHAIN.len());
    let Some(last) = file.checked_sub(FROZEN.len()) else {
        return Index::from_bytes(edited(FROZEN[file].clone(), edits));
    };
    let edited = Index::from_bytes(edited(Draft::of(&CHAIN[last]), edits))?;
    Index::chain(CHAIN[..last].iter().map(|file| Index::from_bytes(file).unwrap()).chain([edited]))
}

libfuzzer_sys::fuzz_target!(|script: &[u8]| {
    let [file, depth, edits @ ..] = script else { return };
    let Ok(index) = open(usize::from(*file), edits.as_chunks().0) else { return };
    let damage = exercise::exercise(&index);
    // Verifying takes several times as long as all the rest.
    if depth % 4 == 0 {
        match index.verify(&VerifyOptions::new()) {
            Ok(()) => assert!(damage.is_empty(), "verification missed {damage:?}"),
            Err(error) => assert!(matches!(error, Error::Damaged { .. }), "{error}"),
        }
    }
    if depth % 32 == 1 && usize::from(*file) < FROZEN.len() && !index.is_compact() {
        let outcome = index.check_recall(None, &VerifyOptions::new());
        assert!(matches!(outcome, Ok(_) | Err(Error::Damaged { .. })), "{outcome:?}");
    }
});
