//! What stays when a tool replaces a file, and what its outputs may be called.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};

use crate::Folder;

/// Each writes the file `out`, which starts as a copy of the index.
const WRITERS: [&str; 5] = [
    "absbuild out line.abs -o out",
    "abstune out -k 2",
    "absdump line.abs --vectors out",
    "absdump line.abs --graph out",
    "abssearch line.abs --id 0 -o out",
];

#[test]
fn mode_and_owner_stay() {
    let folder = Folder::with_line(&["a", "b", "c"]);
    let out = folder.path("out");
    let access = || out.metadata().map(|it| (it.mode() & 0o777, it.uid(), it.gid())).unwrap();
    for (command, mode) in WRITERS.into_iter().zip([0o600, 0o440, 0o666, 0o640, 0o600]) {
        folder.run("rm -f out; cp line.abs out");
        fs::set_permissions(&out, Permissions::from_mode(mode)).unwrap();
        // Only root may, and for others the owner is their own.
        let _ = chown(&out, Some(1234), Some(5678));
        let before = access();
        folder.run(&format!("umask 022; {command}"));
        assert!(folder.read("out") != folder.read("line.abs"), "{command}");
        assert_eq!(access(), before, "{command}");
    }
    folder.run(&format!("rm out; umask 027; {}", WRITERS[2]));
    assert_eq!(access().0, 0o640);
}

#[test]
fn a_link_stays_and_its_target_is_replaced() {
    let folder = Folder::with_line(&["a", "b", "c"]);
    folder.run("mkdir store; ln -s v1 store/current; ln -s store/current out");
    for command in WRITERS {
        folder.run(&format!("cp line.abs store/v1; {command}; test -L out -a -L store/current"));
        assert!(folder.read("store/v1") != folder.read("line.abs"), "{command}");
    }
    let listed = folder.run("rm store/v1; absbuild line.abs -o out >&2; ls -A store").stdout;
    assert_eq!(listed, "current\nv1\n");
    folder.exits(1, "ln -s loop loop; absbuild line.abs -o loop").says("symbolic links");
}

#[test]
fn an_array_is_not_written_under_the_name_of_another_format() {
    let folder = Folder::with_line(&["a", "b"]);
    for command in [
        "absdump line.abs --vectors v.parquet",
        "absdump line.abs --vectors v.npy.gz",
        "absdump line.abs --vectors v.npy --ids ids.CSV",
        "abssearch line.abs --id 0 -o ids.ivecs",
    ] {
        folder.exits(2, command).says("ends in .npy");
    }
    assert_eq!(folder.names(), ["line.abs"]);
}

#[test]
fn other_outputs_warn_of_a_misleading_name() {
    let folder = Folder::with_line(&["a", "b"]);
    folder.run("absdump line.abs --graph g.csv").says("tab-separated");
    folder.run("absbuild line.abs -o x.faiss").says("an .abs index");
    folder.run("abstune line.abs -o x.npy").says("an .abs index");
    assert_eq!(folder.run("absdump line.abs --graph g.tsv --vectors v.dat").stderr, "");
    assert_eq!(folder.read("g.csv"), folder.read("g.tsv"));
}
