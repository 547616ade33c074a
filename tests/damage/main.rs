//! Damaged, cut and hand-edited index files, and writes that are interrupted.

#![cfg(all(feature = "formats", feature = "sql"))]

mod attributes;
mod cells;
mod compact;
mod concurrent;
mod crafted;
mod draft;
mod exercise;
mod interrupted;
mod labels;
mod metadata;
mod open_rules;
mod patches;
mod repair;
mod rewrites;
mod salvage;
mod sparse;
mod sweeps;
#[cfg(feature = "cli")]
mod tools;
mod verify_rules;

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use absindex::{Error, Fault, Index, Monitor, Result, SearchOptions, VerifyOptions};
use draft::{Draft, Part, get, put};
use tempfile::TempDir;
use zerocopy::{FromBytes, Immutable, IntoBytes};

const VECTORS: u32 = 1;
const OFFSETS: u32 = 2;
const NEIGHBOURS: u32 = 3;
const SEEDS: u32 = 4;
const TUNING: u32 = 5;
const CHECKSUMS: u32 = 6;
const IDS: u32 = 7;
const ID_ORDER: u32 = 8;
const QUANTIZER: u32 = 9;
const NODE_CODES: u32 = 10;
const ROTATION: u32 = 11;
const EDGE_CODES: u32 = 12;
const KEY_OFFSETS: u32 = 13;
const KEY_TEXT: u32 = 14;
const KEY_ORDER: u32 = 15;
const PROBES: u32 = 16;
const RECIPE: u32 = 17;
const ORIGIN: u32 = 38;
const RAMPS: u32 = 18;
const KEPT_QUERIES: u32 = 19;
const FINGERPRINTS: u32 = 20;
const WORKLOADS: u32 = 28;
const PATCH: u32 = 40;
const HIDDEN: u32 = 41;

/// Frozen files, by what they are used for here.
const TINY: &str = "tiny_keys";
const PLAIN: &str = "l2_none";
const NODE: &str = "cosine_node_removed";
const EDGE: &str = "l2_edge";
const EDGE_AND_KEYS: &str = "cosine_edge_keys";
const LOSSLESS: &str = "l2_node_lossless";
const INNER_PRODUCT: &str = "ip_none_pareto";
const RAMPED: &str = "l2_none_ramps";
const STALE: &str = "l2_stale_ramps";
const LEVELS: &str = "l2_node_workloads";
const KEPT: &str = "cosine_edge_kept";
const OWN_CODES: &str = "l2_u8_node";
const HALF: &str = "cosine_f16_edge";
const BRAIN_HALF: &str = "ip_bf16_node";
/// A large and a tiny file of each type but float32.
const NARROW: [&str; 4] = [HALF, BRAIN_HALF, OWN_CODES, "l2_i8_node"];
const TINY_NARROW: [&str; 4] = ["tiny_f16", "tiny_bf16", "tiny_u8", "tiny_i8"];

fn frozen(name: &str) -> Vec<u8> {
    let read = |folder| fs::read(format!("fixtures/{folder}/{name}.abs"));
    read("v1")
        .or_else(|_| read("v1.1"))
        .or_else(|_| read("v2"))
        .or_else(|_| read("cells"))
        .or_else(|_| read("workloads"))
        .or_else(|_| read("compact"))
        .or_else(|_| read("patches"))
        .or_else(|_| read("attributes"))
        .or_else(|_| read("metadata"))
        .or_else(|_| read("labels"))
        .or_else(|_| read("metrics"))
        .unwrap()
}

/// A frozen file after an edit, with its sections placed again and every checksum redone.
fn edited(name: &str, edit: impl FnOnce(&mut Draft)) -> Vec<u8> {
    let mut draft = Draft::of(&frozen(name));
    edit(&mut draft);
    draft.seal()
}

impl Draft {
    fn part(&mut self, kind: u32) -> &mut Part {
        self.parts.iter_mut().find(|part| part.kind == kind).unwrap()
    }

    fn get<T: FromBytes>(&mut self, kind: u32, at: usize) -> T {
        get(&self.part(kind).content, at)
    }

    fn set(&mut self, kind: u32, at: usize, value: impl IntoBytes + Immutable) {
        put(&mut self.part(kind).content, at, value);
    }

    fn count(&self) -> u32 {
        get(&self.header, 24)
    }
}

fn entry_of(file: &[u8], kind: u32) -> usize {
    draft::entries(file).find(|&entry| get::<u32>(file, entry) == kind).unwrap()
}

fn section_of(file: &[u8], kind: u32) -> Range<usize> {
    draft::extent(file, entry_of(file, kind))
}

/// The file with one bit flipped, and its checksums as they were.
fn flipped(file: &[u8], byte: usize, bit: usize) -> Vec<u8> {
    let mut file = file.to_vec();
    file[byte] ^= 1 << bit;
    file
}

fn verify(index: &Index) -> Result<()> {
    index.verify(&VerifyOptions::new())
}

#[track_caller]
fn fault_of<T: std::fmt::Debug>(outcome: Result<T>) -> Fault {
    match outcome {
        Err(Error::Damaged { fault, .. }) => fault,
        other => panic!("expected damage, found {other:?}"),
    }
}

/// In memory where that is possible, since the sweeps sync thousands of files.
fn folder() -> TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

fn save(folder: &TempDir, name: &str, bytes: &[u8]) -> PathBuf {
    let path = folder.path().join(name);
    fs::write(&path, bytes).unwrap();
    path
}

fn names_in(folder: &TempDir) -> Vec<String> {
    let name = |entry: std::io::Result<fs::DirEntry>| entry.unwrap().file_name().into_string();
    let mut names = Vec::from_iter(fs::read_dir(folder).unwrap().flat_map(name));
    names.sort();
    names
}

/// The values of a `.npy` file that the library exported.
fn exported<T: FromBytes>(path: &Path) -> Vec<T> {
    fs::read(path).unwrap()[128..].chunks(size_of::<T>()).map(|value| get(value, 0)).collect()
}
