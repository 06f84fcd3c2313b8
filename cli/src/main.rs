//! The program `parfocal`, with what comes with Parfocal.

fn main() -> std::process::ExitCode {
    parfocal_cli::run(parfocal::Registry::built_in())
}
