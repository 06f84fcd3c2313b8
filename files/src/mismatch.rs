//! Saying in the user's words that a value is of the wrong kind.

use parfocal_hal::suggest;

/// How serde begins a message about a value, which goes on with "FOUND, expected WANTED".
const OPENINGS: [&str; 2] = ["invalid type: ", "invalid value: "];

/// The `message` of a failed deserialisation, without the names of Rust's types.
pub fn in_plain_words(message: &str) -> String {
    // serde words these "unknown field `typed`, expected one of `a`, `b`".
    for (opening, noun) in [("unknown field", "key"), ("unknown variant", "value")] {
        let mut quoted = message.split('`').skip(1).step_by(2);
        if let Some(typed) = quoted.next().filter(|_| message.starts_with(opening)) {
            return format!("unknown {noun} `{typed}`; {}", suggest(typed, quoted));
        }
    }
    let Some((start, wanted)) = message.rsplit_once(", expected ") else {
        return message.replace("missing field", "missing key");
    };
    // JSON's place would only confuse, since no user has typed that JSON.
    let wanted = wanted_in_words(wanted.split(" at line ").next().unwrap_or(wanted));
    if let Some(length) = start.strip_prefix("invalid length ") {
        return format!("it must be {wanted}, not a list of {length}");
    }
    match OPENINGS.iter().find_map(|opening| start.strip_prefix(opening)) {
        Some(found) => format!("it must be {wanted}, not {}", found_in_words(found)),
        None => message.into(),
    }
}

fn wanted_in_words(wanted: &str) -> String {
    let length = ["an array of length ", "a tuple of size "];
    if let Some(count) = length.iter().find_map(|opening| wanted.strip_prefix(opening)) {
        return format!("a list of {count}");
    }
    match wanted {
        "u8" => "a whole number from 0 to 255",
        "u16" => "a whole number from 0 to 65535",
        "u32" => "a whole number from 0 to 4294967295",
        "u64" | "usize" => "a whole number from 0",
        "i8" => "a whole number from -128 to 127",
        "i16" => "a whole number from -32768 to 32767",
        "i32" | "i64" | "isize" => "a whole number",
        "f32" | "f64" => "a number",
        "a boolean" => "true or false",
        "a string" | "path string" | "string or table" | "string or map" => "text in quotes",
        "a sequence" => "a list",
        _ if wanted == "a map" || wanted.starts_with("struct ") => "a table of keys and values",
        _ if wanted.starts_with("enum ") => "one of its words, in quotes",
        _ => wanted,
    }
    .into()
}

fn found_in_words(found: &str) -> String {
    if let Some(text) = found.strip_prefix("string ") {
        return format!("the text {text}");
    }
    match found {
        "sequence" => "a list",
        "map" => "a table",
        "null" | "unit value" => "nothing",
        // Such as "floating point `2.5`".
        _ => found.split('`').nth(1).unwrap_or(found),
    }
    .into()
}
