//! Making text from files, users and devices fit for a terminal or a log.

use std::fmt::Write;

/// What precedes the secret in the address of a shared instrument.
const SCHEME: &str = "parfocal://";
const SECRET_KEY: &str = "secret=";

/// `text` [without controls](without_controls), and without the secret of any shared instrument's
/// address in it. The message of every [`Error`](crate::Error) has been through it.
///
/// ```
/// assert_eq!(
///     parfocal_hal::printable("\u{1b}[2J parfocal://lab:7400/?secret=0123 is silent"),
///     r"\u001b[2J parfocal://lab:7400/?… is silent"
/// );
/// ```
pub fn printable(text: &str) -> String {
    let words = text.split_inclusive(|c: char| c.is_whitespace() || "\"'`".contains(c));
    without_controls(&words.map(without_secret).collect::<String>())
}

/// `text`, with each character that a terminal would obey spelt out, like `\u001b`. Line breaks and
/// tabs stay. JSON keeps its meaning, since it spells them in the same way.
pub fn without_controls(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for character in text.chars() {
        let turns_text_round =
            matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if (character.is_control() && !matches!(character, '\n' | '\t')) || turns_text_round {
            _ = write!(plain, "\\u{:04x}", u32::from(character));
        } else {
            plain.push(character);
        }
    }
    plain
}

/// One `word`, which ends in the character that parts it from the next unless it is the last.
fn without_secret(word: &str) -> String {
    let lower = word.to_ascii_lowercase();
    // The whole query goes, since its key may have been mistyped.
    let query = lower.find(SCHEME).and_then(|start| Some(start + lower[start..].find('?')? + 1));
    let Some(start) = query.or_else(|| Some(lower.find(SECRET_KEY)? + SECRET_KEY.len())) else {
        return word.into();
    };
    let end = word.trim_end_matches(|c: char| c.is_whitespace() || "\"'`:;,".contains(c)).len();
    format!("{}…{}", &word[..start], &word[end.max(start)..])
}
