//! Cuts a condition into tokens, and hands the parser only those of the language.
//!
//! Every name and value becomes a numbered placeholder. That lets a column be called `date` or `user`.

use std::cmp::Ordering;

use sqlparser::dialect::Dialect;
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Tokenizer};

use super::mistake;
use crate::attribute::timestamp;
use crate::common::text::quote;
use crate::{Error, Result, Value};

const MAX_BYTES: usize = 64 << 10;
/// These two bound the depth of the tree, and with it the stack.
const MAX_OPERATORS: usize = 1000;
const MAX_NESTING: usize = 16;

#[derive(Debug)]
struct Language;

impl Dialect for Language {
    fn is_identifier_start(&self, letter: char) -> bool {
        letter.is_alphabetic() || letter == '_'
    }

    fn is_identifier_part(&self, letter: char) -> bool {
        letter.is_alphanumeric() || letter == '_'
    }
}

#[derive(Clone, Debug)]
pub(super) enum Term {
    Name {
        name: String,
        is_quoted: bool,
    },
    Literal(Value<'static>),
    /// An integer beyond 64 bits: the nearest float, and how the integer compares with that.
    LargeInteger(f64, Ordering),
    Parameter(String),
    Call(Call),
}

/// A test with a syntax of its own. Each number is an index into the condition's operands.
#[derive(Clone, Debug)]
pub(super) enum Call {
    Like {
        text: usize,
        pattern: usize,
        escape: Option<usize>,
        ignores_case: bool,
        is_negated: bool,
    },
    /// `array_has` takes a single item, and the other two a list that is written out or else a parameter.
    Has { list: usize, items: Vec<usize>, is_single: bool, is_written_out: bool, needs_all: bool },
}

#[derive(Clone, Debug)]
pub(super) struct Operand {
    pub term: Term,
    /// Where it starts in the text, counting characters from 1.
    pub position: usize,
}

pub(super) struct Tokens {
    letters: Vec<char>,
    /// The tokens for the parser. Each span is on line 1, and its columns are positions in the text.
    pub kept: Vec<TokenWithSpan>,
    pub operands: Vec<Operand>,

    question_marks: usize,
}

pub(super) fn read(text: &str) -> Result<Tokens> {
    if text.len() > MAX_BYTES {
        let (needed, limit) = (text.len() as u64, MAX_BYTES as u64);
        return Err(Error::Limit { what: "bytes of a condition", needed, limit });
    }
    let letters = Vec::from_iter(text.chars());
    let breaks = letters.iter().zip(1..).filter(|(letter, _)| **letter == '\n');
    let line_starts = Vec::from_iter([0].into_iter().chain(breaks.map(|(_, after)| after)));
    let flatten = |at: Location| {
        let before = line_starts.get((at.line as usize).wrapping_sub(1));
        Location::new(1, before.map_or(letters.len() as u64 + 1, |before| before + at.column))
    };
    let mut all = Tokenizer::new(&Language, text).tokenize_with_location().map_err(|error| {
        mistake(
            flatten(error.location).column as usize,
            error.message.to_lowercase().escape_debug().to_string(),
        )
    })?;
    all.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    all.iter_mut().for_each(|it| it.span = Span::new(flatten(it.span.start), flatten(it.span.end)));

    let mut tokens = Tokens { letters, kept: Vec::new(), operands: Vec::new(), question_marks: 0 };
    let mut rest = all.as_slice();
    while !rest.is_empty() {
        rest = &rest[tokens.take(rest)?..];
    }
    tokens.check_limits().map(|()| tokens)
}

pub(super) fn keyword(token: &Token) -> Keyword {
    if let Token::Word(word) = token { word.keyword } else { Keyword::NoKeyword }
}

fn is_operator(token: &Token) -> bool {
    use {Keyword::*, Token::*};
    matches!(token, Eq | DoubleEq | Neq | Lt | LtEq | Gt | GtEq)
        || matches!(keyword(token), AND | OR | NOT | IN | BETWEEN | IS)
}

fn number(text: &str) -> Option<Term> {
    if let Ok(whole) = text.parse() {
        return Some(Term::Literal(Value::Integer(whole)));
    }
    let (nearest, digits): (f64, _) =
        (text.parse().ok()?, text.trim_start_matches(['+', '-', '0']));
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some(Term::Literal(Value::Float(nearest)));
    }
    // A float prints exactly, so the two can be compared digit by digit.
    let nearest = nearest.clamp(f64::MIN, f64::MAX);
    let rounded = format!("{:.0}", nearest.abs());
    let order = (digits.len(), digits).cmp(&(rounded.len(), &rounded));
    Some(Term::LargeInteger(nearest, if nearest < 0.0 { order.reverse() } else { order }))
}

impl Tokens {
    /// The error for a token, or else for the end.
    pub fn unexpected(&self, token: Option<&TokenWithSpan>) -> Error {
        match token {
            Some(token) => self.stranger(token.span),
            None if self.kept.is_empty() => mistake(1, "the condition is empty"),
            None => self.ends_too_soon(),
        }
    }

    pub fn ends_too_soon(&self) -> Error {
        mistake(self.letters.len() + 1, "the condition ends too soon")
    }

    pub fn add_operand(&mut self, term: Term, position: usize) -> usize {
        self.operands.push(Operand { term, position });
        self.operands.len() - 1
    }

