//! Gives the program its manifest and its stack on Windows.

use embed_manifest::manifest::AssemblyIdentity;
use embed_manifest::{embed_manifest, empty_manifest};

/// The key with which Microsoft signs the libraries of Windows.
const MICROSOFT_KEY: u64 = 0x6595_b641_44cc_f1df;

/// The stack that Linux gives the main thread. Windows gives 1 MB, which a debug build outgrows.
const STACK_BYTES: usize = 8 << 20;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var_os("CARGO_CFG_WINDOWS").is_some() {
        // `winsafe` imports functions that only version 6 of the common controls has. Unless it is
        // asked for that, Windows loads version 5 and refuses to start the program.
        let name = "Microsoft.Windows.Common-Controls";
        let controls = AssemblyIdentity::new(name, [6, 0, 0, 0], MICROSOFT_KEY);
        embed_manifest(empty_manifest().dependency(controls))?;
        let is_microsoft = std::env::var("CARGO_CFG_TARGET_ENV")? == "msvc";
        let option = if is_microsoft { "/STACK:" } else { "-Wl,--stack," };
        println!("cargo::rustc-link-arg-bins={option}{STACK_BYTES}");
    }
    Ok(())
}
