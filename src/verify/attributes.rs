//! Checks the columns of the attributes.

use std::cmp::Ordering;

use rustc_hash::FxHashSet;
use zerocopy::IntoBytes;

use super::structure::Checker;
use crate::attribute::{list, timestamp};
use crate::file::OpenFile;
use crate::file::format::Kind;
use crate::file::view::View;
use crate::filter::column::Column;
use crate::{AttributeType, Fault, Result};

pub(super) fn check(checker: &mut Checker, view: &View, _: &OpenFile) -> Result<()> {
    let mut names = FxHashSet::default();
    for column in view.columns() {
        checker.require(names.insert(column.name), Kind::AttributeNames, "a name repeats");
        match check_ends(&column) {
            Ok(()) => checker.rows(|at| check_value(&column, at).and(check_place(&column, at)))?,
            Err(fault) => checker.faults.push(fault),
        }
    }
    Ok(())
}

fn require(holds: bool, column: &Column, what: &str) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(column.fault(what)) }
}

fn check_ends(column: &Column) -> Result<(), Fault> {
    let (starts, null) = (column.starts.whole(), column.values.len() as usize);
    let spans_order = starts[0] == 0
        && starts[..=null].is_sorted_by(|a, b| a < b)
        && starts[null] <= starts[null + 1]
        && u64::from(starts[null + 1]) == column.order.len();
    require(spans_order, column, "the starts do not rise from 0 to the number of rows")?;
    if column.holds.is_list() {
        let lists =
            (0..null as u32).map(|code| column.text_of(code)).collect::<Result<Vec<_>, _>>()?;
        let are_right =
            list::postings(lists.into_iter()).as_bytes() == column.postings()?.whole().as_bytes();
        return require(are_right, column, "the postings are not those of the lists");
    }
    let last_end = column.values.whole().last().filter(|_| column.holds == AttributeType::Text);
    let spans_text = last_end.map_or(0, |&end| end) == column.text.len();
    require(spans_text, column, "the last text does not end with the others")
}

/// This is called for each row number. There are no more distinct values than rows, so it reaches
/// every value.
fn check_value(column: &Column, code: u32) -> Result<(), Fault> {
    let Some(&bits) = column.values.whole().get(code as usize) else { return Ok(()) };
    let is_valid = match column.holds {
        AttributeType::Boolean => bits <= 1,
        AttributeType::Float => !f64::from_bits(bits).is_nan() && bits != (-0.0f64).to_bits(),
        AttributeType::Timestamp => timestamp::RANGE.contains(&(bits as i64)),
        _ => true,
    };
    require(is_valid, column, "a value is not of its type")?;
    let value = column.decode(code)?;
    let rises = code == 0 || column.decode(code - 1)?.compare(&value) == Some(Ordering::Less);
    require(rises, column, "values repeat or are out of order")
}

/// The nodes must ascend within the run of their own code. That also proves that the order names
/// each node once.
fn check_place(column: &Column, at: u32) -> Result<(), Fault> {
    let node = column.order.at(at);
    let code = column
        .codes
        .whole()
        .get(node as usize)
        .ok_or_else(|| column.fault("a row is out of range"))?;
    let is_placed = match column.starts.whole().get(*code as usize..) {
        Some(&[start, end, ..]) if (start..end).contains(&at) => {
            at == start || column.order.at(at - 1) < node
        }
        _ => false,
    };
    require(is_placed, column, "the order and the codes disagree").map_err(|fault| fault.at(node))
}
