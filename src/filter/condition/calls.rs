//! Reads `like` and the functions on lists. The parser gets each as one operand, so it never sees their syntax.

use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::tokens::{Call, Term, Tokens};
use crate::Result;

fn is_word(token: Option<&TokenWithSpan>, wanted: &str) -> bool {
    matches!(token.map(|it| &it.token), Some(Token::Word(word)) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(wanted))
}

/// Takes the next token if it is this word.
fn skip_word(rest: &mut &[TokenWithSpan], wanted: &str) -> bool {
    is_word(rest.first(), wanted) && rest.split_off_first().is_some()
}

fn skip(rest: &mut &[TokenWithSpan], wanted: &Token) -> bool {
    rest.first().is_some_and(|it| it.token == *wanted) && rest.split_off_first().is_some()
}

impl Tokens {
    /// Takes a name, a value or a call from the start of `rest`.
    pub(super) fn term_or_call(&mut self, rest: &mut &[TokenWithSpan]) -> Result<Term> {
        let names = ["array_has", "array_has_any", "array_has_all"];
        let function = names.into_iter().find(|name| is_word(rest.first(), name));
        if let Some(name) =
            function.filter(|_| rest.get(1).is_some_and(|it| it.token == Token::LParen))
        {
            *rest = &rest[2..];
            return self.array_has(name, rest).map(Term::Call);
        }
        let (position, term) = (self.position_of(rest), self.next_term(rest)?);
        let mut after = *rest;
        let (is_negated, ignores_case) =
            (skip_word(&mut after, "not"), is_word(after.first(), "ilike"));
        if !skip_word(&mut after, "like") && !skip_word(&mut after, "ilike") {
            return Ok(term);
        }
        *rest = after;
        let (text, pattern) = (self.add_operand(term, position), self.next_operand(rest)?);
        let escape = skip_word(rest, "escape").then(|| self.next_operand(rest)).transpose()?;
        Ok(Term::Call(Call::Like { text, pattern, escape, ignores_case, is_negated }))
    }

    fn array_has(&mut self, name: &str, rest: &mut &[TokenWithSpan]) -> Result<Call> {
        let (list, is_single) = (self.next_operand(rest)?, name == "array_has");
        self.expect(rest, &Token::Comma)?;
        let (is_written_out, mut items) = (!is_single && skip(rest, &Token::LBracket), Vec::new());
        if !is_written_out {
            items.push(self.next_operand(rest)?);
        }
        while is_written_out && !skip(rest, &Token::RBracket) {
            if !items.is_empty() {
                self.expect(rest, &Token::Comma)?;
            }
            items.push(self.next_operand(rest)?);
        }
        self.expect(rest, &Token::RParen)?;
        Ok(Call::Has { list, items, is_single, is_written_out, needs_all: name == "array_has_all" })
    }

    fn next_operand(&mut self, rest: &mut &[TokenWithSpan]) -> Result<usize> {
        let (position, term) = (self.position_of(rest), self.next_term(rest)?);
        Ok(self.add_operand(term, position))
    }

    fn next_term(&mut self, rest: &mut &[TokenWithSpan]) -> Result<Term> {
        if rest.is_empty() {
            return Err(self.ends_too_soon());
        }
        let (term, length) = self.term(rest)?;
        *rest = &rest[length..];
        Ok(term)
    }

    fn expect(&self, rest: &mut &[TokenWithSpan], wanted: &Token) -> Result<()> {
        match rest.first() {
            _ if skip(rest, wanted) => Ok(()),
            Some(other) => Err(super::mistake(
                other.span.start.column as usize,
                format!("expected {wanted} here"),
            )),
            None => Err(self.ends_too_soon()),
        }
    }

    fn position_of(&self, rest: &[TokenWithSpan]) -> usize {
        rest.first().map_or(0, |it| it.span.start.column as usize)
    }
}
