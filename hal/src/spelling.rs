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
    let typed: String = typed.to_lowercase().chars().take(64).collect();
    let similarity = |name: &str| match name.rsplit_once('.') {
        Some((_, tail)) if tail == typed => 1.0,
        _ => strsim::jaro_winkler(&typed, &name.to_lowercase()),
    };
    let nearest = valid.iter().rev().max_by(|a, b| similarity(a).total_cmp(&similarity(b)));
    match nearest.filter(|name| similarity(name) >= SIMILAR) {
        Some(name) => format!("did you mean `{name}`? Valid: {}", valid.join(", ")),
        None => format!("use one of: {}", valid.join(", ")),
    }
}
