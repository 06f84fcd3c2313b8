//! Scanned images behind the hal trait.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use ndarray::Array2;
use parfocal_hal::{
    Beam, CameraSettings, CancellationToken, Error, ErrorKind, Frame, Result, Roi, Scanning,
    Sensor, lock,
};
use parfocal_link::{DataPort, Kind, Line};

use crate::channel::Channel;
use crate::codec::{self, LONGEST_DATA, Message, ints};
use crate::config::SIDES;
use crate::picture::{BITS, Picture};

/// How long the beam stays on one pixel: at least, at first, and at most.
const DWELLS: [Duration; 3] =
    [Duration::from_nanos(100), Duration::from_micros(1), Duration::from_millis(10)];
/// A frame gets twice its exposure, for the flyback, and this long for its last piece.
const MARGIN: Duration = Duration::from_secs(5);

/// What one column calls the functions of a scan.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Functions {
    /// Stops the console's scan when it is given 0. Where it is `None`, `stop` does that.
    live_scan: Option<&'static str>,
    /// `None` where there is only one detector.
    select: Option<&'static str>,
    enable: &'static str,
    start: &'static str,
    stop: &'static str,
    data: &'static str,
}

const ELECTRONS: Functions = Functions {
    live_scan: Some("GUISetScanning"),
    select: Some("DtSelect"),
    enable: "DtEnable",
    start: "ScScanXY",
    stop: "ScStopScan",
    data: "ScData",
};
const IONS: Functions = Functions {
    live_scan: Some("FibGUISetScan"),
    select: Some("FibDtSelect"),
    enable: "FibDtEnable",
    start: "FibScScanXY",
    stop: "FibScStopScan",
    data: "FibScData",
};
const IONS_WITHOUT_LIVE_SCAN: Functions = Functions { live_scan: None, ..IONS };
const IONS_WITH_ONE_DETECTOR: Functions = Functions { select: None, ..IONS_WITHOUT_LIVE_SCAN };
/// The first protocols with `FibDtSelect`, and with `FibGUISetScan`.
pub(crate) const SELECTS_ION_DETECTOR: [u32; 1] = [3];
const STOPS_LIVE_ION_SCAN: [u32; 3] = [3, 2, 13];

impl Functions {
    /// Those of the ion column in that `version` of the protocol.
    pub(crate) fn of_ions(version: &[u32]) -> &'static Self {
        if *version >= STOPS_LIVE_ION_SCAN[..] {
            &IONS
        } else if *version >= SELECTS_ION_DETECTOR[..] {
            &IONS_WITHOUT_LIVE_SCAN
        } else {
            &IONS_WITH_ONE_DETECTOR
        }
    }

    pub(crate) async fn stop_live_scan(&self, channel: &Channel) -> Result<()> {
        match self.live_scan {
            Some(function) => channel.tell(function, ints(&[0])).await,
            None => channel.tell(self.stop, Vec::new()).await,
        }
    }
}

pub(crate) struct Scanner {
    functions: &'static Functions,
    pub(crate) sensor: Sensor,
    settings: Mutex<CameraSettings>,
    /// Held until a scan has been stopped, so that a late stop cannot end the next.
    feed: Arc<tokio::sync::Mutex<Feed>>,
}

#[derive(Default)]
struct Feed {
    /// The data connection, with the bytes that make no message yet. It is only kept after a whole
    /// frame, since the microscope drops a client that leaves data unread.
    open: Option<(Line, Vec<u8>)>,
    frame: i32,
    /// Whether the electron column's detector has been checked since the connection was opened.
    is_checked: bool,
}

/// One exposure.
struct Scan {
    functions: &'static Functions,
    channel: Channel,
    video: i32,
    detector: i32,
    whole: [usize; 2],
    roi: Roi,
    exposure: Duration,
}

impl Scanner {
    pub(crate) fn new([width, height]: [usize; 2]) -> Self {
        let [least, first, most] = DWELLS.map(|dwell| dwell * (width * height) as u32);
        let mut sensor = Sensor::new(width, height);
        (sensor.bit_depth, sensor.exposure) = (Some(BITS), Some(least..=most));
        sensor.scanning = Some(Scanning::new(SIDES, DWELLS[0]..=DWELLS[2]));
        let settings = CameraSettings::new(first).into();
        Self { functions: &ELECTRONS, sensor, settings, feed: Arc::default() }
    }

    /// The scanner of another column. The two take turns, on the one data connection.
    pub(crate) fn for_column(&self, functions: &'static Functions) -> Self {
        let own = Self::new([self.sensor.width, self.sensor.height]);
        Self { functions, feed: self.feed.clone(), ..own }
    }

