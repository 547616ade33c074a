//! Checks `like` and the functions on lists against the attributes. Nulls count as they do in DuckDB.

use super::pattern::Pattern;
use super::resolve::{Check, Resolver, Side, Test};
use super::tokens::Call;
use super::{Argument, mistake};
use crate::{AttributeType, Error, Result, Value};

impl<'a> Resolver<'a> {
    /// Passes the rows for which the call is `truth`.
    pub(super) fn call(&self, call: &Call, truth: bool) -> Result<Test<'a>> {
        match *call {
            Call::Like { text, pattern, escape, ignores_case, is_negated } => {
                let side = self.side(text)?;
                if side.own_type().unite(AttributeType::Text).is_none() {
                    return Err(self.misfit(text, &side, "`like` tests text"));
                }
                let is_negated = is_negated == truth;
                Ok(match (side, self.pattern(pattern, escape, ignores_case)?) {
                    (Side::Column(it), Some(pattern)) => {
                        Test::One { name: &it.name, check: Check::Like(pattern), is_negated }
                    }
                    (Side::Value(Value::Text(text)), Some(pattern)) => {
                        Test::constant(pattern.matches(&text) != is_negated)
                    }
                    _ => Test::constant(false),
                })
            }
            Call::Has { list, ref items, is_single, is_written_out, needs_all } => {
                let column = match self.side(list)? {
                    Side::Column(it) if it.holds.unite(AttributeType::List).is_some() => it,
                    other => {
                        return Err(self.misfit(
                            list,
                            &other,
                            "the first argument is an attribute of lists",
                        ));
                    }
                };
                let (wanted, mut values) = (column.holds.items().unwrap_or_default(), Vec::new());
                for &item in items {
                    let is_list =
                        !is_single && matches!(self.argument(item), Some(Argument::List(_)));
                    for side in if is_list { self.sides(item)? } else { vec![self.side(item)?] } {
                        match side {
                            Side::Value(Value::Null) if is_list || is_written_out => {}
                            // Only of an empty list is it known that it lacks a null.
                            Side::Value(Value::Null) if is_single && !truth => {
                                let check = Check::In(vec![Value::List(Vec::new())]);
                                return Ok(Test::One {
                                    name: &column.name,
                                    check,
                                    is_negated: false,
                                });
                            }
                            Side::Value(Value::Null) => return Ok(Test::constant(false)),
                            _ if !(is_single || is_list || is_written_out) => {
                                return Err(self.misfit(
                                    item,
                                    &side,
                                    "the second argument is a list, such as ['a', 'b']",
                                ));
                            }
                            // A number that no integer equals stays a float, which no list has.
                            Side::Value(value) if value.own_type().unite(wanted).is_some() => {
                                values.push(value.exactly_as(wanted).unwrap_or(value));
                            }
                            Side::LargeInteger(nearest, _) if wanted != AttributeType::Text => {
                                values.push(nearest.into())
                            }
                            _ => {
                                return Err(self.misfit(
                                    item,
                                    &side,
                                    &format!("this takes a value for {}", column.holds.plural()),
                                ));
                            }
                        }
                    }
                }
                Ok(Test::One {
                    name: &column.name,
                    check: Check::Has { items: values, needs_all },
                    is_negated: !truth,
                })
            }
        }
    }

    /// `None` if the pattern or its escape is null.
    fn pattern(
        &self,
        pattern: usize,
        escape: Option<usize>,
        ignores_case: bool,
    ) -> Result<Option<Pattern>> {
        let text = |operand: usize| match self.side(operand)? {
            Side::Value(Value::Text(text)) => Ok(Some(text)),
            Side::Value(Value::Null) => Ok(None),
            other => Err(self.misfit(
                operand,
                &other,
                "a pattern and its escape are text in quotes, or parameters",
            )),
        };
        let (Some(written), Some(mark)) =
            (text(pattern)?, escape.map_or(Ok(Some("".into())), text)?)
        else {
            return Ok(None);
        };
        if let Some(escape) = escape.filter(|_| mark.chars().count() > 1) {
            return Err(mistake(self.position(escape), "an escape is one character"));
        }
        let made = Pattern::new(&written, mark.chars().next(), ignores_case);
        made.map(Some).map_err(|reason| mistake(self.position(pattern), reason))
    }

    fn misfit(&self, operand: usize, side: &Side, rule: &str) -> Error {
        mistake(self.position(operand), format!("{rule}, and not {}", side.in_words()))
    }
}
