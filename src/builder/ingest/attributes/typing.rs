//! Settles the type of one attribute from all its values.
//!
//! Text formats have no types, so `01` or `true` is only a guess until the whole column has been seen.

use crate::attribute::{Cell, timestamp};
use crate::common::text::quote;
use crate::{AttributeType, Value};

const ADVICE: &str = "; a name such as \"zip:text\" chooses the type";

#[derive(Default)]
pub(super) struct Typing {
    /// What the user asked for. Values are converted to it.
    pub asked: Option<AttributeType>,
    /// Of the indexes among the inputs, and of the values whose type is not a guess.
    known: AttributeType,
    /// Whether an index has settled it.
    is_inherited: bool,
    /// Text, where guesses differ.
    guessed: AttributeType,
    guesses: u64,
    /// Cells such as `NA`, which are null in any column but one of text.
    has_blanks: bool,
    texts: u64,
    first_text: Option<String>,
    /// An integer that no float equals.
    large_integer: Option<i64>,
}

/// The errors are reasons that follow the attribute's name.
impl Typing {
    pub fn asking(asked: Option<AttributeType>) -> Typing {
        Typing { asked, ..Typing::default() }
    }

    pub fn inherit(&mut self, holds: AttributeType) -> Result<(), String> {
        self.is_inherited |= holds != AttributeType::Null;
        self.asked.map_or_else(|| self.learn(holds, || holds.plural()), |_| Ok(()))
    }

    fn learn(&mut self, holds: AttributeType, found: impl Fn() -> String) -> Result<(), String> {
        let misfit = |before: AttributeType| {
            format!("holds {} in other rows, but here {}{ADVICE}", before.plural(), found())
        };
        let known = self.known.unite(holds).ok_or_else(|| misfit(self.known))?;
        self.known = match known {
            AttributeType::Null | AttributeType::Text => known,
            _ => known.unite(self.guessed).ok_or_else(|| misfit(self.guessed))?,
        };
        Ok(())
    }

    /// Returns the cell as it is to be kept.
    pub fn admit<'a>(&mut self, cell: Cell<'a>) -> Result<Cell<'a>, String> {
        let mut cell = Cell { value: cell.value.normalized(), ..cell };
        if matches!(cell.value, Value::Timestamp(micros) if !timestamp::RANGE.contains(&micros)) {
            return Err(format!("has {}, which is beyond the years 1 to 9999", cell.value));
        }
        if let Some(asked) = self.asked {
            return convert(cell, asked).map(Cell::from);
        }
        if let Value::List(items) = &cell.value {
            let wanted = cell.value.own_type().items();
            if let Some(odd) =
                items.iter().find(|it| **it != Value::Null && Some(it.own_type()) != wanted)
            {
                let (holds, odd) = (odd.own_type(), odd.quoted());
                return Err(format!(
                    "has the {holds} {odd} in a list, which holds only integers or only text"
                ));
            }
        }
        match self.known {
            AttributeType::Text if cell.written.is_some() => {
                self.guesses += u64::from(cell.value != Value::Null);
                return convert(cell, AttributeType::Text).map(Cell::from);
            }
            // pandas turns integers into floats to make room for a null.
            AttributeType::Integer if self.is_inherited => {
                cell.value = cell.value.exactly_as(AttributeType::Integer).unwrap_or(cell.value);
            }
            _ => {}
        }
        let (value, holds) = (&cell.value, cell.value.own_type());
        if cell.written.is_some() && self.known == AttributeType::Null {
            self.guessed = self.guessed.unite(holds).unwrap_or(AttributeType::Text);
            self.guesses += u64::from(holds != AttributeType::Null);
            self.has_blanks |= holds == AttributeType::Null;
        } else {
            self.learn(holds, || format!("the {holds} {}", value.quoted()))?;
        }
        match *value {
            Value::Integer(whole) if value.exactly_as(AttributeType::Float).is_none() => {
                self.large_integer = Some(whole);
            }
            Value::Text(ref text) => {
                self.texts += u64::from(cell.written.is_none());
                self.first_text.get_or_insert_with(|| quote(text));
            }
            _ => {}
        }
        Ok(cell)
    }

    pub fn settle(&self) -> Result<AttributeType, String> {
        let holds = match (self.asked.unwrap_or(self.known), self.guessed) {
            (AttributeType::Null, AttributeType::Null) if self.has_blanks => AttributeType::Text,
            (AttributeType::Null, guessed) => guessed,
            (known, _) => known,
        };
        match self.large_integer.filter(|_| holds == AttributeType::Float) {
            Some(whole) => {
                Err(format!("holds floats and the integer {whole}, which no float equals{ADVICE}"))
            }
            None => Ok(holds),
        }
    }

    /// The value that made text of a column which mostly looks like something else.
    pub fn stray(&self) -> Option<&str> {
        self.first_text.as_deref().filter(|_| !self.is_inherited && self.guesses > self.texts)
    }
}

fn convert(
    Cell { value, written, is_ambiguous }: Cell,
    holds: AttributeType,
) -> Result<Value, String> {
    match (value, written) {
        (Value::List(items), _) => {
            let misfit = || format!("is to hold {}, but has a list", holds.plural());
            let of_items = holds.items().ok_or_else(misfit)?;
            items
                .into_iter()
                .map(|item| convert(item.into(), of_items))
                .collect::<Result<_, _>>()
                .map(Value::List)
        }
        (_, Some(written)) if holds == AttributeType::Text => Ok(written.into()),
        (value, _) if [AttributeType::Null, holds].contains(&value.own_type()) => Ok(value),
        (value, _) if holds == AttributeType::Text => Ok(value.to_string().into()),
        (value, _) if is_ambiguous => Err(format!(
            "has {} among decimal commas, where its point may mark thousands; save plain numbers",
            value.quoted()
        )),
        (value, _) => {
            let parsed = match (&value, holds) {
                (Value::Text(text), AttributeType::Integer) => {
                    text.parse().ok().map(Value::Integer)
                }
                (Value::Text(text), AttributeType::Float) => text.parse().ok().map(Value::Float),
                (&Value::Integer(whole), AttributeType::Float) => Some(Value::Float(whole as f64)),
                _ => value.exactly_as(holds),
            };
            let misfit = || format!("is to hold {}, but has {}", holds.plural(), value.quoted());
            parsed.map(Value::normalized).ok_or_else(misfit)
        }
    }
}