    pub(crate) fn settings(&self) -> MutexGuard<'_, CameraSettings> {
        lock(&self.settings)
    }

    pub(crate) fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        self.sensor.check(settings)?;
        let (mut settings, pixels) = (*settings, self.sensor.scanned_pixels(settings));
        settings.exposure = (settings.exposure / pixels).min(DWELLS[2]) * pixels;
        *self.settings() = settings;
        Ok(settings)
    }

    /// One frame from `detector`, which is put on the `video` channel.
    pub(crate) async fn acquire(
        &self,
        channel: &Channel,
        beam: &dyn Beam,
        video: u8,
        detector: i32,
    ) -> Result<Frame> {
        let mut feed = self.feed.clone().lock_owned().await;
        let settings = *self.settings();
        let (whole, exposure) = (self.sensor.size(&settings), settings.exposure);
        let roi = self.sensor.region(&settings);
        let mut frame = Frame::new(Array2::default((0, 0)));
        (frame.exposure, frame.origin, frame.bit_depth) = (exposure, [roi.x, roi.y], Some(BITS));
        frame.pixel_size = Some(beam.field_of_view().await? / whole[0] as f64);

        let (functions, video) = (self.functions, video.into());
        let scan =
            Scan { functions, channel: channel.clone(), video, detector, whole, roi, exposure };
        let abandoned = CancellationToken::new();
        let _cancel_when_dropped = abandoned.clone().drop_guard();
        // A task of its own outlives a caller that is dropped, and so can still end the scan.
        let task = tokio::spawn(async move {
            let pixels = abandoned.run_until_cancelled(scan.run(&mut feed)).await;
            let stopped = scan.channel.tell(functions.stop, Vec::new()).await;
            let pixels =
                pixels.unwrap_or_else(|| Err(Error::new(ErrorKind::Cancelled, "cancelled")))?;
            stopped.map(|()| pixels)
        });
        let pixels = task.await.unwrap_or_else(|ended| Err(Error::wrap(ErrorKind::Device, ended)));
        let pixels = pixels.map_err(|error| error.on_device(&channel.name))?;
        frame.pixels = Array2::from_shape_vec((roi.height, roi.width), pixels)
            .map_err(|error| Error::wrap(ErrorKind::Device, error))?;
        Ok(frame)
    }
}

fn pixels(roi: Roi) -> u32 {
    (roi.width * roi.height) as u32
}

impl Scan {
    /// The microscope takes any detector without a word, and then scans whichever it had.
    async fn check_detector(&self) -> Result<()> {
        let list = |reply: &mut codec::Fields<'_>| Some(codec::detectors(&reply.map()?));
        let fitted = self.channel.call(Kind::Query, "DtEnumDetectors", Vec::new(), list).await?;
        if fitted.iter().any(|(number, _)| *number == self.detector) {
            return Ok(());
        }
        let names: Vec<_> =
            fitted.iter().map(|(number, name)| format!("{number} ({name})")).collect();
        let message = format!(
            "it has no detector {}; set `detector` to one of: {}",
            self.detector,
            names.join(", ")
        );
        Err(Error::new(ErrorKind::Device, message))
    }

    async fn open(&self) -> Result<(Line, Vec<u8>)> {
        let data_port = DataPort::bind(self.channel.link.port()).await?;
        // A connection that comes before its port is registered gets no images.
        match self.channel.int("TcpRegDataPort", &[data_port.local_port().into()]).await? {
            0 => Ok((data_port.connect().await?, Vec::new())),
            code => {
                Err(Error::new(ErrorKind::Device, format!("it refuses a data connection ({code})")))
            }
        }
    }

    async fn run(&self, feed: &mut Feed) -> Result<Vec<f32>> {
        let Self { functions, channel, video, roi, .. } = self;
        let mut kept = feed.open.take();
        // Reading finds out whether the microscope has closed it since the last frame.
        if let Some((line, received)) = &mut kept {
            let idle = line.read(Duration::from_millis(1), |bytes| {
                received.append(bytes);
                None::<()>
            });
            if idle.await.is_err_and(|error| error.kind() != ErrorKind::Timeout) {
                kept = None;
            }
        }
        feed.is_checked &= kept.is_some();
        if **functions == ELECTRONS && !feed.is_checked {
            self.check_detector().await?;
            feed.is_checked = true;
        }
        let (mut line, mut received) = match kept {
            Some(open) => open,
            None => self.open().await?,
        };
        feed.frame = feed.frame % i32::MAX + 1;
        functions.stop_live_scan(channel).await?;
        if let Some(select) = functions.select {
            channel.tell(select, ints(&[*video, self.detector])).await?;
        }
        channel.tell(functions.enable, ints(&[*video, 1, BITS.into()])).await?;
        let dwell = (self.exposure / pixels(*roi)).as_nanos() as usize;
        let (right, bottom) = (roi.x + roi.width - 1, roi.y + roi.height - 1);
        let scan = [
            feed.frame as usize,
            self.whole[0],
            self.whole[1],
            roi.x,
            roi.y,
            right,
            bottom,
            1,
            dwell,
        ];
        if channel.int(functions.start, &scan.map(|value| value as i32)).await? < 0 {
            let message = "the microscope refuses the scan; try another size or exposure";
            return Err(Error::new(ErrorKind::Device, message));
        }

        let mut picture = Picture::new(functions.data, feed.frame, *video, pixels(*roi) as usize);
        let fill = |bytes: &mut Vec<u8>| {
            received.append(bytes);
            while !picture.is_whole() {
                let message = Message::take(&mut received, LONGEST_DATA)?;
                if message.and_then(|message| picture.add(&message)).is_err() {
                    return Some(false);
                }
            }
            Some(true)
        };
        let is_whole = line.read(2 * self.exposure + MARGIN, fill).await;
        if !is_whole.map_err(|error| error.with_note("the image did not come in full"))? {
            return Err(line.garbled("a piece does not fit the image"));
        }
        feed.open = Some((line, received));
        Ok(picture.pixels)
    }
}
