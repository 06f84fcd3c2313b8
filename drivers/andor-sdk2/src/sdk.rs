//! The functions of Andor's library that the driver calls.

use std::ffi::CStr;

/// Hands the macro `$with` the signatures of Andor's headers `atmcdLXd.h` and `atmcd32d.h`, with
/// references for pointers. Every function returns a code. `int`, `at_32` and Windows' `long` all
/// have 32 bits. `Initialize` and `GetAcquiredData16` take a buffer of no fixed size, and so are
/// written out wherever this is used.
///
/// Three functions are left out on purpose. `PrepareAcquisition` sometimes fails, and is not
/// needed. `CancelWait` would need a second thread, and no wait here blocks. `SetEMAdvanced` allows
/// gains at which light can ruin the sensor.
#[macro_export]
macro_rules! sdk_functions {
    ($with:ident) => {
        $with! {
            AbortAcquisition();
            CoolerOFF();
            CoolerON();
            GetAcquisitionTimings(exposure: &mut f32, frame: &mut f32, cycle: &mut f32);
            GetAvailableCameras(count: &mut i32);
            GetBitDepth(channel: i32, bits: &mut i32);
            GetCameraHandle(index: i32, handle: &mut i32);
            GetCameraSerialNumber(serial: &mut i32);
            GetCapabilities(capabilities: &mut [u32; 12]);
            GetDetector(width: &mut i32, height: &mut i32);
            GetEMGainRange(lowest: &mut i32, highest: &mut i32);
            GetFastestRecommendedVSSpeed(index: &mut i32, microseconds: &mut f32);
            GetHSSpeed(channel: i32, amplifier: i32, index: i32, megahertz: &mut f32);
            GetMaximumBinning(read_mode: i32, is_vertical: i32, binning: &mut i32);
            GetMaximumExposure(seconds: &mut f32);
            GetMinimumImageLength(pixels: &mut i32);
            GetNumberADChannels(count: &mut i32);
            GetNumberAmp(count: &mut i32);
            GetNumberHSSpeeds(channel: i32, amplifier: i32, count: &mut i32);
            GetNumberPreAmpGains(count: &mut i32);
            GetPixelSize(x_micrometres: &mut f32, y_micrometres: &mut f32);
            GetPreAmpGain(index: i32, gain: &mut f32);
            GetReadOutTime(seconds: &mut f32);
            GetShutterMinTimes(closing_ms: &mut i32, opening_ms: &mut i32);
            GetStatus(status: &mut i32);
            GetTemperature(celsius: &mut i32);
            GetTemperatureRange(lowest: &mut i32, highest: &mut i32);
            IsInternalMechanicalShutter(is_fitted: &mut i32);
            IsPreAmpGainAvailable(channel: i32, amplifier: i32, speed: i32, gain: i32, is: &mut i32);
            SetADChannel(channel: i32);
            SetAcquisitionMode(mode: i32);
            SetCoolerMode(keeps_cooling: i32);
            SetCurrentCamera(handle: i32);
            SetEMCCDGain(gain: i32);
            SetEMGainMode(mode: i32);
            SetExposureTime(seconds: f32);
            SetFanMode(mode: i32);
            SetHSSpeed(amplifier: i32, index: i32);
            SetImage(x_binning: i32, y_binning: i32, left: i32, right: i32, top: i32, bottom: i32);
            SetOutputAmplifier(amplifier: i32);
            SetPreAmpGain(index: i32);
            SetReadMode(mode: i32);
            SetShutter(level: i32, mode: i32, closing_ms: i32, opening_ms: i32);
            SetShutterEx(level: i32, mode: i32, closing_ms: i32, opening_ms: i32, outer_mode: i32);
            SetTemperature(celsius: i32);
            SetTriggerMode(mode: i32);
            SetVSSpeed(index: i32);
            ShutDown();
            StartAcquisition();
            WaitForAcquisitionTimeOut(milliseconds: i32);
        }
    };
}

macro_rules! declare {
    ($($name:ident($($argument:ident: $kind:ty),*);)*) => {
        /// Andor's library, or something that plays it. The functions keep Andor's names.
        #[allow(missing_docs, non_snake_case)]
        pub trait Sdk: Send + Sync {
            fn Initialize(&self, folder: &CStr) -> u32;
            fn GetAcquiredData16(&self, pixels: &mut [u16]) -> u32;
            $(fn $name(&self, $($argument: $kind),*) -> u32;)*
        }
    };
}
sdk_functions!(declare);

/// For `SetReadMode`: a whole image or a region of it.
pub(crate) const READ_IMAGE: i32 = 4;
/// For `SetAcquisitionMode`: one frame for each `StartAcquisition`.
pub(crate) const SINGLE_FRAME: i32 = 1;
/// For `SetTriggerMode`: the exposure begins at once.
pub(crate) const INTERNAL_TRIGGER: i32 = 0;
/// What `GetTemperature` reads of a camera that is gone.
pub(crate) const GONE: i32 = -999;

/// The fields of `AndorCapabilities`, by their index, and their bits (`AC_…` in the header).
pub(crate) mod capability {
    /// The size of the structure in bytes, which the caller sets.
    pub(crate) const SIZE: usize = 0;
    pub(crate) const CAMERA_TYPE: usize = 4;
    pub(crate) const IXON_ULTRA: u32 = 21;

    /// A field, and a mask in it.
    pub(crate) type Flag = (usize, u32);
    pub(crate) const REGION: Flag = (2, 2);
    pub(crate) const VERTICAL_SPEED: Flag = (6, 1);
    pub(crate) const SET_TEMPERATURE: Flag = (6, 4);
    pub(crate) const EM_GAIN: Flag = (6, 0x10);
    pub(crate) const PREAMP_GAIN: Flag = (6, 0x200);
    pub(crate) const SHUTTER: Flag = (8, 8);
    pub(crate) const SHUTTER_EX: Flag = (8, 16);
    pub(crate) const FAN: Flag = (8, 128);
}
