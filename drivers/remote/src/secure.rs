//! An authenticated and encrypted stream of bytes, by the Noise protocol.
//!
//! Each end first sends [`MAGIC`] and its version in the clear. All that follows is records: a
//! big-endian `u16` length, and that many bytes of one Noise message.

use std::sync::Arc;

use parfocal_hal::{Error, ErrorKind, Result};
use snow::{Builder, HandshakeState, StatelessTransportState};
use tokio::io::{
    AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader, ReadHalf, WriteHalf,
};

use crate::Secret;

const MAGIC: &[u8; 8] = b"PARFOCAL";
/// Both ends must have the same. It changes whenever the messages do in a way that the other end
/// could not ignore.
const VERSION: u16 = 2;
/// Fresh keys for every connection, which only those who know the secret can agree on.
const PATTERN: &str = "Noise_NNpsk0_25519_ChaChaPoly_BLAKE2s";
/// Bytes in either message of the handshake, in the tag of a record, and in its content at most.
const HANDSHAKE: usize = 48;
const TAG: usize = 16;
const CONTENT: usize = u16::MAX as usize - TAG;
/// Records after which a long transfer lets other tasks run, so that it holds up no stop.
const RECORDS_AT_ONCE: u64 = 8;

/// What a connection can run over: a socket, or for tests a pipe in memory.
pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin + 'static {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin + 'static> Stream for S {}

pub(crate) type Boxed = Box<dyn Stream>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Client,
    Server,
}

pub(crate) fn broken(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Link, why.to_string())
}

fn lost(error: std::io::Error) -> Error {
    match error.kind() {
        std::io::ErrorKind::UnexpectedEof => broken("the other end closed the connection"),
        _ => broken(format_args!("the connection failed: {error}")),
    }
}

/// Agrees on keys with the other end.
pub(crate) async fn establish(
    mut stream: Boxed,
    secret: &Secret,
    role: Role,
) -> Result<(Reader, Writer)> {
    let preamble = [&MAGIC[..], &VERSION.to_be_bytes()].concat();
    stream.write_all(&preamble).await.map_err(lost)?;
    // Byte by byte, so that whatever else this is gets its refusal at once.
    for expected in MAGIC {
        if stream.read_u8().await.map_err(lost)? != *expected {
            return Err(broken("the other end is not Parfocal; check the address and the port"));
        }
    }
    let version = stream.read_u16().await.map_err(lost)?;
    if version != VERSION {
        return Err(broken(format_args!(
            "the other end speaks version {version} of the protocol, and this one {VERSION}; \
             install the same Parfocal on both"
        )));
    }
    let key = secret.key();
    let builder = Builder::new(PATTERN.parse().map_err(broken)?);
    let builder = builder.prologue(&preamble).and_then(|b| b.psk(0, &key)).map_err(broken)?;
    let noise =
        if role == Role::Client { builder.build_initiator() } else { builder.build_responder() };
    let mut noise = noise.map_err(broken)?;
    while !noise.is_handshake_finished() {
        shake_hands(&mut stream, &mut noise).await?;
    }
    let keys = Arc::new(noise.into_stateless_transport_mode().map_err(broken)?);
    let (incoming, outgoing) = tokio::io::split(stream);
    let stream = BufReader::new(incoming);
    let reader = Reader { stream, keys: keys.clone(), count: 0, record: Vec::new() };
    Ok((reader, Writer { stream: outgoing, keys, count: 0, record: Vec::new() }))
}

/// Sends or takes the next message of the handshake.
async fn shake_hands(stream: &mut Boxed, noise: &mut HandshakeState) -> Result<()> {
    let mut message = [0; HANDSHAKE];
    if noise.is_my_turn() {
        noise.write_message(&[], &mut message).map_err(broken)?;
        let record = [&(HANDSHAKE as u16).to_be_bytes()[..], &message].concat();
        return stream.write_all(&record).await.map_err(lost);
    }
    let wrong =
        || broken("the two ends have different secrets; use the address that was printed last");
    // A server that cannot read the first message just hangs up.
    if usize::from(stream.read_u16().await.map_err(|_| wrong())?) != HANDSHAKE {
        return Err(wrong());
    }
    stream.read_exact(&mut message).await.map_err(lost)?;
    noise.read_message(&message, &mut []).map(drop).map_err(|_| wrong())
}

pub(crate) struct Reader {
    stream: BufReader<ReadHalf<Boxed>>,
    keys: Arc<StatelessTransportState>,
    /// Records so far. It is their nonce, so one that is repeated or left out cannot be read.
    count: u64,
    record: Vec<u8>,
}

impl Reader {
    /// Appends the content of the next record to `bytes`. If dropped, the stream is out of step.
    pub(crate) async fn read_into(&mut self, bytes: &mut Vec<u8>) -> Result<()> {
        let length = usize::from(self.stream.read_u16().await.map_err(lost)?);
        self.record.resize(length, 0);
        self.stream.read_exact(&mut self.record).await.map_err(lost)?;
        let start = bytes.len();
        bytes.resize(start + length, 0);
        let content = self.keys.read_message(self.count, &self.record, &mut bytes[start..]);
        bytes.truncate(start + content.map_err(|_| broken("a message was altered on its way"))?);
        self.count += 1;
        if length > CONTENT && self.count.is_multiple_of(RECORDS_AT_ONCE) {
            tokio::task::yield_now().await;
        }
        Ok(())
    }
}

pub(crate) struct Writer {
    stream: WriteHalf<Boxed>,
    keys: Arc<StatelessTransportState>,
    count: u64,
    record: Vec<u8>,
}

impl Writer {
    /// Sends `bytes` in as many records as it takes. If dropped, the stream is out of step.
    pub(crate) async fn write(&mut self, bytes: &[u8]) -> Result<()> {
        for content in bytes.chunks(CONTENT) {
            self.record.resize(2 + content.len() + TAG, 0);
            let (length, sealed) = self.record.split_at_mut(2);
            length.copy_from_slice(&(sealed.len() as u16).to_be_bytes());
            self.keys.write_message(self.count, content, sealed).map_err(broken)?;
            self.count += 1;
            self.stream.write_all(&self.record).await.map_err(lost)?;
            if content.len() == CONTENT && self.count.is_multiple_of(RECORDS_AT_ONCE) {
                tokio::task::yield_now().await;
            }
        }
        Ok(())
    }
}
