//! A stream that logs its bytes like any other line, and tells how far the exchange on it has got.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::Port;
use crate::line::show;
use crate::port::Stream;

#[derive(Debug, Default)]
pub(super) struct Progress {
    is_sent: AtomicBool,
    has_heard: AtomicBool,
}

impl Progress {
    /// Whether bytes were written and then flushed. A request whose body is at hand is flushed once,
    /// at its end.
    pub(super) fn is_sent(&self) -> bool {
        self.is_sent.load(Ordering::Relaxed)
    }

    pub(super) fn has_heard(&self) -> bool {
        self.has_heard.load(Ordering::Relaxed)
    }
}

pub(super) struct Watched {
    stream: Stream,
    port: Port,
    has_written: bool,
    progress: Arc<Progress>,
}

impl Watched {
    pub(super) fn new(stream: Stream, port: Port, progress: Arc<Progress>) -> Self {
        Self { stream, port, has_written: false, progress }
    }
}

impl AsyncRead for Watched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(cx, buffer))?;
        let new = &buffer.filled()[before..];
        if !new.is_empty() {
            tracing::trace!(target: "parfocal_link", "{} < {}", self.port, show(new));
            self.progress.has_heard.store(true, Ordering::Relaxed);
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Watched {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let count = ready!(Pin::new(&mut self.stream).poll_write(cx, bytes))?;
        tracing::trace!(target: "parfocal_link", "{} > {}", self.port, show(&bytes[..count]));
        self.has_written = true;
        Poll::Ready(Ok(count))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.stream).poll_flush(cx))?;
        self.progress.is_sent.store(self.has_written, Ordering::Relaxed);
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
