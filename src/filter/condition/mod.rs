//! Conditions on attributes, in SQL's syntax and with its logic for nulls.
//!
//! `tokens.rs` and `syntax.rs` turn the text into a tree. `resolve.rs` checks that against the
//! attributes of an index, and `rows.rs` finds the rows of one file.

mod calls;
mod code_set;
mod labels;
mod pattern;
mod places;
mod resolve;
mod resolve_calls;
mod rows;
mod syntax;
mod tokens;

use std::collections::BTreeMap;

pub(crate) use labels::Labels;
use syntax::Tree;
use tokens::{Operand, Term};

use crate::common::text::{quote, quote_all};
use crate::{Error, Result, Value};

/// A test of a row's attributes, written as the `WHERE` clause of SQL.
///
/// It has `=`, `!=`, `<>`, `<`, `<=`, `>`, `>=`, `in`, `between`, `is null`, `is true`, `is false`,
/// `like`, `ilike`, `array_has`, `array_has_any`, `array_has_all`, `and`, `or`, `not` and parentheses.
/// It may also test a row's `id` and `key`. A row passes if the result is true, and a comparison with null
/// is neither true nor false. [`Index::allow_matching`](crate::Index::allow_matching) applies it.
///
/// Never paste text from elsewhere into a condition. Write `:name` or `?`, and [bind](Self::bind) it.
#[derive(Clone, Debug)]
pub struct Condition {
    tree: Tree,
    operands: Vec<Operand>,
    /// The parameters by name. Each is `None` until it is bound.
    parameters: BTreeMap<String, Option<Argument>>,
}

#[derive(Clone, Debug)]
enum Argument {
    One(Value<'static>),
    List(Vec<Value<'static>>),
}

impl Condition {
    /// Reads a condition of at most 64 KiB, 1,000 operators and 16 levels of parentheses and `not`.
    /// A mistake gives [`Error::Condition`].
    pub fn parse(text: &str) -> Result<Condition> {
        let tokens = tokens::read(text)?;
        let tree = syntax::parse(&tokens)?;
        let parameters = tokens.operands.iter().filter_map(|operand| match &operand.term {
            Term::Parameter(name) => Some((name.clone(), None)),
            _ => None,
        });
        Ok(Condition { tree, parameters: parameters.collect(), operands: tokens.operands })
    }

    /// Gives the parameter `:name` a value. The first `?` has the name `1`, the next `2`, and so on.
    pub fn bind<'a>(self, name: &str, value: impl Into<Value<'a>>) -> Result<Condition> {
        match value.into() {
            Value::List(items) => self.bind_list(name, items),
            value => self.set(name, Argument::One(value.normalized().into_owned())),
        }
    }

    /// Gives a parameter any number of values, as in `lang in :languages`.
    pub fn bind_list<'a>(
        self,
        name: &str,
        values: impl IntoIterator<Item: Into<Value<'a>>>,
    ) -> Result<Condition> {
        let values = values.into_iter().map(|value| value.into().normalized().into_owned());
        self.set(name, Argument::List(values.collect()))
    }

    fn set(mut self, name: &str, argument: Argument) -> Result<Condition> {
        let Some(slot) = self.parameters.get_mut(name) else {
            let (name, known) = (quote(name), quote_all(self.parameters.keys()));
            return Err(Error::invalid(format!(
                "the condition has no parameter {name}; it has {known}"
            )));
        };
        *slot = Some(argument);
        Ok(self)
    }
}

impl std::str::FromStr for Condition {
    type Err = Error;

    fn from_str(text: &str) -> Result<Condition> {
        Condition::parse(text)
    }
}

fn mistake(position: usize, reason: impl Into<String>) -> Error {
    Error::Condition { position, reason: reason.into() }
}
