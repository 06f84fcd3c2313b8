//! Lists of a fixed length. TOML's reader would take their first items, and drop the rest in silence.

use serde::de::Error;
use serde::{Deserialize, Deserializer};

/// Reads a list of exactly `N` items.
pub(crate) fn exactly<'de, D, T, const N: usize>(list: D) -> Result<[T; N], D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de>,
{
    of_length(Vec::deserialize(list)?)
}

/// [`exactly`] for a list that need not be set.
pub(crate) fn exactly_if_set<'de, D, T, const N: usize>(list: D) -> Result<Option<[T; N]>, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de>,
{
    Option::deserialize(list)?.map(of_length).transpose()
}

fn of_length<T, E: Error, const N: usize>(items: Vec<T>) -> Result<[T; N], E> {
    let wrong =
        |items: Vec<T>| E::custom(format!("it must be a list of {N}, not of {}", items.len()));
    items.try_into().map_err(wrong)
}
