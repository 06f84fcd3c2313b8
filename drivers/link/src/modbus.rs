//! Modbus RTU and TCP: tokio-modbus, with the deadlines, gaps and checks that it lacks.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result, async_trait};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::Instant;
use tokio_modbus::client::{Client, rtu, tcp};
use tokio_modbus::{ExceptionCode, Request, Response, Slave};

use crate::link::AskAgain;
use crate::{Exchange, Kind, Line, Link};

/// The most registers in one read or write.
const MOST_REGISTERS: usize = 123;
/// The function "diagnostics". No driver uses it, so neither its echo nor its refusal can be
/// mistaken for another answer.
const DIAGNOSTICS: u8 = 0x08;
/// How long to listen for a second copy of a write whose answer looks just like its echo, while
/// it is not known whether the line echoes. It delays the next unit's stop.
const SECOND_COPY: Duration = Duration::from_millis(30);
/// A frame is at most 260 bytes.
const PIPE: usize = 1024;

pub(crate) const CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

/// How Modbus frames are wrapped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Framing {
    /// With a CRC, on a serial line or through a transparent gateway.
    Rtu,
    /// With an MBAP header.
    Tcp,
}

/// One unit on a Modbus. Units on one bus share a [`Link`].
///
/// A unit that is busy is asked again for 2 s, and an adapter's echo is passed over. A refusal by
/// the unit is an error of the kind [`Device`](ErrorKind::Device). Dropping a call is
/// like dropping [`Link::ask`].
#[derive(Debug, Clone)]
#[must_use]
pub struct Modbus {
    link: Link,
    unit: Unit,
}

#[derive(Debug, Clone)]
struct Unit {
    number: u8,
    framing: Framing,
    timeout: Duration,
    gap: Duration,
    answers_diagnostics: Arc<AtomicBool>,
}

impl Modbus {
    /// Answers may take 250 ms. On a serial port frames are 3.5 characters apart, and at least
    /// 1.75 ms. On RTU, unit 0 is refused: every unit would obey, and none answer.
    pub fn new(link: Link, framing: Framing, unit: u8) -> Result<Self> {
        if framing == Framing::Rtu && !(1..=247).contains(&unit) {
            return Err(Error::new(
                ErrorKind::InvalidInput,
                format!("unit {unit} is not from 1 to 247"),
            ));
        }
        let gap =
            link.port().baud().map_or(0.0, |baud| (38.5 / f64::from(baud.max(1))).max(1.75e-3));
        let (timeout, gap) = (Duration::from_millis(250), Duration::from_secs_f64(gap));
        Ok(Self {
            link,
            unit: Unit { number: unit, framing, timeout, gap, answers_diagnostics: Arc::default() },
        })
    }

    /// Sets how long an answer may take.
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.unit.timeout = timeout;
        self
    }

    /// Lengthens the silence before each frame on a serial port.
    pub fn with_gap(mut self, gap: Duration) -> Self {
        if !self.unit.gap.is_zero() {
            self.unit.gap = self.unit.gap.max(gap);
        }
        self
    }

    /// Reads `count` holding registers (function 3).
    pub async fn read(&self, address: u16, count: u16) -> Result<Vec<u16>> {
        self.call(Kind::Query, count.into(), Request::ReadHoldingRegisters(address, count)).await
    }

    /// Reads one holding register.
    pub async fn read_one(&self, address: u16) -> Result<u16> {
        Ok(self.read(address, 1).await?[0])
    }

    /// Reads a signed value from two holding registers at once, the high word first.
    pub async fn read_i32(&self, address: u16) -> Result<i32> {
        let words = self.read(address, 2).await?;
        Ok(i32::from(words[0]) << 16 | i32::from(words[1]))
    }

    /// The two registers that hold `value`, the high word first.
    pub fn words(value: i32) -> [u16; 2] {
        [(value >> 16) as u16, value as u16]
    }

    /// Reads `count` input registers (function 4).
    pub async fn read_input(&self, address: u16, count: u16) -> Result<Vec<u16>> {
        self.call(Kind::Query, count.into(), Request::ReadInputRegisters(address, count)).await
    }

    /// Writes one register (function 6).
    pub async fn write_one(&self, kind: Kind, address: u16, value: u16) -> Result<()> {
        self.call(kind, 1, Request::WriteSingleRegister(address, value)).await.map(drop)
    }

    /// Writes consecutive registers at once (function 16).
    pub async fn write(&self, kind: Kind, address: u16, values: &[u16]) -> Result<()> {
        let request = Request::WriteMultipleRegisters(address, values.to_vec().into());
        self.call(kind, values.len(), request).await.map(drop)
    }

    async fn call(&self, kind: Kind, count: usize, request: Request<'static>) -> Result<Vec<u16>> {
        if !(1..=MOST_REGISTERS).contains(&count) {
            let message = format!("{count} registers at once; the limit is 1 to {MOST_REGISTERS}");
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        self.link.ask(kind, Call { unit: self.unit.clone(), request }).await
    }
}

struct Call {
    unit: Unit,
    request: Request<'static>,
}

impl Call {
    fn refused(&self, code: ExceptionCode) -> Error {
        use ExceptionCode as E;
        let (unit, request) = (self.unit.number, &self.request);
        let advice = match code {
            E::ServerDeviceBusy => {
                let message = format!("unit {unit} stays busy; wait for it to finish");
                return Error::wrap(ErrorKind::Busy, AskAgain(message));
            }
            E::GatewayTargetDevice => {
                let advice = "check its power, cable and address, and the gateway's baud rate";
                let message = format!("the gateway gets no answer from unit {unit}; {advice}");
                return Error::new(ErrorKind::Timeout, message);
            }
            E::GatewayPathUnavailable => "check the gateway's routes",
            E::IllegalFunction | E::IllegalDataAddress | E::IllegalDataValue => {
                "check the register map"
            }
            _ => "look at the unit for an alarm",
        };
        Error::new(ErrorKind::Device, format!("unit {unit} refuses {request:?}: {code}; {advice}"))
    }

