//! The rules for a [`Camera`].

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::time::{Instant, sleep};

use super::Options;
use super::report::{Report, Trial, require, untried};
use crate::deadline::{REPLY, bounded, reply, within};
use crate::{Camera, CameraSettings, Frame, Roi};

/// Left unread for this long, a free-running camera has old frames to offer.
const UNREAD: Duration = Duration::from_millis(100);
/// Share by which a camera may round an exposure.
const ROUNDING: f64 = 0.1;

/// Checks `camera` against the contracts of [`Camera`].
///
/// | rule | needs | the camera must |
/// |---|---|---|
/// | `describes-sensor` | | have a name and pixels, and settings that its sensor allows |
/// | `describes-frames` | | give frames whose size, values and facts match its settings |
/// | `fresh-frames` | | begin each exposure after it is asked, and take the time that it needs |
/// | `abandons-frames` | | never hand out the frame of a call that was dropped |
/// | `dark-frames` | a shutter | give a frame like the others with it closed |
/// | `reads-cooling` | a cooler | tell a temperature that a sensor can have, which the report shows |
/// | `sets-exposure`, `sets-binning`, `sets-roi` | settings | apply what it offers to the next frame |
/// | `sets-size` | settings, a scan | scan an image of another size and shape |
///
/// If dropped, the settings may be left changed.
pub async fn check_camera(camera: Arc<dyn Camera>, options: &Options) -> Report {
    let (mut report, camera) = (Report::default(), &*camera);
    let name = camera.name();
    let found = describes_sensor(camera).await;
    report.note("describes-sensor", name, found.clone().map(drop));
    let Ok(found) = found else { return report };
    if !report.note("describes-frames", name, describes_frames(camera, &found).await) {
        return report;
    }
    sleep(UNREAD).await;
    if report.note("fresh-frames", name, is_fresh(camera, &found).await) {
        drop(camera.acquire().now_or_never());
        sleep(UNREAD + found.exposure).await;
        report.note("abandons-frames", name, is_fresh(camera, &found).await);
    }
    if camera.sensor().has_shutter {
        report.note("dark-frames", name, dark_frames(camera, &found).await);
    }
    if camera.sensor().has_cooler {
        report.note_reading("reads-cooling", name, reads_cooling(camera).await);
    }

    for (rule, changed) in changes(camera, &found) {
        let result = match changed {
            _ if !options.settings => untried("settings may not be changed"),
            None => untried("the camera does not offer it"),
            Some(changed) => {
                let applied = applies(camera, &changed).await;
                reply(camera.configure(&found)).await.map_err(Into::into).and(applied)
            }
        };
        report.note(rule, name, result);
    }
    report
}

async fn describes_sensor(camera: &dyn Camera) -> Trial<CameraSettings> {
    let sensor = camera.sensor();
    require(!camera.name().is_empty(), || "it has no name for errors to carry".into())?;
    require(sensor.width > 0 && sensor.height > 0, || "its sensor has no pixels".into())?;
    require(!sensor.binnings.contains(&0), || "it offers a binning of 0".into())?;
    let size = sensor.pixel_size.unwrap_or(1e-6);
    require(size > 0.0 && size < 0.1, || format!("its pixel size, {size}, is not in metres"))?;
    let settings = reply(camera.settings()).await?;
    sensor.check(&settings)?;
    Ok(settings)
}

async fn acquire(camera: &dyn Camera, settings: &CameraSettings) -> Trial<Frame> {
    let limit = bounded(2.0 * settings.exposure.as_secs_f64()) + REPLY;
    Ok(within(limit, "no frame came", camera.acquire()).await?)
}

async fn describes_frames(camera: &dyn Camera, settings: &CameraSettings) -> Trial {
    let (frame, sensor) = (acquire(camera, settings).await?, camera.sensor());
    let (roi, binning) = (sensor.region(settings), settings.binning.max(1));
    let size = [roi.width, roi.height].map(|pixels| pixels / binning as usize);
    let seen = ([frame.width(), frame.height()], frame.origin, frame.binning, frame.bit_depth);
    let expected = (size, [roi.x, roi.y], binning, sensor.bit_depth);
    require(seen == expected, || {
        format!("size, origin, binning and bit depth are {seen:?}, not {expected:?}")
    })?;
    require(is_near(frame.exposure, settings.exposure), || {
        format!("the frame's exposure is {:?}, not {:?}", frame.exposure, settings.exposure)
    })?;
    let binned = sensor.pixel_size.map(|size| size * f64::from(binning));
    let agrees =
        |binned: f64| frame.pixel_size.is_some_and(|size| (size / binned - 1.0).abs() < 1e-6);
    require(binned.is_none_or(agrees), || {
        format!("the frame's pixel size is {:?}, not {binned:?}", frame.pixel_size)
    })?;
    let most = frame.full_scale().unwrap_or(f32::MAX);
    let odd = frame.pixels.iter().find(|value| !(f32::MIN..=most).contains(value));
    require(odd.is_none(), || format!("a pixel reads {odd:?}, which its bit depth cannot hold"))
}

