//! Where Andor's library is looked for, unless the user names it.

use std::path::{Path, PathBuf};

/// The folders under `Program Files` that hold it, neither of which Windows searches.
const FOLDERS: [&str; 2] = ["Andor SDK", "Andor SOLIS"];

/// The paths to try on this computer, in order. A bare name is for the system to find.
pub(crate) fn usual_paths() -> Vec<PathBuf> {
    if !cfg!(windows) {
        return vec!["libandor.so.2".into()];
    }
    let programs = std::env::var_os("ProgramFiles").map(PathBuf::from);
    on_windows(usize::BITS, programs.as_deref())
}

fn on_windows(bits: u32, programs: Option<&Path>) -> Vec<PathBuf> {
    let [plain, legacy] = ["", "_legacy"].map(|ending| format!("atmcd{bits}d{ending}.dll"));
    let mut paths = vec![PathBuf::from(&plain), PathBuf::from(&legacy)];
    if let Some(programs) = programs {
        for folder in FOLDERS.map(|folder| programs.join(folder)) {
            paths.extend([folder.join(&legacy), folder.join(&plain)]);
        }
    }
    paths
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_library_of_solis_is_tried_after_the_systems_own() {
        let paths = on_windows(64, Some(Path::new("programs")));
        assert_eq!(paths[0], Path::new("atmcd64d.dll"));
        assert!(paths.contains(&"programs/Andor SOLIS/atmcd64d_legacy.dll".into()));
        assert_eq!(
            on_windows(32, None),
            ["atmcd32d.dll", "atmcd32d_legacy.dll"].map(PathBuf::from)
        );
    }
}