    /// Runs a new client through a pipe, so that nothing of a failed call can reach the next.
    async fn converse(&self, line: &mut Line) -> Result<Result<Response, ExceptionCode>> {
        let (mut pipe, far_end) = tokio::io::duplex(PIPE);
        let mut client = match self.unit.framing {
            Framing::Rtu => rtu::attach_slave(far_end, Slave(self.unit.number)),
            Framing::Tcp => tcp::attach_slave(far_end, Slave(self.unit.number)),
        };
        let mut has_echoed = None;
        let pump = async {
            let mut request = Vec::with_capacity(PIPE);
            pipe.read_buf(&mut request).await.ok();
            line.keep_gap(self.unit.gap).await;
            line.write(&request).await?;
            if self.unit.framing == Framing::Rtu && line.echoes != Some(false) {
                let is_copy = line.take_echo(&request, self.unit.timeout).await?;
                match self.request {
                    // Its answer is a copy too, so only what follows can tell the two apart.
                    Request::WriteSingleRegister(address, value) if is_copy => {
                        if line.echoes.is_none() && !line.hears_more(SECOND_COPY).await? {
                            return Ok(Ok(Response::WriteSingleRegister(address, value)));
                        }
                    }
                    _ => has_echoed = Some(is_copy),
                }
            }
            let (deadline, mut has_heard) = (Instant::now() + self.unit.timeout, false);
            loop {
                let left = if has_heard {
                    deadline.duration_since(Instant::now())
                } else {
                    self.unit.timeout
                };
                let any = |bytes: &mut Vec<u8>| (!bytes.is_empty()).then(|| std::mem::take(bytes));
                let bytes = match line.read(left, any).await {
                    Err(error) if has_heard && error.kind() == ErrorKind::Timeout => {
                        return Err(line.garbled("a bad checksum, or part of a frame"));
                    }
                    bytes => bytes?,
                };
                has_heard = true;
                pipe.write_all(&bytes).await.ok();
            }
        };
        let answer = tokio::select! {
            biased;
            answer = client.call(self.request.clone()) => answer,
            failed = pump => return failed,
        };
        if answer.is_ok() {
            line.echoes = has_echoed.or(line.echoes);
        }
        answer.map_err(|error| line.garbled(error))
    }
}

#[async_trait]
impl Exchange for Call {
    type Output = Vec<u16>;

    async fn run(&self, line: &mut Line) -> Result<Vec<u16>> {
        use {Request as Q, Response as A};
        match (&self.request, self.converse(line).await?) {
            (Q::ReadHoldingRegisters(_, n), Ok(A::ReadHoldingRegisters(words)))
            | (Q::ReadInputRegisters(_, n), Ok(A::ReadInputRegisters(words)))
                if words.len() == usize::from(*n) =>
            {
                Ok(words)
            }
            (Q::WriteSingleRegister(a, v), Ok(A::WriteSingleRegister(b, w)))
                if (*a, *v) == (b, w) =>
            {
                Ok(vec![])
            }
            (Q::WriteMultipleRegisters(a, words), Ok(A::WriteMultipleRegisters(b, n)))
                if (*a, words.len()) == (b, n.into()) =>
            {
                Ok(vec![])
            }
            // Leadshine drives answer a request that was damaged on its way with exception 8.
            (_, Err(ExceptionCode::MemoryParityError)) => {
                Err(line.garbled("the unit got a bad checksum"))
            }
            (_, Err(code)) => Err(self.refused(code)),
            (_, Ok(other)) => Err(line.garbled(format_args!("{other:?}"))),
        }
    }

    async fn resynchronise(&self, line: &mut Line) -> Result<()> {
        let Unit { number, framing, timeout, gap, answers_diagnostics } = &self.unit;
        if *framing == Framing::Tcp {
            return line.reconnect().await;
        }
        let mut echo = vec![*number, DIAGNOSTICS, 0, 0, 0x50, 0x46];
        echo.extend(CRC.checksum(&echo).to_le_bytes());
        line.keep_gap(*gap).await;
        line.write(&echo).await?;
        let is_refusal = |f: &[u8]| f[..2] == [*number, DIAGNOSTICS | 0x80] && CRC.checksum(f) == 0;
        // On a line that echoes, the first copy is our own.
        let copies_needed = if line.echoes == Some(false) { 1 } else { 2 };
        let mut copies = 0;
        let found = |bytes: &mut Vec<u8>| {
            copies = bytes.windows(echo.len()).filter(|f| *f == echo).count();
            (copies >= copies_needed || bytes.windows(5).any(is_refusal)).then(|| bytes.clear())
        };
        match line.read(*timeout, found).await {
            Ok(()) => answers_diagnostics.store(true, Ordering::Relaxed),
            Err(error) if line.is_broken() => return Err(error),
            // The one copy may be either. The silence after it will do, and the next read tells.
            Err(_) if line.echoes.is_none() && copies == 1 => line.drain(*gap).await?,
            // A unit that ignores what it does not know leaves nothing to go by but silence.
            Err(_) if !answers_diagnostics.load(Ordering::Relaxed) => line.drain(*timeout).await?,
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn address(&self) -> u32 {
        self.unit.number.into()
    }
}
