//! A repair gives back every row whose bytes are sound, or names what is lost.

use std::collections::BTreeSet;

use absindex::{Builder, Codes, Salvage};

use crate::*;

const ROWS: usize = 17_000;
const DIM: usize = 16;

fn repair(path: &Path, drop_lost: bool) -> Result<Index> {
    let output = path.with_extension("good");
    Builder::new()
        .add_file(path)
        .repair(true)
        .drop_lost(drop_lost)
        .codes(Codes::None)
        .build(&output)?;
    Index::open(output)
}

/// The ids that `new` lacks. It must not differ from `old` in any other way.
fn lacking(old: &Index, new: &Index) -> Vec<u64> {
    let mut ids = Vec::new();
    let take = |change: absindex::Change| {
        assert_eq!(change.new_id, None, "{change:?}");
        ids.extend(change.old_id);
        Ok::<_, Error>(())
    };
    verify(new).and(old.diff(new, &Monitor::default(), take)).unwrap();
    assert!(new.ids().unwrap().iter().all(|&id| new.key(id).unwrap() == old.key(id).unwrap()));
    ids.sort_unstable();
    ids
}

#[test]
fn damage_in_each_section_of_a_default_file_is_repaired_or_named() {
    let (folder, mut rng) = (folder(), fastrand::Rng::with_seed(1));
    let (path, values) =
        (folder.path().join("x.abs"), Vec::from_iter((0..ROWS * DIM).map(|_| rng.f32())));
    let keys = Vec::from_iter((0..ROWS).map(|row| format!("key {row}")));
    let builder = Builder::new().add_rows(&values, DIM).keys(keys).metadata("model", "m");
    builder.attribute("team", (0..ROWS).map(|row| format!("t{}", row % 900))).build(&path).unwrap();
    let file = fs::read(&path).unwrap();
    let (old, mut outcomes) =
        (Index::from_bytes(file.clone()).unwrap(), [const { BTreeSet::new() }; 3]);
    for section in old.info().sections {
        let byte = (section.offset + section.bytes / 4) as usize;
        let path = save(&folder, "x.abs", &flipped(&file, byte, 0));
        let losses = Salvage::open(&path).and_then(|it| it.losses());
        let outcome = match losses {
            Ok(losses) if losses == Default::default() => 0,
            Ok(losses) => {
                let refusal = repair(&path, false).unwrap_err().to_string();
                let named = losses.ids.first().map_or(section.name.clone(), u64::to_string);
                assert!(refusal.contains(&named) && refusal.contains("--drop-lost"), "{refusal}");
                assert!(losses.ids.len() < ROWS / 3, "{}: {}", section.name, losses.ids.len());
                1
            }
            Err(error) => {
                assert!(error.to_string().contains("cannot be repaired"), "{error}");
                assert!(repair(&path, true).is_err());
                2
            }
        };
        // A build takes a second, so only the sections that take different paths get one.
        if ["neighbours", "tuning", "vectors", "key text", "attribute data", "metadata"]
            .contains(&&*section.name)
        {
            let (new, lost) = (
                repair(&path, outcome == 1).unwrap(),
                Salvage::open(&path).unwrap().losses().unwrap(),
            );
            assert_eq!(lacking(&old, &new), lost.ids, "{}", section.name);
            assert_eq!(new.metadata().is_empty(), section.name == "metadata");
        }
        outcomes[outcome].insert(section.name);
    }
    let [whole, partly, refused] = outcomes.map(|names| Vec::from_iter(names).join(", "));
    assert_eq!(partly, "attribute data, key offsets, key text, metadata, vectors", "{whole}");
    assert_eq!(refused, "attribute names, attribute sizes, checksums, ids");
    assert!(whole.contains("cell codes") && whole.contains("seeds"), "{whole}");
}

#[test]
fn page_checksums_narrow_the_loss_to_the_row_that_was_hit() {
    let (folder, file) = (folder(), frozen("paged"));
    // The first block has no page checksums. This byte shares its block with the next row.
    let byte = section_of(&file, VECTORS).start + 4 * 65_536 - 2000;
    let path = save(&folder, "x.abs", &flipped(&file, byte, 0));
    assert_eq!(lacking(&Index::from_bytes(file).unwrap(), &repair(&path, true).unwrap()).len(), 1);
}

#[test]
fn files_of_the_releases_are_repaired_too() {
    let (folder, file) = (folder(), frozen(EDGE));
    let path = save(&folder, "x.abs", &flipped(&file, section_of(&file, TUNING).start, 0));
    assert_eq!(lacking(&Index::from_bytes(file).unwrap(), &repair(&path, false).unwrap()), [0; 0]);
}
