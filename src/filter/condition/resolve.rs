//! Checks a condition against the attributes of an index, and turns SQL's logic of true, false and
//! unknown into a test that each row passes or fails.

use std::cmp::Ordering;

use rustc_hash::FxHashSet;

use super::pattern::Pattern;
use super::syntax::{Accepts, Tree};
use super::tokens::Term;
use super::{Argument, Condition, mistake};
use crate::attribute::timestamp;
use crate::common::text::quote;
use crate::{Attribute, AttributeType, Result, Value};

/// Each row passes or fails. Only `IsNull` passes a row whose attribute is null.
pub(crate) enum Test<'a> {
    All(Vec<Test<'a>>),
    Any(Vec<Test<'a>>),
    Pair(&'a str, Accepts, &'a str),
    One { name: &'a str, check: Check<'a>, is_negated: bool },
}

/// What is asked of one value.
pub(crate) enum Check<'a> {
    Compare(Accepts, Value<'a>),
    In(Vec<Value<'a>>),
    IsNull,
    Like(Pattern),
    Has { items: Vec<Value<'a>>, needs_all: bool },
}

#[derive(Clone)]
pub(super) enum Side<'a> {
    Column(&'a Attribute),
    Value(Value<'a>),
    /// See [`Term::LargeInteger`].
    LargeInteger(f64, Ordering),
}

pub(super) struct Resolver<'a> {
    condition: &'a Condition,
    attributes: &'a [Attribute],
    lacks: &'a dyn Fn(&str) -> String,
}

impl Condition {
    /// `lacks` gives the error message for a name that is not among the attributes.
    pub(crate) fn resolve<'a>(
        &'a self,
        attributes: &'a [Attribute],
        lacks: &'a dyn Fn(&str) -> String,
    ) -> Result<Test<'a>> {
        Resolver { condition: self, attributes, lacks }.test(&self.tree, true)
    }
}

impl<'a> Test<'a> {
    pub(super) fn constant(passes: bool) -> Test<'a> {
        Test::joined(passes, Vec::new())
    }

    fn joined(needs_all: bool, tests: Vec<Test<'a>>) -> Test<'a> {
        if needs_all { Test::All(tests) } else { Test::Any(tests) }
    }
}

impl<'a> Resolver<'a> {
    /// Passes the rows for which the tree is `truth`. Where it is unknown they pass neither way.
    fn test(&self, tree: &Tree, truth: bool) -> Result<Test<'a>> {
        match *tree {
            Tree::Not(ref inner) => self.test(inner, !truth),
            Tree::And(ref parts) | Tree::Or(ref parts) => {
                let tests = parts.iter().map(|part| self.test(part, truth));
                Ok(Test::joined(
                    matches!(tree, Tree::And(_)) == truth,
                    tests.collect::<Result<_>>()?,
                ))
            }
            Tree::Compare(left, accepts, right) => {
                let accepts = if truth { accepts } else { accepts.inverse() };
                compare(self.side(left)?, accepts, self.side(right)?, self.position(right))
            }
            Tree::Flag(at) if let Term::Call(call) = &self.condition.operands[at].term => {
                self.call(call, truth)
            }
            Tree::Flag(at) => match self.side(at)? {
                Side::Column(it) if it.holds.unite(AttributeType::Boolean).is_none() => {
                    let (name, holds) = (quote(&it.name), it.holds.plural());
                    let reason = format!("{name} holds {holds}, so compare it with something");
                    Err(mistake(self.position(at), reason))
                }
                side => compare(side, Accepts::EQUAL, Side::Value(truth.into()), self.position(at)),
            },
            Tree::IsNull(at) => Ok(match self.side(at)? {
                Side::Column(column) => {
                    Test::One { name: &column.name, check: Check::IsNull, is_negated: !truth }
                }
                side => Test::constant(matches!(side, Side::Value(Value::Null)) == truth),
            }),
            Tree::In(left, ref items) => self.membership(self.side(left)?, items, truth),
        }
    }

    /// `x in (a, b)` is `x = a or x = b`. The values for a column are looked up together.
    ///
    /// The limit on operators does not bound a list, so whatever it repeats is tested only once.
    fn membership(&self, left: Side<'a>, items: &[usize], truth: bool) -> Result<Test<'a>> {
        let accepts = if truth { Accepts::EQUAL } else { Accepts::EQUAL.inverse() };
        let (mut tests, mut values, mut constants) = (Vec::new(), Vec::new(), FxHashSet::default());
        let (mut parameters, mut columns) = (FxHashSet::default(), FxHashSet::default());
        for &item in items {
            if let Term::Parameter(name) = &self.condition.operands[item].term
                && !parameters.insert(name)
            {
                continue;
            }
            for right in self.sides(item)? {
                if matches!(right, Side::Column(it) if !columns.insert(&it.name)) {
                    continue;
                }
                match (compare(left.clone(), accepts, right, self.position(item))?, &left) {
                    (Test::One { check: Check::Compare(own, value), .. }, Side::Column(_))
                        if own == accepts =>
                    {
                        values.push(value)
                    }
                    (Test::All(_), _) => constants.extend([true]),
                    (Test::Any(_), _) => constants.extend([false]),
                    (test, _) => tests.push(test),
                }
            }
        }
        tests.extend(constants.into_iter().map(Test::constant));
        if let (Side::Column(column), false) = (left, values.is_empty()) {
            tests.push(Test::One {
                name: &column.name,
                check: Check::In(values),
                is_negated: !truth,
            });
        }
        Ok(Test::joined(!truth, tests))
    }

    pub(super) fn position(&self, operand: usize) -> usize {
        self.condition.operands[operand].position
    }

    pub(super) fn argument(&self, operand: usize) -> Option<&'a Argument> {
        let Term::Parameter(name) = &self.condition.operands[operand].term else { return None };
        self.condition.parameters.get(name)?.as_ref()
    }

    pub(super) fn sides(&self, operand: usize) -> Result<Vec<Side<'a>>> {
        Ok(match self.argument(operand) {
            Some(Argument::List(values)) => {
                values.iter().map(|value| Side::Value(value.borrowed())).collect()
            }
            _ => vec![self.side(operand)?],
        })
    }

    pub(super) fn side(&self, operand: usize) -> Result<Side<'a>> {
        let refuse = |reason: String| Err(mistake(self.position(operand), reason));
        match (&self.condition.operands[operand].term, self.argument(operand)) {
            (Term::Literal(value), _) | (_, Some(Argument::One(value))) => {
                Ok(Side::Value(value.borrowed()))
            }
            (Term::Call(_), _) => refuse(
                "only an attribute or a value can be compared; join tests by `and` or `or`".into(),
            ),
            (&Term::LargeInteger(nearest, order), _) => Ok(Side::LargeInteger(nearest, order)),
            (Term::Parameter(name), Some(_)) => refuse(format!(
                "the parameter {} is a list, which only `in`, array_has_any and array_has_all take",
                quote(name)
            )),
            (Term::Parameter(name), None) => {
                refuse(format!("the parameter {} has no value", quote(name)))
            }
            (&Term::Name { ref name, is_quoted }, _) => match self.find(name, is_quoted) {
                Some(attribute) => Ok(Side::Column(attribute)),
                None if is_quoted => refuse((self.lacks)(name) + "; text goes in 'single quotes'"),
                None => refuse((self.lacks)(name)),
            },
        }
    }

    /// As in SQL, a name without quotes may be in any case, unless two attributes would then match.
    fn find(&self, name: &str, is_quoted: bool) -> Option<&'a Attribute> {
        let exact = self.attributes.iter().find(|it| it.name == name);
        let mut alike = self.attributes.iter().filter(|it| it.name.eq_ignore_ascii_case(name));
        exact.or_else(|| alike.next().filter(|_| !is_quoted && alike.next().is_none()))
    }
}