async fn dark_frames(camera: &dyn Camera, settings: &CameraSettings) -> Trial {
    let limit = bounded(2.0 * settings.exposure.as_secs_f64()) + REPLY;
    let dark = within(limit, "no dark frame came", camera.acquire_dark()).await?;
    let (dark, lit) = (dark.pixels.dim(), acquire(camera, settings).await?.pixels.dim());
    require(dark == lit, || format!("a dark frame has {dark:?} pixels, and a lit one {lit:?}"))
}

async fn reads_cooling(camera: &dyn Camera) -> Trial<String> {
    /// Degrees Celsius from absolute zero to hotter than any sensor survives.
    const POSSIBLE: std::ops::Range<f64> = -273.15..150.0;
    let cooling = reply(camera.cooling()).await?;
    require(POSSIBLE.contains(&cooling.celsius), || format!("it reads {cooling}"))?;
    Ok(cooling.to_string())
}

async fn is_fresh(camera: &dyn Camera, settings: &CameraSettings) -> Trial {
    let asked = Instant::now();
    let frame = acquire(camera, settings).await?;
    require(frame.started >= asked, || {
        format!("the exposure began {:?} before it was asked for", asked - frame.started)
    })?;
    // A queued frame with a new stamp gives itself away by coming too soon.
    require(asked.elapsed() >= frame.exposure.mul_f64(1.0 - ROUNDING), || {
        format!("a frame of {:?} came after {:?}", frame.exposure, asked.elapsed())
    })
}

/// For each thing that can be set, settings that differ from `found` in it alone.
fn changes(
    camera: &dyn Camera,
    found: &CameraSettings,
) -> Vec<(&'static str, Option<CameraSettings>)> {
    let sensor = camera.sensor();
    let exposures = [found.exposure / 2, found.exposure.saturating_mul(2)];
    let exposure = sensor.exposure.as_ref().and_then(|range| {
        exposures.into_iter().find(|other| range.contains(other) && *other != found.exposure)
    });
    let binning = sensor.binnings.iter().copied().find(|other| *other != found.binning);
    // Multiples of 16 suit the grids that cameras impose.
    let [x, y] = [sensor.width, sensor.height].map(|pixels| pixels / 64 * 16);
    let roi = (x > 0 && y > 0).then_some(Roi { x, y, width: 2 * x, height: 2 * y });
    // The dwell time stays as it is, and the image is no longer square if it was.
    let [width, height] = sensor.size(found);
    let size = sensor.scanning.as_ref().map(|scanning| {
        let size = [width / 2, height / 4].map(|side| side.max(*scanning.sides.start()));
        let mut sized = CameraSettings { size: Some(size), roi: None, ..*found };
        sized.exposure =
            found.exposure / sensor.scanned_pixels(found) * sensor.scanned_pixels(&sized);
        sized
    });
    let mut changes = vec![
        ("sets-exposure", exposure.map(|exposure| CameraSettings { exposure, ..*found })),
        ("sets-binning", binning.map(|binning| CameraSettings { binning, ..*found })),
        ("sets-roi", roi.map(|roi| CameraSettings { roi: Some(roi), ..*found })),
    ];
    changes.extend(size.map(|size| ("sets-size", Some(size))));
    changes
}

async fn applies(camera: &dyn Camera, wanted: &CameraSettings) -> Trial {
    let applied = match reply(camera.configure(wanted)).await {
        Err(error) if error.kind() == crate::ErrorKind::Unsupported => {
            return untried(error.message());
        }
        applied => applied?,
    };
    let kept = reply(camera.settings()).await?;
    let is_same = CameraSettings { exposure: wanted.exposure, ..applied } == *wanted;
    require(is_same && is_near(applied.exposure, wanted.exposure) && kept == applied, || {
        format!("asked for {wanted:?}, it answered {applied:?} and then {kept:?}")
    })?;
    describes_frames(camera, &applied).await
}

fn is_near(a: Duration, b: Duration) -> bool {
    a.abs_diff(b) <= b.mul_f64(ROUNDING)
}
