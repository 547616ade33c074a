//! Draws recall against speed as SVG, with logarithmic axes for the speed and for the misses.

use absindex::{CurvePoint, Goal};

use super::escape;

/// The edges of the plot within a picture of 720 by 440.
const LEFT: f64 = 90.0;
const RIGHT: f64 = 680.0;
const TOP: f64 = 50.0;
const BOTTOM: f64 = 380.0;
const LABEL_WIDTH: f64 = 28.0;
/// The grid lines of the recall axis. A recall too close to 1 for the scale is drawn as 1.
const RECALLS: [f64; 11] = [0.0, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999, 1.0];
const LEAST_MISSES: f64 = 0.0003;

/// The request that a point stands for.
pub fn label(point: &CurvePoint) -> String {
    match (point.goal, point.recall) {
        (Goal::MinRecall, Some(recall)) => recall.to_string(),
        (Goal::MinRecall, None) => "exact".into(),
        (goal, _) => goal.to_string(),
    }
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    format!("<text x='{x:.1}' y='{y:.1}' {attributes}>{}</text>\n", escape::markup(content))
}

fn grid_line(from: (f64, f64), to: (f64, f64)) -> String {
    format!("<path d='M{:.1} {:.1}L{:.1} {:.1}' stroke='#ddd'/>\n", from.0, from.1, to.0, to.1)
}

#[allow(clippy::disallowed_methods, reason = "the last bits of a picture do not matter")]
pub fn svg(title: &str, curve: &[CurvePoint]) -> String {
    let alone = |point: &CurvePoint| 1.0 / point.latency.as_secs_f64();
    let decade = |rate: f64| rate.clamp(1e-6, 1e9).log10();
    let decades = || curve.iter().flat_map(|point| [point.batch_rate, alone(point)]).map(decade);
    let low = decades().fold(f64::MAX, f64::min).floor();
    let high = decades().fold(low, f64::max).floor() + 1.0;
    let least_recall = curve.iter().map(|point| point.measured).fold(0.99, f64::min);
    let recalls = &RECALLS[RECALLS.partition_point(|&it| it <= least_recall).saturating_sub(1)..];
    let nines = |recall: f64| -(1.0 - recall).max(LEAST_MISSES).log10();
    let (first, last) = (nines(recalls[0]), nines(1.0));
    let x = |recall: f64| LEFT + (RIGHT - LEFT) * (nines(recall) - first) / (last - first);
    let y = |rate: f64| BOTTOM - (BOTTOM - TOP) * (decade(rate) - low) / (high - low);

    let mut svg = String::from(
        "<svg xmlns='http://www.w3.org/2000/svg' width='720' height='440' viewBox='0 0 720 440' \
         font-family='sans-serif' font-size='12' text-anchor='middle'>\n\
         <rect width='720' height='440' fill='white'/>\n",
    );
    svg += &text((LEFT + RIGHT) / 2.0, 28.0, "font-size='15'", title);
    svg += &text((LEFT + RIGHT) / 2.0, 422.0, "", "measured recall (labels: the recall asked for)");
    svg += &text(-(TOP + BOTTOM) / 2.0, 22.0, "transform='rotate(-90)'", "queries a second");
    for &recall in recalls {
        svg += &grid_line((x(recall), TOP), (x(recall), BOTTOM));
        svg += &text(x(recall), BOTTOM + 18.0, "", &recall.to_string());
    }
    for power in low as i32..=high as i32 {
        let rate = 10f64.powi(power);
        svg += &grid_line((LEFT, y(rate)), (RIGHT, y(rate)));
        let digits = power.min(0).unsigned_abs() as usize;
        svg += &text(LEFT - 8.0, y(rate) + 4.0, "text-anchor='end'", &format!("{rate:.digits$}"));
    }
    let mut series = |name: &str, colour: &str, row: f64, rate: &dyn Fn(&CurvePoint) -> f64| {
        let places = Vec::from_iter(curve.iter().map(|point| (x(point.measured), y(rate(point)))));
        let points = String::from_iter(places.iter().map(|(x, y)| format!("{x:.1},{y:.1} ")));
        svg += &format!(
            "<polyline points='{points}' fill='none' stroke='{colour}' stroke-width='2'/>\n"
        );
        svg.extend(
            places
                .iter()
                .map(|(x, y)| format!("<circle cx='{x:.1}' cy='{y:.1}' r='3' fill='{colour}'/>\n")),
        );
        let style = format!("text-anchor='start' fill='{colour}'");
        svg += &text(LEFT + 12.0, BOTTOM - 30.0 + 18.0 * row, &style, name);
    };
    series("in a batch", "#1f5fbf", 0.0, &|point| point.batch_rate);
    series("one query at a time", "#c8551b", 1.0, &alone);
    let mut labelled = f64::MIN;
    for point in curve {
        // Labels that would overlap are left out.
        if (x(point.measured) - labelled).abs() < LABEL_WIDTH {
            continue;
        }
        labelled = x(point.measured);
        let top = y(point.batch_rate.max(alone(point)));
        svg += &text(
            x(point.measured) + 3.0,
            top - 7.0,
            "font-size='10' text-anchor='start'",
            &label(point),
        );
    }
    svg + "</svg>\n"
}
