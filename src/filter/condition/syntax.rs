//! Turns the SQL parser's expression into the much smaller tree of a condition.

use std::cmp::Ordering;
use std::mem::discriminant;

use sqlparser::ast::{self, BinaryOperator, Expr, InTarget, UnaryOperator};
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::mistake;
use super::tokens::{Language, Tokens};
use crate::{Error, Result};

/// The parser recurses a few times for each of the 16 levels of nesting that are allowed.
const RECURSION_LIMIT: usize = 100;
/// An unoptimised parser takes up to 250 KiB of stack for each level, so a condition that is nested
/// deeper than this is parsed on a thread with a large stack.
const SHALLOW_NESTING: usize = 2;
const DEEP_STACK_BYTES: usize = 16 << 20;

/// Which of less, equal and greater a comparison accepts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Accepts(pub [bool; 3]);

impl Accepts {
    pub const EQUAL: Accepts = Accepts([false, true, false]);
    const AT_MOST: Accepts = Accepts([true, true, false]);
    const AT_LEAST: Accepts = Accepts([false, true, true]);

    pub fn inverse(self) -> Accepts {
        Accepts(self.0.map(|accepts| !accepts))
    }

    /// The same test with its operands swapped.
    pub fn mirror(self) -> Accepts {
        Accepts([self.0[2], self.0[1], self.0[0]])
    }

    /// The same test against a stand-in for the right operand. `order` compares the real operand
    /// with the stand-in, and no value may lie between the two.
    pub fn against_rounded(self, order: Ordering) -> Accepts {
        Accepts([self.0[0], self.passes(Some(order.reverse())), self.0[2]])
    }

    pub fn passes(self, order: Option<Ordering>) -> bool {
        order.is_some_and(|order| self.0[(order as isize + 1) as usize])
    }
}

/// Each number is an index into the condition's operands.
#[derive(Clone, Debug)]
pub(super) enum Tree {
    And(Vec<Tree>),
    Or(Vec<Tree>),
    Not(Box<Tree>),
    Compare(usize, Accepts, usize),
    In(usize, Vec<usize>),
    IsNull(usize),
    /// A boolean on its own.
    Flag(usize),
}

impl Tree {
    fn negated_if(self, is_negated: bool) -> Tree {
        if is_negated { Tree::Not(Box::new(self)) } else { self }
    }
}

