//! Help with a mistyped name.

/// Below this Jaro-Winkler similarity a guess misleads more than it helps.
const SIMILAR: f64 = 0.7;

/// The end of an error message about the unknown name `typed`: the nearest valid name, and the list.
///
/// ```
/// assert_eq!(
///     parfocal_hal::suggest("simplx", ["fit", "simplex"]),
///     "did you mean `simplex`? Valid: fit, simplex"
/// );
/// ```
pub fn suggest<S: AsRef<str>>(typed: &str, valid: impl IntoIterator<Item = S>) -> String {
    let valid: Vec<String> = valid.into_iter().map(|name| name.as_ref().to_owned()).collect();
    if valid.is_empty() {
        return "none is available".into();
    }
    match nearest(typed, valid.iter().map(String::as_str)) {
        Some(name) => format!("did you mean `{name}`? Valid: {}", valid.join(", ")),
        None => format!("use one of: {}", valid.join(", ")),
    }
}

/// The valid name that is most like `typed`, if any is like it. A name such as `device.axis` is also
/// known by its last part.
pub fn nearest<'a>(
    typed: &str,
    valid: impl DoubleEndedIterator<Item = &'a str>,
) -> Option<&'a str> {
    let typed: String = typed.to_lowercase().chars().take(64).collect();
    let similarity = |name: &str| {
        let name = name.to_lowercase();
        let tail = name.rsplit_once('.').map(|(_, tail)| tail);
        let of_tail = tail.map_or(0.0, |tail| strsim::jaro_winkler(&typed, tail));
        match (name.split_once('.'), typed.split_once('.')) {
            // A device's name is common to all of its parts, and would make them all look alike.
            (Some((device, part)), Some((same, typed))) if device == same => {
                SIMILAR + (1.0 - SIMILAR) * strsim::jaro_winkler(typed, part)
            }
            _ => strsim::jaro_winkler(&typed, &name).max(of_tail),
        }
    };
    let nearest = valid.rev().max_by(|a, b| similarity(a).total_cmp(&similarity(b)));
    nearest.filter(|name| similarity(name) >= SIMILAR)
}
