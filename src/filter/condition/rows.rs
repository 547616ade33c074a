//! Finds the nodes of one file that pass a test.
//!
//! If few rows can pass, they are listed from the sorted order of one column and looked up in the
//! others, at a cost that does not grow with the file. Otherwise each part of the test fills a bitset.

use super::code_set::CodeSet;
use super::labels::Labels;
use super::places::complement;
use super::resolve::{Check, Test};
use super::syntax::Accepts;
use crate::file::view::View;
use crate::filter::column::Column;
use crate::filter::sorted::Sorted;
use crate::{Fault, Value};

/// Listing a row costs about as much as this many bits of a set.
const BITS_PER_LISTED_ROW: usize = 64;

// A condition has few rules, and a box would cost each test of a row another load.
#[allow(clippy::large_enum_variant)]
enum Rule<'a> {
    /// The narrowest part is first.
    All(Vec<Rows<'a>>),
    Any(Vec<Rows<'a>>),
    Codes(CodeSet<'a>),
    Pair(Column<'a>, Accepts, Column<'a>),
    /// Ascending.
    Nodes(Vec<u32>),
}

struct Rows<'a> {
    rule: Rule<'a>,
    /// No more rows than this pass.
    most: usize,
    count: usize,
}

/// The names of the id and the key, and the first id of a file whose rows are numbered anew.
type Naming<'a> = (&'a Labels, Option<u64>);

impl Test<'_> {
    /// Whether finding its values takes longer than reading ahead in their rows would save.
    fn is_costly(&self) -> bool {
        match self {
            Test::All(tests) | Test::Any(tests) => tests.iter().any(Test::is_costly),
            _ => matches!(self, Test::One { check: Check::Like(_) | Check::Has { .. }, .. }),
        }
    }
    /// The nodes that pass, strictly ascending. A column that the file lacks is null throughout.
    pub fn nodes<'a>(
        &self,
        view: &View,
        in_order: impl FnOnce() -> View<'a>,
        labels: Naming,
    ) -> Result<Vec<u32>, Fault> {
        let rows = Rows::new(self, view, labels)?;
        view.check_complete()?;
        if rows.are_few() {
            let mut nodes = rows.list()?;
            nodes.sort_unstable();
            nodes.dedup();
            return Ok(nodes);
        }
        let bits = if self.is_costly() {
            rows.bits()?
        } else {
            Rows::new(self, &in_order(), labels)?.bits()?
        };
        let mut nodes =
            Vec::with_capacity(bits.iter().map(|word| word.count_ones() as usize).sum());
        for (at, mut word) in bits.into_iter().enumerate() {
            nodes.extend((0..word.count_ones()).map(|_| {
                let node = 64 * at as u32 + word.trailing_zeros();
                word &= word.wrapping_sub(1);
                node
            }));
        }
        // The last word may have bits to spare.
        nodes.truncate(nodes.partition_point(|&node| (node as usize) < rows.count));
        Ok(nodes)
    }
}

