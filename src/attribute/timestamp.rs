//! Timestamps as ISO 8601 text. One without a zone is in UTC.

use std::ops::RangeInclusive;

use chrono::format::{Parsed, StrftimeItems, parse as parse_items};
use chrono::{DateTime, NaiveDate, NaiveTime, SecondsFormat};

/// The years 1 to 9999, which every language can show.
pub(crate) const RANGE: RangeInclusive<i64> = -62_135_596_800_000_000..=253_402_300_799_999_999;

/// A date, perhaps with a time, and that perhaps with a zone. Digits beyond microseconds are dropped.
pub(crate) fn parse(text: &str) -> Option<i64> {
    // The crate also takes numbers of fewer digits, as in the part number 1-2-3.
    let [_, _, _, _, b'-', _, _, b'-', _, b'0'..=b'9', ..] = text.as_bytes() else { return None };
    let (date, rest) = NaiveDate::parse_and_remainder(text, "%Y-%m-%d").ok()?;
    let (time, zone) = match rest.strip_prefix(['T', ' ']) {
        Some(rest) => NaiveTime::parse_and_remainder(rest, "%H:%M:%S%.f")
            .or_else(|_| NaiveTime::parse_and_remainder(rest, "%H:%M"))
            .ok()?,
        None => rest.is_empty().then_some((NaiveTime::MIN, ""))?,
    };
    let micros = date.and_time(time).and_utc().timestamp_micros();
    Some(micros - 1_000_000 * seconds_east(zone)?).filter(|micros| RANGE.contains(micros))
}

fn seconds_east(zone: &str) -> Option<i64> {
    if ["", " UTC"].contains(&zone) {
        return Some(0);
    }
    let mut parsed = Parsed::new();
    parse_items(&mut parsed, zone, StrftimeItems::new("%#z")).ok()?;
    Some(parsed.to_fixed_offset().ok()?.local_minus_utc().into())
}

pub(crate) fn format(micros: i64) -> String {
    match DateTime::from_timestamp_micros(micros) {
        Some(time) => time.to_rfc3339_opts(SecondsFormat::AutoSi, true),
        None => format!("{micros} microseconds from 1970"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timestamps_are_read_as_programs_write_them() {
        let noon = 1_709_208_000_000_000;
        let forms = ["T12:00", " 12:00:00", "T12:00:00Z", " 12:00:00 UTC", "T12:00:00.0000009"];
        let zoned = ["T14:00:00+02:00", " 06:30:00-0530", " 13:00:00+01", " 13:00:00 +0100"];
        for rest in forms.iter().chain(&zoned) {
            assert_eq!(parse(&format!("2024-02-29{rest}")), Some(noon), "{rest}");
        }
        assert_eq!(parse("1969-12-31T23:59:59.5"), Some(-500_000));
        for text in ["2023-02-29", "2024-2-29", "2024-02-29x", "2024-02-29 noon", "0000-01-01"] {
            assert_eq!(parse(text), None, "{text}");
        }
        assert_eq!(format(*RANGE.start()), "0001-01-01T00:00:00Z");
        assert_eq!(format(*RANGE.end()), "9999-12-31T23:59:59.999999Z");
    }
}
