//! The values of some rows of a typed column, as the Parquet and Arrow readers decode them.

use crate::input::reader::element::Number;

/// Some rows of a column.
#[derive(Default)]
pub(crate) struct Cells {
    /// Whether they are wanted as keys or attributes, for which decimals keep all their digits.
    pub are_keys: bool,
    /// For a key or an attribute, whether each row has a value. Nulls have no number and no text.
    pub is_filled: Vec<bool>,
    /// For an attribute of lists, the length of each row's list unless it is null. The other fields are then of the items.
    pub list_lengths: Vec<Option<usize>>,
    /// For a vector, the number of values in each row, up to the first row that is null or holds a null.
    pub lengths: Vec<usize>,
    pub numbers: Vec<Number>,
    /// Filled in place of `numbers` for anything else.
    pub texts: Vec<Vec<u8>>,
}

impl Cells {
    /// Adds a decimal: an integer in big-endian bytes, times ten to the power of minus `scale`.
    pub fn push_decimal(&mut self, unscaled: &[u8], scale: i8) {
        let (sign, digits) = decimal_digits(unscaled);
        let places = usize::from(scale.unsigned_abs());
        let text = if scale > 0 {
            let digits = format!("{digits:0>0$}", places + 1);
            let (whole, fraction) = digits.split_at(digits.len() - places);
            format!("{sign}{whole}.{fraction}")
        } else {
            format!("{sign}{digits}{}", "0".repeat(if digits == "0" { 0 } else { places }))
        };
        if self.are_keys {
            return self.texts.push(text.into_bytes());
        }
        let real = || Number::Real(text.parse().unwrap_or(f64::NAN));
        self.numbers.push(text.parse().map_or_else(|_| real(), Number::Whole));
    }

    /// Adds the following rows of a key or an attribute, and returns how much text they have.
    pub fn append(&mut self, mut more: Cells) -> usize {
        let bytes = more.texts.iter().map(Vec::len).sum();
        self.is_filled.append(&mut more.is_filled);
        self.list_lengths.append(&mut more.list_lengths);
        self.numbers.append(&mut more.numbers);
        self.texts.append(&mut more.texts);
        bytes
    }

    /// Adds bytes of no fixed length, which some writers use for text.
    pub fn push_bytes(&mut self, bytes: &[u8]) {
        match str::from_utf8(bytes) {
            Ok(text) if !text.contains(char::is_control) => self.texts.push(bytes.to_vec()),
            _ => self.push_hex(bytes, false),
        }
    }

    pub fn push_hex(&mut self, bytes: &[u8], is_uuid: bool) {
        let dash = |at: usize| if is_uuid && matches!(at, 4 | 6 | 8 | 10) { "-" } else { "" };
        let digits = bytes.iter().enumerate().map(|(at, byte)| format!("{}{byte:02x}", dash(at)));
        self.texts.push(digits.collect::<String>().into_bytes());
    }
}

/// The sign and the digits of a big-endian integer in two's complement, which may have any width.
fn decimal_digits(bytes: &[u8]) -> (&'static str, String) {
    let is_negative = bytes.first().is_some_and(|&byte| byte >= 0x80);
    // Groups of 18 digits, the lowest first.
    const BASE: u128 = 10u128.pow(18);
    let mut groups = vec![0];
    let mut multiply_and_add = |factor: u128, mut carry: u128| {
        for group in &mut groups {
            let sum = *group * factor + carry;
            (*group, carry) = (sum % BASE, sum / BASE);
        }
        groups.extend((carry > 0).then_some(carry));
    };
    for &byte in bytes {
        multiply_and_add(256, if is_negative { !byte } else { byte }.into());
    }
    multiply_and_add(1, is_negative.into());
    let top = groups.pop().unwrap_or(0).to_string();
    let digits = groups.iter().rev().fold(top, |digits, group| format!("{digits}{group:018}"));
    (if is_negative { "-" } else { "" }, digits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_of_any_width_keep_their_digits() {
        let text = |bytes: &[u8], scale| {
            let mut cells = Cells { are_keys: true, ..Cells::default() };
            cells.push_decimal(bytes, scale);
            String::from_utf8(cells.texts.remove(0)).unwrap()
        };
        for whole in [0, -1, 10i128.pow(18), -(10i128.pow(36)), i128::MIN, i128::MAX] {
            assert_eq!(text(&whole.to_be_bytes(), 0), whole.to_string());
        }
        assert_eq!([text(&[0xfb], 2), text(&[5], -2), text(&[0], -2)], ["-0.05", "500", "0"]);
        let power = [&[1][..], &[0; 16]].concat();
        assert_eq!(text(&power, 1), "34028236692093846346337460743176821145.6");
    }
}
