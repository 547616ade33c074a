//! Lists of ids and keys.

use absindex::input::{List, read_list};

use crate::*;

#[test]
fn npy_gives_ids_or_a_mask() {
    assert_eq!(read_list(fixture("list.npy")).unwrap(), List::Ids(vec![7, (1 << 63) + 1]));
    assert_eq!(read_list(fixture("mask.npy")).unwrap(), List::Mask(vec![false, true, false, true]));
    assert_refused(read_list(fixture("one_vector.npy")), "row 0: expected an id, found -128");
    assert_refused(read_list(fixture("numpy_f32.npy")), "found floats");
    assert_refused(read_list(fixture("ids.npy")), "shape [2, 2]");
}

#[test]
fn text_gives_its_lines() {
    let text = "\u{feff}12\r\n\r\ncafé au lait\r\n";
    let lines = |bytes: &[u8]| with_file("list", bytes, |path| read_list(path));
    for bytes in [text.as_bytes(), &utf16(text)] {
        assert_eq!(lines(bytes).unwrap(), List::Lines(vec!["12".into(), "café au lait".into()]));
    }
    assert_eq!(lines(b"").unwrap(), List::Lines(Vec::new()));
    assert_refused(lines(b"a\ncaf\xe9\n"), "line 2: the text is not UTF-8");
}
