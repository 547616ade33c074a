//! Gzip around any format.

use absindex::input::{read_list, read_truth};

use crate::*;

/// More than is read to tell a file's format, so that the reader itself has to reach the end.
const LARGE: usize = 1 << 20;

#[test]
fn zeros_may_follow_any_member() {
    let (header, rows) = (gzip(&words(&[2, 3], &[])), gzip(&words(&[], &VALUES)));
    let padded = [header, vec![0; 3], rows, vec![0; LARGE]].concat();
    assert_reads(&padded, auto(), &[]);
    assert_refused(read("v", [&padded[..], b"and other bytes"].concat(), auto()), "damaged");
}

#[test]
fn the_checksum_is_reached_past_bytes_that_are_not_wanted() {
    type Read = fn(&Path) -> Result<()>;
    let vectors: Read = |path| read_vectors(path, &auto()).map(drop);
    let fixture = |name| fs::read(fixture(name)).unwrap();
    let cases: [(&str, Vec<u8>, u8, Read); 4] = [
        ("v.safetensors.gz", fixture("f16.safetensors"), 0, vectors),
        ("v.bin.gz", [b"1 3\nking ".into(), words(&[], &VALUES[..3])].concat(), b'\n', vectors),
        ("t.ibin.gz", words(&[1, 2, 5, 9], &[]), 0, |path| read_truth(path, &auto()).map(drop)),
        ("list.npy.gz", fixture("list.npy"), 0, |path| read_list(path).map(drop)),
    ];
    for (name, start, filler, read) in cases {
        let mut bytes = gzip(&[start, vec![filler; LARGE]].concat());
        with_file(name, &bytes, read).expect(name);
        let checksum = bytes.len() - 8;
        bytes[checksum] ^= 1;
        assert_refused(with_file(name, &bytes, read), "checksum");
    }
}

#[test]
fn an_array_in_fortran_order_needs_no_plain_file() {
    let bytes = fs::read(fixture("numpy_fortran.npy")).unwrap();
    assert_eq!(read("v", gzip(&bytes), auto()).unwrap().values, fixture_values());
    assert_refused(read("v", gzip(&bytes[..bytes.len() - 1]), auto()), "cut short");
    assert_refused(read("v", gzip(&bytes.repeat(2)), auto()), "longer than its header");
}
