//! The program's own `--help`, which lists the commands by task.

use std::fmt::Write;

use clap::Command;
use parfocal::RoutineEntry;

/// Each task, and its commands in the order in which they are listed.
fn tasks(routines: &[&RoutineEntry]) -> [(&'static str, Vec<&'static str>); 8] {
    let of_beams = |is_ion: bool| {
        routines.iter().filter(|one| one.needs_ion_beam == is_ion).map(|one| one.name).collect()
    };
    [
        ("Align the mirror", vec!["align", "serve", "engage", "park"]),
        (
            "Move, set and look",
            vec!["position", "move", "reference", "stop", "get", "set", "snap", "places"],
        ),
        ("Run a routine on the column", of_beams(false)),
        ("Work with an ion beam", of_beams(true)),
        ("Look back at a run", vec!["report", "undo", "replay", "history"]),
        ("Set up an instrument", vec!["init", "check", "bring-up", "share", "emulate"]),
        (
            "Develop and test an algorithm",
            vec!["bench", "merge", "scenarios", "dataset", "render", "spot", "shift"],
        ),
        ("Get help", vec!["completions", "help"]),
    ]
}

/// `program`, with its commands listed under the headings of their tasks.
pub(crate) fn grouped(program: Command, routines: &[&RoutineEntry]) -> Command {
    let (bold, plain) = (*program.get_styles().get_header(), *program.get_styles().get_literal());
    let tasks = tasks(routines);
    let width = tasks.iter().flat_map(|(_, names)| names).map(|name| name.len()).max().unwrap_or(0);
    let mut list = String::new();
    for (task, names) in tasks {
        _ = writeln!(list, "{bold}{task}{bold:#}");
        for name in names {
            // Clap adds `help` only as it parses.
            let about = program.find_subcommand(name).and_then(Command::get_about);
            let about = about
                .map_or("Print this message, or the help of a command".into(), ToString::to_string);
            _ = writeln!(list, "  {plain}{name:width$}{plain:#}  {about}");
        }
    }
    program.help_template(format!(
        "{{about-with-newline}}\n{{usage-heading}} {{usage}}\n\n{bold}Commands:{bold:#}\n{list}\n{bold}Options:{bold:#}\n{{options}}{{after-help}}"
    ))
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_command_is_listed_under_exactly_one_task() {
        let registry = parfocal::Registry::built_in();
        let mut program = crate::commands::program(&registry);
        program.build();
        let mut commands = Vec::from_iter(program.get_subcommands().map(clap::Command::get_name));
        let tasks = super::tasks(&Vec::from_iter(registry.routines()));
        let mut listed = Vec::from_iter(tasks.into_iter().flat_map(|(_, names)| names));
        commands.sort_unstable();
        listed.sort_unstable();
        assert_eq!(listed, commands);
    }
}
