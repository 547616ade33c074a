//! Whatever writes a file from an index must not give bad data a fresh checksum.

use absindex::{Builder, Event, Tuner};

use crate::*;

/// Retunes, updates, appends to another index and plans, each over the damaged file itself.
fn assert_no_rewrite(damaged: &[u8]) {
    let (folder, other) = (folder(), format!("fixtures/v1/{NODE}.abs"));
    let path = save(&folder, "index.abs", damaged);
    let update = Builder::new().add_file(&path);
    fault_of(Index::open(&path).and_then(|index| Tuner::new().tune(&index, &path)));
    fault_of(update.clone().remove_ids([1]).build(&path));
    fault_of(Builder::new().add_file(other).add_file(&path).build(&path));
    fault_of(update.plan(folder.path().join("plan")).map(drop));
    assert_eq!(names_in(&folder), ["index.abs"]);
    assert!(fs::read(&path).unwrap() == damaged);
}

#[test]
fn a_flip_in_any_section_stops_every_rewrite_and_export() {
    let (file, folder) = (frozen(NODE), folder());
    for entry in draft::entries(&file) {
        let damaged = flipped(&file, draft::extent(&file, entry).start, 0);
        assert_no_rewrite(&damaged);
        let (out, monitor) = (folder.path().join("out.npy"), Monitor::default());
        let open = || Index::from_bytes(damaged.clone());
        fault_of(open().and_then(|index| index.export_vectors(&out, None, &monitor)));
        fault_of(open().and_then(|index| index.export_graph(&out, &monitor)));
        assert!(names_in(&folder).is_empty());
    }
}

#[test]
fn bad_structure_under_good_checksums_stops_every_rewrite() {
    for kind in [VECTORS, OFFSETS, NEIGHBOURS, IDS, ID_ORDER, NODE_CODES, KEY_TEXT, PROBES] {
        assert_no_rewrite(&edited(NODE, |draft| draft.set(kind, 8, u32::MAX)));
    }
}

#[test]
fn retuning_keeps_unknown_sections_and_an_update_those_safe_to_copy() {
    let (source, folder) = ("fixtures/v1/unknown_optional.abs", folder());
    let path = folder.path().join("index.abs");
    let unknown_parts = |path: &Path| {
        verify(&Index::open(path).unwrap()).unwrap();
        let parts = Draft::of(&fs::read(path).unwrap()).parts.into_iter();
        Vec::from_iter(
            parts
                .filter(|part| part.kind > RECIPE && part.kind != ORIGIN)
                .map(|it| (it.kind, it.content)),
        )
    };
    let both = unknown_parts(source.as_ref());
    Tuner::new().k(2).tune(&Index::open(source).unwrap(), &path).unwrap();
    assert_eq!(unknown_parts(&path), both);
    Builder::new().add_file(source).remove_ids([0]).build(&path).unwrap();
    assert_eq!(unknown_parts(&path), both[1..]);
}

#[test]
fn an_update_names_the_unknown_sections_that_it_drops() {
    let part = |kind, flags| Part { kind, flags, hole: 0, content: vec![7; 8] };
    let extended = edited(TINY, |draft| drop(draft.parts.splice(..0, [part(98, 0), part(99, 4)])));
    let folder = folder();
    let (extended, plain) = (save(&folder, "a", &extended), save(&folder, "b", &frozen(TINY)));
    let warnings = |inputs: &[&PathBuf]| {
        let (send, heard) = std::sync::mpsc::channel();
        let monitor = Monitor::new(move |event| {
            if let Event::Warning(text) = event {
                send.send(text.to_owned()).unwrap();
            }
        });
        let builder = inputs.iter().fold(Builder::new(), Builder::add_file);
        builder.monitor(monitor).build(folder.path().join("c")).unwrap();
        String::from_iter(heard.try_iter())
    };
    assert!(warnings(&[&extended]).contains("does not know (kind 98)"));
    assert!(warnings(&[&plain, &extended]).contains("does not know (kind 98, 99)"));
    assert!(!warnings(&[&plain]).contains("does not know"));
}

#[test]
fn checksums_are_right_wherever_the_writers_buffer_ends() {
    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    // Sections move by pages, so one of these puts the checksums on each side of 4 MiB.
    for pages in 1012..1018 {
        let filler = Part { kind: 99, flags: 0, hole: 0, content: vec![7; 4096 * pages] };
        let index = Index::from_bytes(edited(TINY, |draft| draft.parts.insert(0, filler)));
        Tuner::new().tune(&index.unwrap(), &path).unwrap();
        let written = fs::read(&path).unwrap();
        assert!(written == Draft::of(&written).seal(), "{pages} pages");
    }
}

#[test]
fn a_graph_longer_than_the_export_buffer_is_whole() {
    let edges = 300_000;
    let file = edited(TINY, |draft| {
        put(&mut draft.header, 40, edges);
        draft.set(OFFSETS, 0, [0, edges, edges, edges, edges, edges]);
        draft.part(NEIGHBOURS).content = [1u32, 2, 3].repeat(edges / 3).as_bytes().to_vec();
    });
    let (ids, folder): ([u32; 4], _) = (Draft::of(&file).get(IDS, 0), folder());
    let path = folder.path().join("graph.npy");
    Index::from_bytes(file).unwrap().export_graph(&path, &Monitor::default()).unwrap();
    let pairs = [1, 2, 3].map(|node| [ids[0], ids[node]].map(u64::from));
    assert!(exported::<[u64; 2]>(&path) == pairs.repeat(edges / 3));
}
