//! Every command of Parfocal, and its console, with what this crate adds.

fn main() -> std::process::ExitCode {
    parfocal_cli::run(lab::registry())
}
