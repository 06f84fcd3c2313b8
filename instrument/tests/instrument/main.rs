//! Instrument files, from their text to moving devices.
#![allow(clippy::unwrap_used)]

#[cfg(feature = "andor-sdk2")]
mod andor;
mod column;
mod devices;
mod file;
#[cfg(all(feature = "odemis", feature = "andor-sdk2"))]
mod ion;
mod odemis;
mod stopping;
mod tmcl;

use parfocal_instrument::{Drivers, Instrument, InstrumentFile, Options};

fn starter() -> String {
    Drivers::built_in().starter(&[]).unwrap()
}

fn parse(text: &str) -> parfocal_hal::Result<InstrumentFile> {
    InstrumentFile::parse(text, &Drivers::built_in())
}

async fn open(text: &str) -> Instrument {
    parse(text).unwrap().open(&Options::new().with_misaligned(&[]).in_memory(true)).await.unwrap()
}
