//! Keeps users' text from breaking a table or steering a terminal.

use std::borrow::Cow;

use absindex::Value;

/// Control characters, and those that break a line or change its direction.
fn is_disruptive(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Writes the chosen characters as JSON does.
fn escape(text: &str, is_chosen: impl Fn(char) -> bool) -> Cow<'_, str> {
    if !text.contains(&is_chosen) {
        return text.into();
    }
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            _ if !is_chosen(character) => escaped.push(character),
            '\\' | '\t' | '\n' | '\r' => escaped.extend(character.escape_default()),
            _ => escaped += &format!("\\u{:04x}", u32::from(character)),
        }
    }
    escaped.into()
}

/// Escapes a message or a line of JSON, whose backslashes are escaped already.
pub fn line(text: &str) -> Cow<'_, str> {
    escape(text, is_disruptive)
}

/// Escapes a cell of a tab-separated table, in a way that can be undone.
pub fn cell(text: &str) -> Cow<'_, str> {
    escape(text, |character| character == '\\' || is_disruptive(character))
}

/// Escapes the text of an SVG element. XML cannot hold U+FFFE or U+FFFF at all.
pub fn markup(text: &str) -> String {
    let text = escape(text, |it| is_disruptive(it) || matches!(it, '\u{fffe}' | '\u{ffff}'));
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// An attribute as a cell. Null is `\N`, which differs from every escaped text.
pub fn value(value: &Value) -> String {
    match value {
        Value::Null => "\\N".into(),
        Value::List(_) => cell(&value.to_json()).into_owned(),
        _ => cell(&value.to_string()).into_owned(),
    }
}
