//! Progress on stderr: a bar on a terminal, plain lines anywhere else.

use std::sync::atomic::{AtomicU64, Ordering};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use parfocal::Event;
use parfocal_align::AlignmentEvent;
use parfocal_hal::printable;
use parfocal_testbench::Trial;

use crate::output::note;

/// Plain lines that a bench prints in all.
const BENCH_LINES: u64 = 10;
/// Those that a data set prints.
const DATASET_LINES: u64 = 20;

/// A bar that clears itself when dropped.
fn bar(length: u64, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template);
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
    ProgressBar::new(length).with_style(style).with_finish(ProgressFinish::AndClear)
}

/// A listener for an alignment.
pub(crate) fn of_alignment() -> impl Fn(Event<'_>) + Send + Sync {
    let bar = bar(1, "[{bar:24}] {wide_msg}");
    move |event| match event {
        Event::Alignment(AlignmentEvent::Started { strategy, .. }) => {
            note(format_args!("aligning with {strategy}"))
        }
        Event::Alignment(AlignmentEvent::Progress(progress)) if progress.frames > 0 => {
            let (frames, expected) = (progress.frames as u64, progress.expected_frames as u64);
            let left = progress.remaining_seconds.unwrap_or(0.0);
            let line =
                format!("frame {frames} of about {expected}, {left:.0} s left: {}", progress.phase);
            if bar.is_hidden() && frames > bar.position() {
                note(&line);
            }
            bar.set_length(expected);
            bar.set_position(frames);
            bar.set_message(printable(&line));
        }
        Event::Alignment(AlignmentEvent::Finished(_)) => bar.finish_and_clear(),
        _ => {}
    }
}

/// A listener for a routine.
pub(crate) fn of_routine() -> impl Fn(Event<'_>) + Send + Sync {
    let bar = bar(1, "[{bar:24}] frame {pos} of about {len}, {eta} left: {wide_msg}");
    move |event| {
        if let Event::Routine(parfocal_routines::RoutineEvent::Warning(warning)) = event {
            bar.suspend(|| note(format_args!("warning: {warning}")));
        }
        let Event::Routine(parfocal_routines::RoutineEvent::Progress {
            phase,
            frames,
            expected_frames,
            ..
        }) = event
        else {
            return;
        };
        if bar.is_hidden() && bar.message() != *phase {
            note(format_args!("{phase}: frame {frames} of about {expected_frames}"));
        }
        bar.set_length(*expected_frames as u64);
        bar.set_position(*frames as u64);
        bar.set_message(phase.to_string());
    }
}

/// A listener for milling, whose phases say how far it is. It takes minutes, so each gets a line.
pub(crate) fn of_milling() -> impl Fn(Event<'_>) + Send + Sync {
    let latest = std::sync::Mutex::new(String::new());
    move |event| {
        if let Event::Routine(parfocal_routines::RoutineEvent::Warning(warning)) = event {
            note(format_args!("warning: {warning}"));
        }
        if let Event::Routine(parfocal_routines::RoutineEvent::Progress { phase, .. }) = event
            && std::mem::replace(&mut *parfocal_hal::lock(&latest), (*phase).into()) != *phase
        {
            note(phase);
        }
    }
}

/// A listener for parking or engaging.
pub(crate) fn of_parking() -> impl Fn(Event<'_>) + Send + Sync {
    const LENGTH: u64 = 1000;
    let bar = bar(LENGTH, "[{bar:24}] {prefix}, {wide_msg}");
    move |event| {
        let Event::Parking(step) = event else { return };
        let left = format!("{:.0} s left", step.remaining_seconds);
        if bar.is_hidden() && bar.prefix() != step.phase && step.done < 1.0 {
            note(format_args!("{}, {left}", step.phase));
        }
        bar.set_prefix(step.phase.clone());
        bar.set_message(left);
        bar.set_position((step.done * LENGTH as f64) as u64);
    }
}

/// A listener for a data set on an instrument.
pub(crate) fn of_dataset(event: Event<'_>) {
    if let Event::Dataset { done, planned, .. } = event {
        of_points(done, planned);
    }
}

/// Tells that `done` of the `planned` points of a data set are.
pub(crate) fn of_points(done: u64, planned: u64) {
    if done.is_multiple_of(planned.div_ceil(DATASET_LINES)) {
        note(format_args!("point {done} of {planned}"));
    }
}

/// A listener for a bench of `total` trials.
pub(crate) fn of_bench(total: u64) -> impl Fn(&Trial) + Send + Sync {
    let bar = bar(total, "[{bar:24}] trial {pos} of {len}, {eta} left: {wide_msg}");
    let count = AtomicU64::new(0);
    move |trial| {
        let done = count.fetch_add(1, Ordering::Relaxed) + 1;
        let what = format!("{} in {}", trial.strategy, trial.scenario);
        if bar.is_hidden() && total > BENCH_LINES && done.is_multiple_of(total / BENCH_LINES) {
            note(format_args!("trial {done} of {total}: {what}"));
        }
        bar.set_message(printable(&what));
        bar.inc(1);
    }
}
