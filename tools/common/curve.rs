//! Shows recall against speed for `abssearch --curve`.

use std::path::Path;

use absindex::{CurvePoint, Monitor, check_writable};
use serde_json::{Value, json};

use super::console::Console;
use super::{Failure, Outcome, json, plot};

pub struct Request<'a> {
    pub index: &'a Path,
    pub k: usize,
    pub plot: Option<&'a Path>,
    pub json: bool,
}

impl Request<'_> {
    pub fn show(
        &self,
        console: &Console,
        measure: impl FnOnce(&Monitor) -> absindex::Result<Vec<CurvePoint>>,
    ) -> Outcome {
        let is_svg =
            |path: &&Path| path.extension().is_some_and(|it| it.eq_ignore_ascii_case("svg"));
        if let Some(path) = self.plot.filter(|path| !is_svg(path)) {
            return Err(Failure::Usage(format!(
                "{path:?}: the plot is SVG, so its name must end in .svg"
            )));
        }
        self.plot.into_iter().filter(|path| !path.exists()).try_for_each(check_writable)?;
        let curve = measure(&console.monitor())?;
        let queries = curve.first().map_or(0, |point| point.queries);
        let caption = format!("k = {}, {queries} queries, one thread", self.k);
        let name = self.index.file_name().unwrap_or_default().to_string_lossy();
        let drawn = self.plot.map_or(Ok(()), |path| {
            let written = std::fs::write(path, plot::svg(&format!("{name}: {caption}"), &curve));
            written.map_err(|error| Failure::Data(format!("{path:?}: {error}")))
        });
        let printed = match self.json {
            true => {
                let curve = Value::from_iter(curve.iter().map(to_json));
                console.print_json(&json!({ "k": self.k, "queries": queries, "curve": curve }))
            }
            false => console.print(&format!("{caption}\n{}", table(&curve))),
        };
        drawn.and(printed)
    }
}

fn milliseconds(point: &CurvePoint) -> f64 {
    point.latency.as_secs_f64() * 1e3
}

fn to_json(point: &CurvePoint) -> Value {
    json!({
        "recall": point.recall,
        "goal": point.goal.to_string(),
        "method": point.method.to_string(),
        "strategy": point.strategy.to_string(),
        "bsize": point.beam.map(|(bsize, _)| bsize),
        "delta": point.beam.map(|(_, [near, _])| json::short(near)),
        "far_delta": point.beam.map(|(_, [_, far])| json::short(far)),
        "visits": point.visits,
        "measured": point.measured,
        "qps": point.batch_rate,
        "p50_ms": milliseconds(point),
    })
}

/// Δ, or its values for near and for far queries if those differ.
fn deltas([near, far]: [f32; 2]) -> String {
    if near == far { format!("{near:.3}") } else { format!("{near:.3}..{far:.3}") }
}

fn table(curve: &[CurvePoint]) -> String {
    let line = |cells: [&str; 8]| {
        let widths = cells.into_iter().zip([13, 9, 9, 6, 13, 9, 18, 15]);
        Vec::from_iter(widths.map(|(cell, width)| format!("{cell:>width$}"))).join(" ")
    };
    let lines = curve.iter().map(|point| {
        line([
            &plot::label(point),
            &format!("{:.4}", point.measured),
            &point.strategy.to_string(),
            &point.beam.map_or("-".into(), |(bsize, _)| bsize.to_string()),
            &point.beam.map_or("-".into(), |(_, both)| deltas(both)),
            &format!("{:.0}", point.visits),
            &format!("{:.0}", point.batch_rate),
            &format!("{:.3}", milliseconds(point)),
        ])
    });
    let head = line([
        "asked",
        "measured",
        "strategy",
        "bsize",
        "delta",
        "visits",
        "queries/s (batch)",
        "ms (one query)",
    ]);
    lines.fold(head, |all, line| all + "\n" + &line)
}
