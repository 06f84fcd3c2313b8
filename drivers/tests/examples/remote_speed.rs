//! What the network costs on loopback: a status poll against a local one, and frames against a bare
//! encrypted socket that carries the same pixels.
//!
//! `cargo run --release --example remote_speed -- [FRAMES]`

use std::error::Error;
use std::io::{Read, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use ndarray::Array2;
use parfocal_hal::adapters::Combined;
use parfocal_hal::{Camera, CameraSettings, Frame, Imager, Sensor, Stage, async_trait};
use parfocal_remote::{Address, Client, Secret, Server, SharedDevice};
use parfocal_simulator::{Config, Sparc};

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;

const SIDE: usize = 2048;
const POLLS_PER_FRAME: usize = 50;
/// The bytes of one Noise message's content, and of its tag.
const CONTENT: usize = 65_519;
const TAG: usize = 16;

/// A camera of 16 bits that has its frame at once.
struct Prompt(Sensor, Array2<f32>);

#[async_trait]
impl Camera for Prompt {
    fn name(&self) -> &str {
        "camera"
    }
    fn sensor(&self) -> &Sensor {
        &self.0
    }
    async fn settings(&self) -> parfocal_hal::Result<CameraSettings> {
        Ok(CameraSettings::new(Duration::ZERO))
    }
    async fn configure(&self, _: &CameraSettings) -> parfocal_hal::Result<CameraSettings> {
        self.settings().await
    }
    async fn acquire(&self) -> parfocal_hal::Result<Frame> {
        Ok(Frame::new(self.1.clone()))
    }
}

fn stage() -> Outcome<Stage> {
    let sparc = Sparc::new(Config::default(), 1, [0.0; 3])?;
    Ok(Stage::new(Combined::new().with_prefixed(sparc.mirror()))?)
}

fn runtime() -> Outcome<tokio::runtime::Runtime> {
    Ok(tokio::runtime::Builder::new_current_thread().enable_all().build()?)
}

/// Starts a server on a thread of its own, as another process would have.
fn serve() -> Outcome<Address> {
    let (listener, secret) = (std::net::TcpListener::bind("127.0.0.1:0")?, Secret::generate()?);
    let address = Address::of(listener.local_addr()?).with_secret(secret.clone());
    listener.set_nonblocking(true)?;
    std::thread::spawn(move || -> Outcome<()> {
        runtime()?.block_on(async {
            let pixels =
                Array2::from_shape_fn((SIDE, SIDE), |(y, x)| ((y * 31 + x * 17) % 65_536) as f32);
            let imager = Imager::new(Prompt(Sensor::new(SIDE, SIDE), pixels));
            let offers = vec![
                SharedDevice::new("mirror"),
                SharedDevice::new("camera").with_imager(Some(imager)),
            ];
            let server =
                Server::new(stage()?, offers, secret, || Box::pin(async { Ok(()) }), |_| ());
            match server.serve(tokio::net::TcpListener::from_std(listener)?).await {}
        })
    });
    Ok(address)
}

/// The median time of `count` runs of `work`.
async fn median(count: usize, mut work: impl AsyncFnMut() -> Outcome<()>) -> Outcome<f64> {
    let mut times = Vec::new();
    for _ in 0..count.max(1) {
        let began = Instant::now();
        work().await?;
        times.push(began.elapsed());
    }
    times.sort();
    Ok(times[times.len() / 2].as_secs_f64())
}

/// The time for two bytes a pixel through the same cipher and a blocking socket, with no messages.
async fn bare_socket(frames: usize) -> Outcome<f64> {
    let builder = || Outcome::Ok(snow::Builder::new("Noise_NN_25519_ChaChaPoly_BLAKE2s".parse()?));
    let (mut near, mut far) = (builder()?.build_initiator()?, builder()?.build_responder()?);
    let mut record = vec![0; CONTENT + TAG];
    let length = near.write_message(&[], &mut record)?;
    far.read_message(&record[..length], &mut [])?;
    let length = far.write_message(&[], &mut record)?;
    near.read_message(&record[..length], &mut [])?;
    let (mut near, mut far) = (near.into_transport_mode()?, far.into_transport_mode()?);
    let listener = std::net::TcpListener::bind("127.0.0.1:0")?;
    let mut socket = std::net::TcpStream::connect(listener.local_addr()?)?;
    std::thread::spawn(move || -> Outcome<()> {
        let (mut socket, mut record) = (listener.accept()?.0, vec![0; CONTENT + TAG]);
        let pixels = vec![7; 2 * SIDE * SIDE];
        socket.set_nodelay(true)?;
        loop {
            socket.read_exact(&mut [0])?;
            for content in pixels.chunks(CONTENT) {
                let length = far.write_message(content, &mut record)?;
                socket.write_all(&record[..length])?;
            }
        }
    });
    let mut pixels = vec![0; 2 * SIDE * SIDE];
    let fetch = async || {
        socket.write_all(&[0])?;
        for content in pixels.chunks_mut(CONTENT) {
            let sealed = &mut record[..content.len() + TAG];
            socket.read_exact(sealed)?;
            near.read_message(sealed, content)?;
        }
        Ok(())
    };
    median(frames, fetch).await
}

fn main() -> Outcome<()> {
    let frames = std::env::args().nth(1).map_or(Ok(100), |text| text.parse())?;
    runtime()?.block_on(async {
        let client = Client::new(serve()?)?;
        let poll = async |stage: Stage| {
            median(frames * POLLS_PER_FRAME, async || Ok(stage.status().await.map(drop)?)).await
        };
        let local = poll(stage()?).await?;
        let remote = poll(Stage::new(client.open("mirror", "mirror").await?)?).await?;
        println!("status poll: {:.3} ms local, {:.3} ms remote", local * 1e3, remote * 1e3);

        let camera: Option<Arc<dyn Camera>> = client.open("camera", "camera").await?.camera();
        let camera = camera.ok_or("no camera is shared")?;
        let ours = median(frames, async || Ok(camera.acquire().await.map(drop)?)).await?;
        let bare = bare_socket(frames).await?;
        let (ms, share) = ([ours, bare].map(|seconds| seconds * 1e3), bare / ours);
        println!(
            "{SIDE} x {SIDE} frame: {:.1} ms remote, {:.1} ms bare: {share:.2} of its speed",
            ms[0], ms[1]
        );
        Ok(())
    })
}
