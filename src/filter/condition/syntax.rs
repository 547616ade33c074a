//! Parses the tokens of a condition into a tree.
//!
//! The parser of `sqlparser` would bring all of SQL with it, which is a third of the WebAssembly module.

use std::cmp::Ordering;

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::mistake;
use super::tokens::{Tokens, keyword};
use crate::{Error, Result};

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

/// The recursion is bounded by the limit on nesting, which `tokens` have already passed.
pub(super) fn parse(tokens: &Tokens) -> Result<Tree> {
    let mut parser = Parser { tokens, rest: &tokens.kept };
    let tree = parser.any()?;
    if parser.rest.is_empty() { Ok(tree) } else { Err(parser.unexpected()) }
}

fn comparison(token: &Token) -> Option<Accepts> {
    Some(match token {
        Token::Eq | Token::DoubleEq => Accepts::EQUAL,
        Token::Neq => Accepts::EQUAL.inverse(),
        Token::LtEq => Accepts::AT_MOST,
        Token::Gt => Accepts::AT_MOST.inverse(),
        Token::GtEq => Accepts::AT_LEAST,
        Token::Lt => Accepts::AT_LEAST.inverse(),
        _ => return None,
    })
}

fn operand_number(token: &TokenWithSpan) -> Option<usize> {
    if let Token::Placeholder(number) = &token.token { number.parse().ok() } else { None }
}

/// The operand that a tree is. The tree was read from the tokens at `start`.
fn as_operand(tree: &Tree, start: &[TokenWithSpan]) -> Result<usize> {
    if let Tree::Flag(operand) = tree {
        return Ok(*operand);
    }
    let first = start.iter().find(|token| operand_number(token).is_some());
    Err(mistake(
        first.map_or(1, |token| token.span.start.column as usize),
        "only an attribute or a value can be compared; join tests by `and` or `or`",
    ))
}

struct Parser<'a> {
    tokens: &'a Tokens,
    rest: &'a [TokenWithSpan],
}

impl Parser<'_> {
    fn any(&mut self) -> Result<Tree> {
        self.joined(Keyword::OR, Self::all, Tree::Or)
    }

    fn all(&mut self) -> Result<Tree> {
        self.joined(Keyword::AND, Self::test, Tree::And)
    }

    fn joined(
        &mut self,
        joint: Keyword,
        part: fn(&mut Self) -> Result<Tree>,
        join: fn(Vec<Tree>) -> Tree,
    ) -> Result<Tree> {
        let mut parts = vec![part(self)?];
        while self.skip_keyword(joint) {
            parts.push(part(self)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { join(parts) })
    }

    fn test(&mut self) -> Result<Tree> {
        if self.skip_keyword(Keyword::NOT) {
            return Ok(self.test()?.negated_if(true));
        }
        let (start, mut tree) = (self.rest, self.operand_or_group()?);
        while self.rest.first().is_some_and(|next| {
            use Keyword::*;
            comparison(&next.token).is_some()
                || matches!(keyword(&next.token), NOT | IN | BETWEEN | IS)
        }) {
            tree = self.test_of(as_operand(&tree, start)?)?;
        }
        Ok(tree)
    }

    /// Reads what follows the operand `left`.
    fn test_of(&mut self, left: usize) -> Result<Tree> {
        if let Some(accepts) = self.take(comparison) {
            return Ok(Tree::Compare(left, accepts, self.operand()?));
        }
        let (asks_state, is_negated) =
            (self.skip_keyword(Keyword::IS), self.skip_keyword(Keyword::NOT));
        let known_and = |flag| Tree::And(vec![Tree::IsNull(left).negated_if(true), flag]);
        let tree = if asks_state && self.skip_keyword(Keyword::NULL) {
            Tree::IsNull(left)
        } else if asks_state && self.skip_keyword(Keyword::TRUE) {
            known_and(Tree::Flag(left))
        } else if asks_state && self.skip_keyword(Keyword::FALSE) {
            known_and(Tree::Flag(left).negated_if(true))
        } else if !asks_state && self.skip_keyword(Keyword::IN) {
            Tree::In(left, self.list()?)
        } else if !asks_state && self.skip_keyword(Keyword::BETWEEN) {
            let low = Tree::Compare(left, Accepts::AT_LEAST, self.operand()?);
            self.skip_keyword(Keyword::AND).then_some(()).ok_or_else(|| self.unexpected())?;
            Tree::And(vec![low, Tree::Compare(left, Accepts::AT_MOST, self.operand()?)])
        } else {
            return Err(self.unexpected());
        };
        Ok(tree.negated_if(is_negated))
    }

    fn list(&mut self) -> Result<Vec<usize>> {
        self.expect(&Token::LParen)?;
        let mut items = Vec::new();
        while !self.skip(&Token::RParen) {
            if !items.is_empty() {
                self.expect(&Token::Comma)?;
            }
            items.push(self.operand()?);
        }
        Ok(items)
    }

    fn operand(&mut self) -> Result<usize> {
        let start = self.rest;
        as_operand(&self.operand_or_group()?, start)
    }

    fn operand_or_group(&mut self) -> Result<Tree> {
        if let Some(operand) = self.rest.first().and_then(operand_number) {
            self.rest = &self.rest[1..];
            return Ok(Tree::Flag(operand));
        }
        self.expect(&Token::LParen)?;
        let tree = self.any()?;
        self.expect(&Token::RParen).map(|()| tree)
    }

    /// Takes the next token if `read` makes something of it.
    fn take<T>(&mut self, read: impl Fn(&Token) -> Option<T>) -> Option<T> {
        let (next, rest) = self.rest.split_first()?;
        read(&next.token).inspect(|_| self.rest = rest)
    }

    fn skip(&mut self, wanted: &Token) -> bool {
        self.take(|token| (token == wanted).then_some(())).is_some()
    }

    fn skip_keyword(&mut self, wanted: Keyword) -> bool {
        self.take(|token| (keyword(token) == wanted).then_some(())).is_some()
    }

    fn expect(&mut self, wanted: &Token) -> Result<()> {
        if self.skip(wanted) { Ok(()) } else { Err(self.unexpected()) }
    }

    fn unexpected(&self) -> Error {
        self.tokens.unexpected(self.rest.first())
    }
}