    fn stranger(&self, span: Span) -> Error {
        let (start, end) = (span.start.column as usize, span.end.column as usize);
        let text = quote(&String::from_iter(self.letters.iter().take(end - 1).skip(start - 1)));
        let known = "=, !=, <, <=, >, >=, in, between, like, is null, and, or, not";
        mistake(start, format!("{text} is unexpected; attributes and values are joined by {known}"))
    }

    /// Keeps the next operator or operand, and returns how many tokens it has.
    fn take(&mut self, rest: &[TokenWithSpan]) -> Result<usize> {
        let before = |back| self.kept.iter().nth_back(back).map(|token| keyword(&token.token));
        let (last, first) = (before(0), &rest[0]);
        let follows_is = last == Some(Keyword::IS)
            || last == Some(Keyword::NOT) && before(1) == Some(Keyword::IS);
        let is_mark = matches!(first.token, Token::LParen | Token::RParen | Token::Comma);
        let is_state =
            matches!(keyword(&first.token), Keyword::NULL | Keyword::TRUE | Keyword::FALSE);
        if is_operator(&first.token) || is_mark || follows_is && is_state {
            self.kept.push(first.clone());
            return Ok(1);
        }
        let mut after = rest;
        let (term, length) = (self.term_or_call(&mut after)?, rest.len() - after.len());
        let span = Span::new(first.span.start, rest[length - 1].span.end);
        let placeholder = Token::Placeholder(self.operands.len().to_string());
        let tokens = match term {
            Term::Parameter(_) if last == Some(Keyword::IN) => {
                vec![Token::LParen, placeholder, Token::RParen]
            }
            _ => vec![placeholder],
        };
        self.kept.extend(tokens.into_iter().map(|token| TokenWithSpan::new(token, span)));
        self.add_operand(term, span.start.column as usize);
        Ok(length)
    }

    pub fn term(&mut self, rest: &[TokenWithSpan]) -> Result<(Term, usize)> {
        let token = |at: usize| rest.get(at).map_or(&Token::EOF, |token| &token.token);
        let (term, length) = match (token(0), keyword(token(0)), token(1)) {
            (Token::Number(digits, false), ..) => (number(digits), 1),
            (sign @ (Token::Minus | Token::Plus), _, Token::Number(digits, false)) => {
                (number(&format!("{sign}{digits}")), 2)
            }
            (Token::SingleQuotedString(text), ..) => (Some(Term::Literal(text.clone().into())), 1),
            (_, Keyword::NULL, _) => (Some(Term::Literal(Value::Null)), 1),
            (_, truth @ (Keyword::TRUE | Keyword::FALSE), _) => {
                (Some(Term::Literal((truth == Keyword::TRUE).into())), 1)
            }
            (_, kind @ (Keyword::DATE | Keyword::TIMESTAMP), Token::SingleQuotedString(text)) => {
                let reason = || format!("{} is not a date such as '2024-02-29'", quote(text));
                let position = rest[1].span.start.column as usize;
                let micros = timestamp::parse(text).ok_or_else(|| mistake(position, reason()))?;
                if kind == Keyword::DATE
                    && text.get(..10).and_then(timestamp::parse) != Some(micros)
                {
                    let reason = "a date has no time of day; write `timestamp` in place of `date`";
                    return Err(mistake(position, reason));
                }
                (Some(Term::Literal(Value::Timestamp(micros))), 2)
            }
            (Token::Placeholder(mark), ..) if mark == "?" => {
                self.question_marks += 1;
                return Ok((Term::Parameter(self.question_marks.to_string()), 1));
            }
            (Token::Colon, _, Token::Word(word)) => {
                return Ok((Term::Parameter(word.value.clone()), 2));
            }
            (Token::Word(word), ..) => {
                // The readers of tables name a nested field `outer.inner`.
                let (mut name, mut length) = (word.value.clone(), 1);
                while let (Token::Period, Token::Word(inner)) = (token(length), token(length + 1)) {
                    name.extend([".", &inner.value]);
                    length += 2;
                }
                return Ok((Term::Name { name, is_quoted: word.quote_style.is_some() }, length));
            }
            _ => (None, 1),
        };
        Ok((term.ok_or_else(|| self.stranger(rest[0].span))?, length))
    }

    /// Checks the limits on nesting and on operators.
    fn check_limits(&self) -> Result<()> {
        // For each open parenthesis, the nesting outside it.
        let mut open: Vec<usize> = Vec::new();
        let (mut nesting, mut betweens, mut operators) = (0, 0, 0);
        for TokenWithSpan { token, span } in &self.kept {
            let inside = open.last().map_or(0, |outside| outside + 1);
            match (token, keyword(token)) {
                (Token::LParen, _) => {
                    open.push(nesting);
                    nesting += 1;
                }
                (Token::RParen, _) => nesting = open.pop().ok_or_else(|| self.stranger(*span))?,
                (_, Keyword::NOT) => nesting += 1,
                (_, Keyword::BETWEEN) => betweens += 1,
                (_, Keyword::AND) if betweens > 0 => betweens -= 1,
                (Token::Comma, _) | (_, Keyword::AND | Keyword::OR) => nesting = inside,
                _ => {}
            }
            operators += usize::from(is_operator(token));

            let reason = if nesting > MAX_NESTING {
                format!("parentheses and `not` nest more than {MAX_NESTING} deep")
            } else if operators > MAX_OPERATORS {
                format!("there are more than {MAX_OPERATORS} operators; list values with `in`")
            } else {
                continue;
            };
            return Err(mistake(span.start.column as usize, reason));
        }
        Ok(())
    }
}