fn compare<'a>(left: Side<'a>, accepts: Accepts, right: Side<'a>, at: usize) -> Result<Test<'a>> {
    let misfit = || {
        let mut reason =
            format!("{} cannot be compared with {}", left.in_words(), right.in_words());
        let types = [left.own_type(), right.own_type()];
        if types.iter().any(|it| it.is_list()) {
            reason += "; test a list with array_has, array_has_any or array_has_all";
        } else if types.contains(&AttributeType::Timestamp) {
            reason += &format!("; write a time as '{}'", timestamp::format(1_709_208_000_000_000));
        }
        mistake(at, reason)
    };
    let fitted = |side: &Side<'a>, other: &Side| match side {
        Side::Value(value) if value.own_type().unite(other.own_type()).is_none() => {
            value.exactly_as(other.own_type()).map_or_else(|| side.clone(), Side::Value)
        }
        _ => side.clone(),
    };
    let sides = (fitted(&left, &right), fitted(&right, &left));
    sides.0.own_type().unite(sides.1.own_type()).filter(|it| !it.is_list()).ok_or_else(misfit)?;
    let one = |it: &'a Attribute, check| Test::One { name: &it.name, check, is_negated: false };
    Ok(match sides {
        (left, Side::LargeInteger(nearest, order)) => {
            compare(left, accepts.against_rounded(order), Side::Value(nearest.into()), at)?
        }
        (large @ Side::LargeInteger(..), right) => compare(right, accepts.mirror(), large, at)?,
        (Side::Value(Value::Null), _) | (_, Side::Value(Value::Null)) => Test::constant(false),
        (Side::Value(a), Side::Value(b)) => Test::constant(accepts.passes(a.compare(&b))),
        (Side::Column(it), Side::Value(value)) => one(it, Check::Compare(accepts, value)),
        (Side::Value(value), Side::Column(it)) => one(it, Check::Compare(accepts.mirror(), value)),
        (Side::Column(a), Side::Column(b)) => Test::Pair(&a.name, accepts, &b.name),
    })
}

impl Side<'_> {
    pub(super) fn own_type(&self) -> AttributeType {
        match self {
            Side::Column(attribute) => attribute.holds,
            Side::Value(value) => value.own_type(),
            Side::LargeInteger(..) => AttributeType::Float,
        }
    }

    pub(super) fn in_words(&self) -> String {
        match self {
            Side::Column(it) => format!("the {} in {}", it.holds.plural(), quote(&it.name)),
            Side::Value(value) => format!("the {} {}", value.own_type(), value.quoted()),
            Side::LargeInteger(nearest, _) => format!("the number {nearest:?}"),
        }
    }
}

#[test]
fn a_list_tests_each_column_and_parameter_once() {
    let attributes =
        ["i", "j"].map(|name| Attribute { name: name.into(), holds: AttributeType::Integer });
    let condition = Condition::parse("i in (j, J, :list, null, j, :list, null)").unwrap();
    let condition = condition.bind_list("list", [1, 2]).unwrap();
    let Ok(Test::Any(tests)) = condition.resolve(&attributes, &|name| name.into()) else {
        panic!()
    };
    assert!(
        matches!(&tests[..], [Test::Pair(..), Test::Any(_), Test::One { check: Check::In(values), .. }] if values.len() == 2)
    );
}
