//! Folders, pipes, and files that are something else.

use crate::*;

#[test]
fn shards_are_read_in_natural_order_and_must_agree() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
    assert_refused(read_vectors(&folder, &auto()), "no data files");
    write("part-10.csv", "c,5.5,6.5\n");
    write("part-2.csv", "a,1.5,2.5\nb,3.5,4.5\n");
    for companion in ["_SUCCESS", ".part-2.csv.crc", "README.md"] {
        write(companion, "");
    }
    assert_eq!(read_vectors(&folder, &auto()).unwrap().values, [1.5, 2.5, 3.5, 4.5, 5.5, 6.5]);
    write("part-11.csv", "d,1.5,2.5\ne,1.5,2.5\n");
    assert_eq!(read_vectors(&folder, &auto().limit(4)).unwrap().keys, ["a", "b", "c", "d"]);
    write("part-11.csv", "d,1.5,2.5,3.5\n");
    assert_refused(read_vectors(&folder, &auto()), "part-11.csv\": this shard has 3 dimensions");
    write("part-11.csv", "1.5,2.5\n");
    assert_refused(read_vectors(&folder, &auto()), "differ in having keys");
    write("queries.npy", "");
    assert_refused(read_vectors(&folder, &auto()), "mixes kinds of file");
}

#[cfg(unix)]
#[test]
fn a_named_pipe_is_read_once() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("pipe");
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    for name in ["pandas_no_index.csv.gz", "numpy_f32.npy", "f16.safetensors"] {
        std::thread::scope(|scope| {
            scope.spawn(|| fs::write(&pipe, fs::read(fixture(name)).unwrap()));
            assert_eq!(read_vectors(&pipe, &auto()).unwrap().values, fixture_values(), "{name}");
        });
    }
}

#[test]
fn other_files_are_named() {
    let pointer = "version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12\n";
    assert_refused(read("v.npy", pointer, auto()), "Git LFS pointer");
    assert_refused(read("v.npy", b"\x89ABS\r\n\x1a\n\x01\0", auto()), "this is an index");
    assert_refused(read("v.npy", "", auto()), "the file is empty");
    assert!(matches!(read_vectors(fixture("absent"), &auto()), Err(absindex::Error::Io { .. })));
}