impl<'a> Rows<'a> {
    fn new(test: &Test, view: &View<'a>, naming: Naming) -> Result<Rows<'a>, Fault> {
        let (count, label) = (view.count, |name| naming.0.find(name, view, naming.1));
        let listed = |nodes: Vec<u32>| Rows { most: nodes.len(), rule: Rule::Nodes(nodes), count };
        match *test {
            Test::All(ref tests) | Test::Any(ref tests) => {
                let parts = tests.iter().map(|test| Rows::new(test, view, naming));
                Rows::joined(matches!(test, Test::All(_)), parts.collect::<Result<_, _>>()?, count)
            }
            Test::Pair(left, accepts, right) => {
                let sides = [left, right].map(|name| (view.column(name), label(name)));
                if let [(Some(left), _), (Some(right), _)] = sides {
                    return Ok(Rows { rule: Rule::Pair(left, accepts, right), most: count, count });
                }
                let mut nodes = Vec::new();
                for rank in 0..count {
                    let node = view.node_at_rank(rank)?;
                    let [left, right] = sides.each_ref().map(|side| match side {
                        (Some(column), _) => column.value(node),
                        (_, label) => label.map_or(Ok(Value::Null), |it| it.value_at_rank(rank)),
                    });
                    nodes.extend(accepts.passes(left?.compare(&right?)).then_some(node));
                }
                nodes.sort_unstable();
                Ok(listed(nodes))
            }
            Test::One { name, ref check, is_negated } => {
                let signed =
                    |places, count| if is_negated { complement(places, count) } else { places };
                let passes_null = matches!(check, Check::IsNull) && !is_negated;
                if let Some(label) = label(name) {
                    let places = check.places(&label, |_| Ok(Vec::new()))?;
                    view.check_complete()?;
                    return label.nodes(signed(places, count)).map(listed);
                }
                let Some(column) = view.column(name) else {
                    return Rows::joined(passes_null, Vec::new(), count);
                };
                let mut codes =
                    signed(check.places(&column, |item| column.codes_having(item))?, column.len());
                codes.extend(passes_null.then(|| column.len()..column.len() + 1));
                Rows::of_codes(CodeSet::new(column, codes))
            }
        }
    }

    fn of_codes(codes: CodeSet<'a>) -> Result<Rows<'a>, Fault> {
        Ok(Rows {
            most: codes.rows()?,
            count: codes.column.order.len() as usize,
            rule: Rule::Codes(codes),
        })
    }

    /// Merges the tests of each column, so that `x > a and x < b` costs only the rows in that range.
    fn joined(
        needs_all: bool,
        mut pending: Vec<Rows<'a>>,
        count: usize,
    ) -> Result<Rows<'a>, Fault> {
        let (mut parts, mut sets) = (Vec::new(), Vec::<CodeSet>::new());
        while let Some(part) = pending.pop() {
            match (part.rule, needs_all) {
                (Rule::All(inner), true) | (Rule::Any(inner), false) => pending.extend(inner),
                (Rule::Codes(new), _) => {
                    match sets.iter_mut().find(|set| set.column.name == new.column.name) {
                        Some(set) if needs_all => *set = set.intersection(&new),
                        Some(set) => *set = set.union(&new),
                        None => sets.push(new),
                    }
                }
                (rule, _) => parts.push(Rows { rule, ..part }),
            }
        }
        for set in sets {
            parts.push(Rows::of_codes(set)?);
        }
        parts.sort_by_key(|part| part.most);
        let bounds = parts.iter().map(|part| part.most);
        let most = if needs_all { bounds.fold(count, usize::min) } else { count.min(bounds.sum()) };
        Ok(match parts.len() {
            1 => parts.remove(0),
            _ if needs_all => Rows { rule: Rule::All(parts), most, count },
            _ => Rows { rule: Rule::Any(parts), most, count },
        })
    }

    fn are_few(&self) -> bool {
        self.most * BITS_PER_LISTED_ROW < self.count
    }

    fn has(&self, node: u32) -> Result<bool, Fault> {
        Ok(match &self.rule {
            Rule::All(parts) => !any_gives(parts, node, false)?,
            Rule::Any(parts) => any_gives(parts, node, true)?,
            Rule::Codes(codes) => codes.has_node(node),
            Rule::Nodes(nodes) => nodes.binary_search(&node).is_ok(),
            Rule::Pair(left, accepts, right) => {
                accepts.passes(left.value(node)?.compare(&right.value(node)?))
            }
        })
    }

    /// The nodes that pass, in any order and perhaps with repeats. All are below the count.
    fn list(&self) -> Result<Vec<u32>, Fault> {
        match &self.rule {
            Rule::Any(parts) => {
                Ok(parts.iter().map(Rows::list).collect::<Result<Vec<_>, _>>()?.concat())
            }
            Rule::Codes(codes) => codes
                .runs()
                .map(|run| checked(run?, codes))
                .collect::<Result<Vec<_>, _>>()
                .map(|runs| runs.concat()),
            Rule::Nodes(nodes) => Ok(nodes.clone()),
            Rule::All(parts) if !parts.is_empty() => {
                retain(parts[0].list()?, |node| Ok(!any_gives(&parts[1..], node, false)?))
            }
            Rule::All(_) | Rule::Pair(..) => retain(0..self.count as u32, |node| self.has(node)),
        }
    }

    fn bits(&self) -> Result<Vec<u64>, Fault> {
        let filled =
            |is_set: bool| vec![if is_set { u64::MAX } else { 0 }; self.count.div_ceil(64)];
        match &self.rule {
            Rule::All(parts) | Rule::Any(parts) if !self.are_few() => {
                let needs_all = matches!(self.rule, Rule::All(_));
                parts.iter().try_fold(filled(needs_all), |mut bits, part| {
                    for (word, other) in bits.iter_mut().zip(part.bits()?) {
                        *word = if needs_all { *word & other } else { *word | other };
                    }
                    Ok(bits)
                })
            }
            Rule::Codes(codes) => {
                let others = (2 * self.most > self.count).then(|| codes.complement());
                let mut bits = filled(others.is_some());
                for run in others.as_ref().unwrap_or(codes).runs() {
                    for &node in checked(run?, codes)? {
                        bits[node as usize / 64] ^= 1 << (node % 64);
                    }
                }
                Ok(bits)
            }
            _ => {
                let mut bits = filled(false);
                self.list()?.iter().for_each(|&node| bits[node as usize / 64] |= 1 << (node % 64));
                Ok(bits)
            }
        }
    }
}

fn any_gives(parts: &[Rows], node: u32, outcome: bool) -> Result<bool, Fault> {
    let found = parts.iter().map(|part| part.has(node)).find(|has| *has != Ok(!outcome));
    Ok(found.transpose()?.is_some())
}

fn retain(
    nodes: impl IntoIterator<Item = u32>,
    stays: impl Fn(u32) -> Result<bool, Fault>,
) -> Result<Vec<u32>, Fault> {
    let kept = |node| stays(node).map(|stays| stays.then_some(node)).transpose();
    nodes.into_iter().filter_map(kept).collect()
}

fn checked<'a>(nodes: &'a [u32], codes: &CodeSet) -> Result<&'a [u32], Fault> {
    let count = codes.column.order.len() as u32;
    match nodes.iter().fold(false, |any, &node| any | (node >= count)) {
        true => Err(codes.column.fault("a row is out of range")),
        false => Ok(nodes),
    }
}
