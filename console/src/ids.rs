//! Ids, which stand for records and uploads in addresses, so that no address ever names a path.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

pub(crate) fn id(path: &Path) -> String {
    let mut hasher = DefaultHasher::new();
    std::path::absolute(path).unwrap_or_else(|_| path.into()).hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}
