//! Every cut and every flipped bit of a tiny file, and a sample of flips under fresh checksums.

use absindex::Salvage;
use rayon::ThreadPoolBuilder;

use crate::exercise::exercise;
use crate::*;

/// Keeps the library's jobs on the test's own thread, which saves two thread switches a case.
pub fn on_one_thread(sweep: impl FnOnce() + Send) {
    ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(sweep);
}

/// The header, the used entries and the sections: the bytes that mean something.
pub fn meaningful_bytes(file: &[u8]) -> Vec<usize> {
    let front = 0..entry_of(file, CHECKSUMS) + 32;
    front.chain(draft::entries(file).flat_map(|entry| draft::extent(file, entry))).collect()
}

/// Salvages a file, and returns the rows that it vouches for, if the front can be read.
fn vouched_rows(folder: &TempDir, file: &[u8]) -> Option<u64> {
    let salvage = Salvage::open(save(folder, "damaged.abs", file)).ok()?;
    assert!(!salvage.faults().is_empty());
    let [vectors, ids] = ["vectors.npy", "ids.npy"].map(|name| folder.path().join(name));
    let rows = salvage.export_vectors(vectors, ids, &Monitor::default()).unwrap();
    Some(if salvage.is_checked() { rows } else { 0 })
}

#[test]
fn every_cut_is_called_truncated() {
    for file in TINY_NARROW.into_iter().chain([TINY, "tiny_compact"]).map(frozen) {
        for length in 1..file.len() {
            let error = Index::from_bytes(file[..length].to_vec()).unwrap_err();
            let is_right =
                matches!(error, Error::Truncated { found, .. } if found == length as u64);
            assert!(is_right, "cut to {length} bytes: {error}");
        }
    }
}

#[test]
fn a_cut_file_is_salvaged_once_its_front_is_whole() {
    let (file, folder) = (frozen(TINY), folder());
    on_one_thread(|| {
        for length in meaningful_bytes(&file) {
            let expected = (length >= draft::FRONT_BYTES).then_some(0);
            assert_eq!(vouched_rows(&folder, &file[..length]), expected, "cut to {length} bytes");
        }
    });
}

#[test]
fn every_flipped_bit_is_called_damage() {
    let file = frozen(TINY);
    on_one_thread(|| {
        for (byte, bit) in (0..8 * file.len()).map(|at| (at / 8, at % 8)) {
            let outcome = Index::from_bytes(flipped(&file, byte, bit)).and_then(|it| verify(&it));
            fault_of(outcome.map(|()| (byte, bit)));
        }
    });
}

#[test]
fn every_flipped_bit_that_means_something_in_a_narrow_file_is_called_damage() {
    on_one_thread(|| {
        for file in TINY_NARROW.map(frozen) {
            for byte in meaningful_bytes(&file) {
                for index in (0..8).map(|bit| Index::from_bytes(flipped(&file, byte, bit))) {
                    fault_of(index.inspect(|it| drop(exercise(it))).and_then(|it| verify(&it)));
                }
            }
        }
    });
}

#[test]
fn no_flipped_bit_breaks_a_call_or_reaches_an_export() {
    let (file, folder, monitor) = (frozen(TINY), folder(), Monitor::default());
    let out = folder.path().join("out.npy");
    on_one_thread(|| {
        for byte in meaningful_bytes(&file) {
            for file in (0..8).map(|bit| flipped(&file, byte, bit)) {
                // The whole of this file is one block.
                assert_eq!(vouched_rows(&folder, &file).unwrap_or(0), 0, "byte {byte}");
                let Ok(index) = Index::from_bytes(file) else { continue };
                exercise(&index);
                fault_of(index.export_vectors(&out, None, &monitor));
                fault_of(index.export_graph(&out, &monitor));
            }
        }
    });
    assert!(!out.exists());
}

/// Flips a bit in each section in turn. Whatever a call trips over, verification must find too.
pub fn flip_under_fresh_checksums(name: &str) {
    let (sound, mut random) = (Draft::of(&frozen(name)), fastrand::Rng::with_seed(1));
    let (folder, mut found) = (folder(), 0);
    let cases = 16 * sound.parts.len();
    for case in 0..cases {
        let mut draft = sound.clone();
        let content = &mut draft.parts[case % sound.parts.len()].content;
        // Half the flips go to the start of a section, where its head or first record is.
        let span = if random.bool() { content.len().min(256) } else { content.len() };
        content[random.usize(..span)] ^= 1 << random.u8(..8);
        let Ok(index) = Index::from_bytes(draft.seal()) else { continue };
        let mut damage = exercise(&index);
        let (out, monitor) = (folder.path().join("out.npy"), Monitor::default());
        damage.extend(match index.is_compact() {
            true => index.export_vectors(out, None, &monitor).err(),
            false => index.export_graph(out, &monitor).err(),
        });
        // Verifying is the slow part, so harmless flips get it only in the first rounds.
        if !damage.is_empty() || case < 2 * sound.parts.len() {
            match verify(&index) {
                Ok(()) => assert!(damage.is_empty(), "case {case}: verification missed {damage:?}"),
                Err(Error::Damaged { .. }) => found += 1,
                Err(error) => panic!("case {case}: {error}"),
            }
        }
    }
    assert!(found > 4, "only {found} of {cases} flips were found");
}

#[test]
fn flips_under_fresh_checksums_with_edge_codes_and_keys() {
    on_one_thread(|| flip_under_fresh_checksums(EDGE_AND_KEYS));
}

#[test]
fn flips_under_fresh_checksums_with_node_codes_and_removed_rows() {
    on_one_thread(|| flip_under_fresh_checksums(NODE));
}

#[test]
fn flips_under_fresh_checksums_without_codes() {
    on_one_thread(|| flip_under_fresh_checksums(INNER_PRODUCT));
}

#[test]
fn flips_under_fresh_checksums_with_ramps_and_fingerprints() {
    on_one_thread(|| flip_under_fresh_checksums(RAMPED));
}

#[test]
fn flips_under_fresh_checksums_with_kept_queries_and_handles_for_starts() {
    on_one_thread(|| flip_under_fresh_checksums(KEPT));
}

#[test]
fn flips_under_fresh_checksums_with_each_narrow_type() {
    on_one_thread(|| NARROW.into_iter().for_each(flip_under_fresh_checksums));
}
