//! Checks that every row of a compact file has a code, and that its axes are a rotation.

use super::structure::{Checker, require};
use crate::file::format::Kind;
use crate::file::view::View;
use crate::file::{CompactRows, OpenFile, RowReader};
use crate::vector::axes::{Axes, padded};
use crate::vector::row_codes::MARGIN;
use crate::vector::space::{first_not_finite, precise_norm};
use crate::{Metric, Result};

/// The cells must have been found sound.
pub(super) fn check(checker: &mut Checker, view: &View, _: &OpenFile) -> Result<()> {
    let Some(rows) = CompactRows::of(view) else { return Ok(()) };
    checker.require(
        is_rotation(&rows.axes, view.space.metric),
        Kind::Axes,
        "they are not a rotation",
    );
    let step = match view.space.metric {
        Metric::InnerProduct => f64::from(rows.book.head.unit) / view.space.max_norm,
        _ => rows.book.head.unit.into(),
    };
    let fits = (f64::from(view.quantizer.step) / step - 1.0).abs() < 1e-5
        && view.quantizer.origins.iter().all(|&origin| origin == 0.0);
    checker.require(fits, Kind::Quantizer, "it does not give the unit of the codebook");

    let (mut end, mut known) = (0, None);
    let follow_on = rows.spans.whole().iter().enumerate().all(|(number, span)| {
        known = rows.cell(number, known.as_ref());
        let bytes = known.as_ref().map(|cell| (cell.nodes.len() * cell.row_bytes) as u64);
        bytes.is_some_and(|bytes| std::mem::replace(&mut end, span.start() + bytes) == span.start())
    });
    let is_filled = follow_on && rows.further.get(end..rows.further.len()) == Some(&[0; MARGIN]);
    checker.require(is_filled, Kind::FurtherBits, "the cells do not fill it one after another");
    if !checker.faults.is_empty() {
        return Ok(());
    }
    checker.each_row(
        || RowReader::of(view),
        |reader, node| {
            let norm = precise_norm(reader.get(node));
            let most = if view.space.metric == Metric::InnerProduct {
                view.space.max_norm
            } else {
                f64::MAX
            };
            require(norm <= most, Kind::CellCodes, "the estimate of the row is too large")
                .map_err(|it| it.at(node))
        },
    )
}

fn is_rotation(axes: &Axes, metric: Metric) -> bool {
    let is_reflection = |(at, &factor): (usize, &f32)| {
        let vector =
            &axes.vectors[Axes::vector_values(axes.dim, at)..Axes::vector_values(axes.dim, at + 1)];
        let values = vector.iter().map(|&bits| half::bf16::from_bits(bits).to_f64());
        let square: f64 = values.map(|value| value * value).sum();
        let padding = &vector[vector.len() - (padded(axes.dim) - axes.dim)..];
        (square * f64::from(factor) - 2.0).abs() < 1e-5 && padding.iter().all(|bits| bits << 1 == 0)
    };
    let moved = if metric == Metric::L2 { axes.dim } else { 0 };
    first_not_finite(axes.origin).is_none()
        && axes.origin[moved..].iter().all(|&value| value == 0.0)
        && axes.signs.iter().all(|sign| sign.abs() == 1.0)
        && axes.factors.iter().enumerate().all(is_reflection)
}
