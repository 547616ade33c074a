//! The flags with which a script states what a file has to be.

use absindex::{Index, Metric, RecallCheck};
use serde_json::{Value, json};

use super::flags::parse_pair;

#[derive(clap::Args)]
#[command(next_help_heading = "A gate for scripts (a sound file that misses one exits with 3)")]
pub struct Gate {
    /// The dim, metric, identity or meta.KEY that the file must have. May be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse_expectation)]
    expect: Vec<(String, String)>,
    /// The fewest rows that it may have
    #[arg(long, value_name = "N")]
    min_rows: Option<u64>,
    /// The least recall that its default search may be measured to have
    #[arg(long, value_name = "R", value_parser = parse_recall, group = "measuring")]
    pub min_recall: Option<f64>,
}

/// Gives the value the spelling that `found` has.
fn parse_expectation(text: &str) -> Result<(String, String), String> {
    let (name, value) = parse_pair(text)?;
    let value = match name.as_str() {
        "dim" => value.parse::<usize>().map_err(|_| "dim is a whole number")?.to_string(),
        "metric" => value.parse::<Metric>().map_err(|error| error.to_string())?.to_string(),
        "identity" => format!(
            "{:016x}",
            u64::from_str_radix(&value, 16).map_err(|_| "an identity is 16 hex digits")?
        ),
        _ if name.strip_prefix("meta.").is_some_and(|key| !key.is_empty()) => value,
        _ => return Err("the name is dim, metric, identity or meta.KEY".into()),
    };
    Ok((name, value))
}

fn parse_recall(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|&it| it > 0.0 && it <= 1.0)
        .ok_or("expected a number above 0 and at most 1")
}

pub struct Miss {
    name: String,
    expected: Value,
    found: Value,
}

impl Miss {
    pub fn to_json(&self) -> Value {
        json!({ "name": self.name, "expected": self.expected, "found": self.found })
    }

    pub fn to_text(&self) -> String {
        let least = if self.expected.is_number() { "at least " } else { "" };
        let found = if self.found.is_null() { "none".into() } else { self.found.to_string() };
        format!("{}: expected {least}{}, found {found}", self.name, self.expected)
    }
}

impl Gate {
    pub fn misses(&self, index: &Index, recall: Option<&RecallCheck>) -> Vec<Miss> {
        let miss =
            |name: &str, expected: Value, found: Value| Miss { name: name.into(), expected, found };
        let is_set =
            !self.expect.is_empty() || self.min_rows.is_some() || self.min_recall.is_some();
        if is_set && index.info().patch.is_some() {
            return vec![miss("kind", json!("an index"), json!("a patch"))];
        }
        let unequal = self.expect.iter().filter_map(|(name, expected)| {
            let found = match name.as_str() {
                "dim" => Some(index.dim().to_string()),
                "metric" => Some(index.metric().to_string()),
                "identity" => Some(format!("{:016x}", index.identity())),
                _ => index.metadata().remove(&name["meta.".len()..]),
            };
            (found.as_deref().unwrap_or_default() != expected)
                .then(|| miss(name, json!(expected), json!(found)))
        });
        let rows = self
            .min_rows
            .filter(|&least| index.len() < least)
            .map(|it| miss("rows", json!(it), json!(index.len())));
        let recall = self.min_recall.zip(recall).filter(|(least, check)| check.measured < *least);
        let recall = recall.map(|(least, check)| {
            miss("recall", json!(least), json!((check.measured * 1e4).floor() / 1e4))
        });
        unequal.chain(rows).chain(recall).collect()
    }
}