pub(super) fn parse(tokens: &Tokens) -> Result<Tree> {
    // WebAssembly has no threads, and the parser is optimised there.
    if tokens.nesting <= SHALLOW_NESTING || cfg!(target_family = "wasm") {
        return parse_here(tokens);
    }
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(DEEP_STACK_BYTES);
        let parsing = thread.spawn_scoped(scope, || parse_here(tokens));
        let parsing = parsing.map_err(Error::io("a thread for the condition".as_ref()))?;
        parsing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

fn parse_here(tokens: &Tokens) -> Result<Tree> {
    let mut parser = Parser::new(&Language)
        .with_recursion_limit(RECURSION_LIMIT)
        .with_tokens_with_locations(tokens.kept.clone());
    let expression = parser.parse_expr().map_err(|error| {
        // The crate has the place only in its message, and none at the end of the text.
        let message = error.to_string();
        tokens.unexpected(message.rsplit_once("Column: ").and_then(|(_, at)| at.parse().ok()))
    })?;
    match parser.peek_token_ref() {
        next if next.token == Token::EOF => tokens.tree(&expression),
        next => Err(tokens.unexpected(Some(next.span.start.column as usize))),
    }
}

/// The number of the operand that an expression is.
fn as_operand(expression: &Expr) -> Option<usize> {
    match expression {
        Expr::Nested(inner) => as_operand(inner),
        Expr::Value(ast::ValueWithSpan { value: ast::Value::Placeholder(number), .. }) => {
            number.parse().ok()
        }
        _ => None,
    }
}

impl Tokens {
    fn tree(&self, expression: &Expr) -> Result<Tree> {
        let operand = |it: &Expr| as_operand(it).ok_or_else(|| self.not_an_operand(it));
        Ok(match expression {
            Expr::Nested(inner) => self.tree(inner)?,
            Expr::UnaryOp { op: UnaryOperator::Not, expr } => self.tree(expr)?.negated_if(true),
            Expr::BinaryOp { op: op @ BinaryOperator::And, .. } => {
                Tree::And(self.joined(op, expression)?)
            }
            Expr::BinaryOp { op: op @ BinaryOperator::Or, .. } => {
                Tree::Or(self.joined(op, expression)?)
            }
            Expr::BinaryOp { left, op, right } => {
                let accepts = match op {
                    BinaryOperator::Eq => Accepts::EQUAL,
                    BinaryOperator::NotEq => Accepts::EQUAL.inverse(),
                    BinaryOperator::LtEq => Accepts::AT_MOST,
                    BinaryOperator::Gt => Accepts::AT_MOST.inverse(),
                    BinaryOperator::GtEq => Accepts::AT_LEAST,
                    BinaryOperator::Lt => Accepts::AT_LEAST.inverse(),
                    _ => return Err(self.not_an_operand(expression)),
                };
                Tree::Compare(operand(left)?, accepts, operand(right)?)
            }
            Expr::Between { expr, negated, low, high } => Tree::And(vec![
                Tree::Compare(operand(expr)?, Accepts::AT_LEAST, operand(low)?),
                Tree::Compare(operand(expr)?, Accepts::AT_MOST, operand(high)?),
            ])
            .negated_if(*negated),
            Expr::In { expr, target: InTarget::List(items), negated, .. } => {
                Tree::In(operand(expr)?, items.iter().map(operand).collect::<Result<_>>()?)
                    .negated_if(*negated)
            }
            Expr::IsNull(inner) => Tree::IsNull(operand(inner)?),
            Expr::IsNotNull(inner) => Tree::IsNull(operand(inner)?).negated_if(true),
            Expr::IsTrue(it) | Expr::IsNotTrue(it) | Expr::IsFalse(it) | Expr::IsNotFalse(it) => {
                let is_of_false = matches!(expression, Expr::IsFalse(_) | Expr::IsNotFalse(_));
                let is_known = Tree::IsNull(operand(it)?).negated_if(true);
                Tree::And(vec![is_known, Tree::Flag(operand(it)?).negated_if(is_of_false)])
                    .negated_if(matches!(expression, Expr::IsNotTrue(_) | Expr::IsNotFalse(_)))
            }
            _ => Tree::Flag(operand(expression)?),
        })
    }

    /// A run of `and` or `or` leans to the left, and may be too long to follow by recursion.
    fn joined(&self, joint: &BinaryOperator, mut expression: &Expr) -> Result<Vec<Tree>> {
        let mut later = Vec::new();
        // `==` compiles to a harmless test of unset bytes, which valgrind reports to C programs.
        while let Expr::BinaryOp { left, op, right } = expression
            && discriminant(op) == discriminant(joint)
        {
            later.push(&**right);
            expression = left;
        }
        [expression].into_iter().chain(later.into_iter().rev()).map(|it| self.tree(it)).collect()
    }

    fn not_an_operand(&self, mut expression: &Expr) -> Error {
        use Expr::*;
        while let Nested(first)
        | UnaryOp { expr: first, .. }
        | BinaryOp { left: first, .. }
        | Between { expr: first, .. }
        | In { expr: first, .. }
        | IsNull(first)
        | IsNotNull(first)
        | IsTrue(first)
        | IsNotTrue(first)
        | IsFalse(first)
        | IsNotFalse(first) = expression
        {
            expression = first;
        }
        let position = as_operand(expression).map_or(1, |at| self.operands[at].position);
        mistake(
            position,
            "only an attribute or a value can be compared; join tests by `and` or `or`",
        )
    }
}
