//! Making a camera expose only when it is told to, since free-running it would queue old frames.

use parfocal_hal::Result;

use crate::features::Features;

const SELECTOR: &str = "TriggerSelector";
const MODE: &str = "TriggerMode";
const SOURCE: &str = "TriggerSource";
const SOFTWARE: &str = "Software";
const ACQUISITION: &str = "AcquisitionMode";
/// On some cameras this trigger takes one frame, and on others it sets them running.
const ACQUISITION_START: &str = "AcquisitionStart";
/// The triggers that can start a frame, the best first.
const STARTS: [&str; 4] = ["FrameStart", "FrameBurstStart", ACQUISITION_START, "ExposureStart"];

/// How a frame is started, and what was changed for that.
#[derive(Default)]
pub(crate) struct Trigger {
    pub(crate) is_software: bool,
    /// Whether acquisition has to be started anew for each frame.
    pub(crate) starts_each_frame: bool,
    /// Whether more frames may follow the one that was asked for.
    pub(crate) may_run_on: bool,
    /// Features and the values that they were found with, in the order of their change.
    found: Vec<(&'static str, String)>,
}

impl Trigger {
    /// Sets up a software trigger, or failing that, acquisitions of one frame.
    pub(crate) fn arm(&mut self, features: &mut Features) -> Result<()> {
        let selectors = features.choices(SELECTOR);
        // Any other trigger that is on would hold the frame back.
        for selector in &selectors {
            if self.set(features, SELECTOR, selector)? {
                self.switch_off(features)?;
            }
        }
        self.switch_off(features)?;
        let mut chosen = None;
        if features.is_writable(SELECTOR) {
            for start in STARTS.into_iter().filter(|start| selectors.iter().any(|s| s == start)) {
                if self.set(features, SELECTOR, start)? && self.switch_on(features)? {
                    chosen = Some(start);
                    break;
                }
            }
        } else if self.switch_on(features)? {
            // It has the one trigger, whatever it calls that.
            let is_for_all = features.get(SELECTOR).as_deref() == Some(ACQUISITION_START);
            chosen = Some(if is_for_all { ACQUISITION_START } else { STARTS[0] });
        }
        self.is_software = chosen.is_some();
        self.starts_each_frame = chosen.is_none_or(|start| start == ACQUISITION_START);
        if chosen.is_some_and(|start| start != STARTS[0]) {
            self.set(features, "AcquisitionBurstFrameCount", "1")?;
        }
        if self.starts_each_frame {
            self.may_run_on = !self.set(features, ACQUISITION, "SingleFrame")?;
        } else if !self.set(features, ACQUISITION, "Continuous")? {
            self.starts_each_frame = features.get(ACQUISITION).is_some();
        }
        Ok(())
    }

    /// Puts back what was found, so that the camera runs in other programs as it did.
    pub(crate) fn restore(&mut self, features: &mut Features) -> Result<()> {
        while let Some((name, value)) = self.found.pop() {
            features.try_set(name, &value)?;
        }
        Ok(())
    }

    fn switch_off(&mut self, features: &mut Features) -> Result<()> {
        // A software trigger that is found on was left by a program that was killed.
        match features.get(SOURCE).as_deref() == Some(SOFTWARE) {
            true => features.try_set(MODE, "Off").map(drop),
            false => self.set(features, MODE, "Off").map(drop),
        }
    }

    fn switch_on(&mut self, features: &mut Features) -> Result<bool> {
        // Some cameras offer the source only while the mode is off, and some only while it is on.
        self.set(features, SOURCE, SOFTWARE)?;
        let is_on = self.set(features, MODE, "On")?
            && self.set(features, SOURCE, SOFTWARE)?
            && features.is_writable("TriggerSoftware");
        if !is_on {
            self.set(features, MODE, "Off")?;
        }
        Ok(is_on)
    }

    /// Sets a feature if the camera lets it, notes what it was, and says whether it has `value`.
    fn set(&mut self, features: &mut Features, name: &'static str, value: &str) -> Result<bool> {
        let before = features.get(name).filter(|before| before != value);
        let is_set = features.try_set(name, value)?;
        self.found.extend(before.filter(|_| is_set).map(|before| (name, before)));
        Ok(is_set)
    }
}
