//! What a build says about the files that it reads.

use std::sync::{Arc, Mutex};

use absindex::{Builder, Event, Index, Metric, Monitor, Value};

use crate::*;

#[derive(Debug, Default)]
pub struct Built {
    pub values: Vec<f32>,
    pub metric: Metric,
    pub notes: Vec<String>,
    /// Those that name the input, and then all of them.
    pub warnings: Vec<String>,
    pub all_warnings: Vec<String>,
    pub keys: Vec<String>,
    /// Each attribute as `name=value|value`, with text in quotes.
    pub attributes: Vec<String>,
}

impl Built {
    #[track_caller]
    pub fn assert_warned(&self, text: &str) {
        assert!(matches!(&self.warnings[..], [only] if only.contains(text)), "{text} in {self:?}");
    }

    #[track_caller]
    fn assert_noted(&self, text: &str) {
        assert!(self.notes.iter().any(|note| note.ends_with(text)), "{text} in {self:?}");
    }
}

pub fn build(path: impl AsRef<Path>, set: impl FnOnce(Builder) -> Builder) -> Result<Built> {
    let (folder, built) = (tempfile::tempdir().unwrap(), Arc::new(Mutex::new(Built::default())));
    let (heard, input) = (built.clone(), format!("{:?}", path.as_ref()));
    let monitor = Monitor::new(move |event| match event {
        Event::Note(text) => heard.lock().unwrap().notes.push(text.into()),
        Event::Warning(text) => heard.lock().unwrap().all_warnings.push(text.into()),
        _ => {}
    });
    let target = folder.path().join("x.abs");
    set(Builder::new().add_file(path.as_ref()).threads(1).monitor(monitor)).build(&target)?;
    let (index, said) = (Index::open(target)?, std::mem::take(&mut *built.lock().unwrap()));
    let values = (0..index.len()).flat_map(|id| index.read_vector(id).unwrap().to_vec()).collect();
    let warnings = said.all_warnings.iter().filter(|text| text.contains(&input)).cloned().collect();
    let keys = (0..index.len()).filter_map(|id| index.key(id).unwrap().map(Into::into)).collect();
    let column = |name: &str| {
        let cell = |id| match index.attribute(id, name).unwrap() {
            Value::Text(text) => format!("{text:?}"),
            other => other.to_string(),
        };
        format!("{name}={}", Vec::from_iter((0..index.len()).map(cell)).join("|"))
    };
    let attributes = index.attributes().iter().map(|attribute| column(&attribute.name)).collect();
    Ok(Built { values, metric: index.metric(), warnings, keys, attributes, ..said })
}

pub fn build_text(text: &str, set: impl FnOnce(Builder) -> Builder) -> Built {
    with_file("v", text, |path| build(path, set)).unwrap()
}

const TABLE: &str = "name,page,doc_id,v\na,1,d7,[0.5]\na,1,d8,[1.5]\na,2,d9,[2.5]\n";

#[test]
fn a_build_says_which_columns_key_and_metric_it_took() {
    let built = build_text(TABLE, |builder| builder);
    built.assert_noted(
        r#"from the column "v", keys from the column "name"; left out: "page", "doc_id""#,
    );
    built.assert_noted("metric: l2, the default");

    let built = build_text("x,y,\n0.5,1.5,\n", |builder| builder.metric(Metric::Cosine));
    built.assert_noted(r#"2 dimensions from the columns "x" to "y", no keys"#);
    built.assert_noted("metric: cosine, as given");

    let built = build(fixture("indexes/flat_ip.faiss"), |builder| builder).unwrap();
    built.assert_noted("4 dimensions from a FAISS index, no keys");
    built.assert_noted("metric: ip, as the input says");
}

#[test]
fn a_key_that_repeats_gets_a_better_one_suggested() {
    let json = |at| format!(r#"{{"name": "a", "user_id": 1, "doc_id": {at}, "v": [{at}.5]}}"#);
    for text in [TABLE, &[1, 2, 3].map(json).concat()] {
        build_text(text, |builder| builder).assert_warned("did you mean --key-column doc_id?");
    }
    build_text("name,v\na,[0.5]\na,[1.5]\n", |builder| builder).assert_warned("--no-keys");

    let chosen = build_text(TABLE, |builder| builder.read_options(auto().key_column("name")));
    let given = build_text(TABLE, |builder| builder.keys(vec![String::new(); 3]));
    let distinct = build_text(&TABLE.replacen("\na,", "\nb,", 1), |builder| builder);
    assert_eq!([chosen.warnings, given.warnings, distinct.warnings].concat(), [""; 0]);
}

#[test]
fn a_number_that_may_be_a_lost_dimension_is_warned_of() {
    for text in ["doc:1,5,7\ndoc:2,3,4\n", "arXiv:2101.001,0.5,1.5\narXiv:2101.002,0.25,0.5\n"] {
        let built = build_text(text, |builder| builder);
        assert_eq!(built.values.len(), 4);
        built.assert_warned("if the number in them is a dimension");
    }
    let built = build_text("n_tokens,blob\n3,00ff\n9,ff00\n", |builder| builder);
    built.assert_warned(r#"the vector is the one number in "n_tokens""#);
}

#[test]
fn one_key_too_many_may_be_a_header() {
    let message = |keys: &str| {
        let with_keys =
            |keys: &Path| build(fixture("numpy_f32.npy"), |builder| builder.keys_file(keys));
        with_file("keys", keys, with_keys).unwrap_err().to_string()
    };
    assert!(message("id\na\nb\nc\nd\ne\n").ends_with("if the first line is a header, remove it"));
    assert!(message("a\nb\nc\nd\ne\nf\ng\n").ends_with("7 keys for 5 added rows"));
    assert!(!message("a\nb\nc\nd\n").contains("header"));
}
