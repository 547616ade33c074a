//! Keys, both ways.

use absindex::{Builder, Error};

use crate::common::*;

#[test]
fn keys_are_any_text_and_may_repeat() {
    let keys = ["b", "", "tab\there", "b", "ünï", "42"].map(String::from);
    let built = build(gaussian(6, 3, 1).builder().keys(&keys[..]));
    for (id, key) in (0..).zip(&keys) {
        assert_eq!(built.index.key(id).unwrap(), Some(key.as_str()));
        assert!(built.index.ids_of(key).unwrap().contains(&id));
    }
    assert_eq!(
        (built.index.id_of("b").unwrap(), built.index.ids_of("b").unwrap()),
        (0, vec![0, 3])
    );
    assert!(matches!(built.index.id_of("a"), Err(Error::UnknownKey(_))));
    assert!(matches!(built.index.key(6), Err(Error::UnknownId(6))));

    let new = gaussian(1, 3, 2);
    let updated =
        build(new.builder().add_file(&built.path).keys(vec!["b".to_owned()]).remove_keys(["b"]));
    assert_eq!(
        (updated.index.ids_of("b").unwrap(), updated.index.key(5).unwrap()),
        (vec![6], Some("42"))
    );
}

#[test]
fn keys_must_cover_the_rows() {
    let (rows, keys) = (gaussian(3, 2, 3), ["a", "b", "c", "d"].map(String::from));
    let keyed = build(rows.builder().keys(&keys[..3]));
    let builders = [
        rows.builder().keys(&keys[..2]),
        rows.builder().keys(&keys[..]),
        Builder::new().add_file(&keyed.path).add_rows(&rows.values, 2),
    ];
    for builder in builders {
        assert!(builder.build(&keyed.path).unwrap_err().to_string().contains("keys"));
    }
}
