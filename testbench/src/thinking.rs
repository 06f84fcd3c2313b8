//! The wall time that a strategy spends on each frame.

use std::time::Instant;

use parfocal_align::AlignmentEvent;

/// Times each stretch from a frame to the next move, or to the end.
#[derive(Debug, Default)]
pub(crate) struct Stopwatch {
    frame_arrived: Option<Instant>,
    pub(crate) seconds: Vec<f64>,
}

impl Stopwatch {
    pub(crate) fn note(&mut self, event: &AlignmentEvent) {
        match event {
            AlignmentEvent::Frame(seen) => self.frame_arrived = Some(seen.arrived),
            AlignmentEvent::Moving { .. } | AlignmentEvent::Finished(_) => {
                self.seconds.extend(self.frame_arrived.take().map(|at| at.elapsed().as_secs_f64()));
            }
            _ => {}
        }
    }
}
