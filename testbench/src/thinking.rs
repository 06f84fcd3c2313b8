//! The wall time that a strategy spends on each frame.

use std::time::Instant;

use parfocal_align::Event;

/// Times each stretch from a frame to the next move, or to the end.
#[derive(Debug, Default)]
pub(crate) struct Stopwatch {
    frame_arrived: Option<Instant>,
    pub(crate) seconds: Vec<f64>,
}

impl Stopwatch {
    pub(crate) fn note(&mut self, event: &Event) {
        match event {
            Event::Frame(seen) => self.frame_arrived = Some(seen.arrived),
            Event::Moving { .. } | Event::Finished(_) => {
                self.seconds.extend(self.frame_arrived.take().map(|at| at.elapsed().as_secs_f64()));
            }
            _ => {}
        }
    }
}
