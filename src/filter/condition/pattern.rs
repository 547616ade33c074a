//! The patterns of `like`, in which `%` is any text and `_` any one character.
//!
//! The parts between the `%` are found one after another, each at its first place and in linear time.

use rustc_hash::FxHashMap;

/// A part with a `_` is found by the Shift-And algorithm, whose state has a bit for each character.
const MAX_WILD_PART: usize = u128::BITS as usize;

pub(crate) struct Pattern {
    /// What the text starts with. `None` is a `_`.
    first: Vec<Option<char>>,
    middle: Vec<Part>,
    /// What it ends with, unless there is no `%`.
    last: Option<Vec<Option<char>>>,
    ignores_case: bool,
}

enum Part {
    Plain(String),
    /// The places in the part that each character fits, and those that all fit.
    Wild {
        fits: FxHashMap<char, u128>,
        any: u128,
        length: usize,
    },
}

fn lowercase(letter: char) -> char {
    letter.to_lowercase().next().unwrap_or(letter)
}

impl Pattern {
    /// The error is the reason for a message.
    pub fn new(text: &str, escape: Option<char>, ignores_case: bool) -> Result<Pattern, String> {
        let (mut parts, mut part, mut letters) = (Vec::new(), Vec::new(), text.chars());
        let plain = |letter| Some(if ignores_case { lowercase(letter) } else { letter });
        while let Some(letter) = letters.next() {
            match letter {
                _ if Some(letter) == escape => {
                    part.push(plain(letters.next().ok_or("the pattern ends in its escape")?))
                }
                '%' => parts.push(std::mem::take(&mut part)),
                '_' => part.push(None),
                _ => part.push(plain(letter)),
            }
        }
        let mut parts = parts.into_iter().chain([part]);
        let (first, last) = (parts.next().unwrap_or_default(), parts.next_back());
        let middle =
            parts.filter(|part| !part.is_empty()).map(Part::new).collect::<Result<_, _>>()?;
        Ok(Pattern { first, middle, last, ignores_case })
    }

    /// What every matching text starts with.
    pub fn prefix(&self) -> String {
        self.first.iter().map_while(|letter| letter.filter(|_| !self.ignores_case)).collect()
    }

    pub fn matches(&self, text: &str) -> bool {
        let lowered = self.ignores_case.then(|| String::from_iter(text.chars().map(lowercase)));
        let mut letters = lowered.as_deref().unwrap_or(text).chars();
        let fits = |wanted: &Option<char>, found: Option<char>| {
            found.is_some() && (wanted.is_none() || *wanted == found)
        };
        if !self.first.iter().all(|wanted| fits(wanted, letters.next())) {
            return false;
        }
        let Some(last) = &self.last else { return letters.next().is_none() };
        last.iter().rev().all(|wanted| fits(wanted, letters.next_back()))
            && self
                .middle
                .iter()
                .try_fold(letters.as_str(), |rest, part| part.after(rest))
                .is_some()
    }
}

impl Part {
    fn new(letters: Vec<Option<char>>) -> Result<Part, String> {
        if let Some(plain) = letters.iter().copied().collect() {
            return Ok(Part::Plain(plain));
        }
        if letters.len() > MAX_WILD_PART {
            return Err(format!(
                "a part between two % that has a _ may have up to {MAX_WILD_PART} characters"
            ));
        }
        let (mut fits, mut any) = (FxHashMap::default(), 0);
        for (at, letter) in letters.iter().enumerate() {
            *letter.map_or(&mut any, |letter| fits.entry(letter).or_default()) |= 1 << at;
        }
        Ok(Part::Wild { fits, any, length: letters.len() })
    }

    /// The text after its first occurrence.
    fn after<'a>(&self, text: &'a str) -> Option<&'a str> {
        match self {
            Part::Plain(part) => text.split_once(part).map(|(_, rest)| rest),
            Part::Wild { fits, any, length } => {
                let (mut letters, mut matched) = (text.chars(), 0u128);
                while matched >> (length - 1) == 0 {
                    matched = (matched << 1 | 1) & (any | fits.get(&letters.next()?).unwrap_or(&0));
                }
                Some(letters.as_str())
            }
        }
    }
}
