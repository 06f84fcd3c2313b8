//! The drivers that come with Parfocal.

use parfocal_hal::Result;
use parfocal_instrument::{Drivers, InstrumentFile};

/// The drivers of a whole SPARC: its mirror, its microscope and its camera.
const SPARC: [&str; 3] = ["tmcl", "zeiss-remcon", "simulator"];

/// Those whose features are on, in the alphabetical order in which they are listed to users.
pub(crate) fn built_in() -> Drivers {
    let drivers = Drivers::default();
    #[cfg(feature = "andor-sdk2")]
    let drivers = drivers.with(parfocal_andor_sdk2::AndorDriver);
    #[cfg(feature = "gige")]
    let drivers = drivers.with(parfocal_gige::GigeDriver);
    #[cfg(feature = "instamatic")]
    let drivers = drivers.with(parfocal_instamatic::InstamaticDriver);
    #[cfg(feature = "leadshine")]
    let drivers = drivers.with(parfocal_leadshine::LeadshineDriver);
    #[cfg(feature = "modbus-axis")]
    let drivers = drivers.with(parfocal_modbus_axis::ModbusAxisDriver);
    #[cfg(feature = "openfibsem")]
    let drivers = drivers.with(parfocal_openfibsem::OpenFibsemDriver);
    #[cfg(feature = "oriental-az")]
    let drivers = drivers.with(parfocal_oriental_az::OrientalAzDriver);
    #[cfg(feature = "pi-gcs")]
    let drivers = drivers.with(parfocal_pi_gcs::GcsDriver);
    #[cfg(feature = "remote")]
    let drivers = drivers.with(parfocal_remote::RemoteDriver);
    let drivers = drivers.with_simulators();
    #[cfg(feature = "temscript")]
    let drivers = drivers.with(parfocal_temscript::TemscriptDriver);
    #[cfg(feature = "tescan-sharksem")]
    let drivers = drivers.with(parfocal_tescan_sharksem::SharkSemDriver);
    #[cfg(feature = "tfs-beamshift")]
    let drivers = drivers.with(parfocal_tfs_beamshift::BeamShiftDriver);
    #[cfg(feature = "tmcl")]
    let drivers = drivers.with(parfocal_tmcl::TmclDriver);
    #[cfg(feature = "zaber")]
    let drivers = drivers.with(parfocal_zaber::ZaberDriver);
    #[cfg(feature = "zeiss-remcon")]
    let drivers = drivers.with(parfocal_zeiss_remcon::RemconDriver);
    if cfg!(feature = "vendors") {
        return drivers;
    }
    drivers.with_advice("a vendor's driver needs the Cargo feature of its name")
}

/// The text of an instrument file for a whole SPARC.
pub(crate) fn sparc_starter(drivers: &Drivers) -> Result<String> {
    let devices = drivers.starter(&SPARC.map(String::from))?;
    Ok(format!("{devices}\n{}", InstrumentFile::SPARC_MIRROR))
}
