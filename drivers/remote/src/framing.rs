//! Messages in the encrypted stream: the lengths of a JSON head and of a payload, as two big-endian
//! `u32`, and then both.

use parfocal_hal::{Error, ErrorKind, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::secure::{Reader, Writer, broken};

const LENGTHS: usize = 8;
/// Bytes in a head. The longest are a description of 64 axes, and a path of 10,000 legs.
const LONGEST_HEAD: usize = 2 << 20;
/// Bytes in the payload of a reply: 8192 x 8192 pixels of four bytes. A request has none.
pub(crate) const LONGEST_PAYLOAD: usize = 256 << 20;

/// A message that is ready to be sent.
pub(crate) struct Encoded {
    start: Vec<u8>,
    payload: Vec<u8>,
}

impl Encoded {
    pub(crate) fn new(head: &impl Serialize, payload: Vec<u8>) -> Result<Self> {
        let mut start = vec![0; LENGTHS];
        serde_json::to_writer(&mut start, head).map_err(broken)?;
        let lengths = [start.len() - LENGTHS, payload.len()];
        if let Some(why) = too_long(lengths, LONGEST_PAYLOAD) {
            return Err(Error::new(ErrorKind::InvalidInput, why));
        }
        start[..LENGTHS].copy_from_slice(lengths.map(|n| (n as u32).to_be_bytes()).as_flattened());
        Ok(Self { start, payload })
    }

    pub(crate) async fn send(&self, writer: &mut Writer) -> Result<()> {
        writer.write(&self.start).await?;
        writer.write(&self.payload).await
    }
}

fn too_long([head, payload]: [usize; 2], longest_payload: usize) -> Option<String> {
    (head > LONGEST_HEAD || payload > longest_payload).then(|| {
        format!(
            "a message of {head} and {payload} bytes is over the limits of {LONGEST_HEAD} and \
             {longest_payload}"
        )
    })
}

/// Cuts messages out of the bytes that have come.
pub(crate) struct Decoder<T> {
    bytes: Vec<u8>,
    longest_payload: usize,
    /// The head of a message whose payload is still coming, with the length of that.
    waiting: Option<(T, usize)>,
}

impl<T: DeserializeOwned> Decoder<T> {
    pub(crate) fn new(longest_payload: usize) -> Self {
        Self { bytes: Vec::new(), longest_payload, waiting: None }
    }

    /// The next message, or `None` while it is incomplete. One that is too long is refused as soon
    /// as its lengths have come.
    fn take(&mut self) -> Result<Option<(T, Vec<u8>)>> {
        if self.waiting.is_none() {
            let Some(lengths) = self.bytes.first_chunk::<LENGTHS>() else { return Ok(None) };
            let length =
                |i: usize| u32::from_be_bytes([0, 1, 2, 3].map(|k| lengths[i + k])) as usize;
            let [head, payload] = [length(0), length(4)];
            too_long([head, payload], self.longest_payload)
                .map_or(Ok(()), |why| Err(broken(why)))?;
            let Some(json) = self.bytes.get(LENGTHS..LENGTHS + head) else { return Ok(None) };
            let unreadable = |error| broken(format_args!("a message cannot be read: {error}"));
            self.waiting = Some((serde_json::from_slice(json).map_err(unreadable)?, payload));
            self.bytes.drain(..LENGTHS + head);
            self.bytes.reserve(payload);
        }
        let Some((head, length)) = self.waiting.take_if(|(_, length)| *length <= self.bytes.len())
        else {
            return Ok(None);
        };
        let rest = self.bytes.split_off(length);
        Ok(Some((head, std::mem::replace(&mut self.bytes, rest))))
    }

    /// Reads the next message, and calls `heard` for each piece. If dropped, the stream is out of step.
    pub(crate) async fn next(
        &mut self,
        reader: &mut Reader,
        mut heard: impl FnMut(),
    ) -> Result<(T, Vec<u8>)> {
        loop {
            if let Some(message) = self.take()? {
                return Ok(message);
            }
            reader.read_into(&mut self.bytes).await?;
            heard();
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::calls::{Reply, Request};

    #[test]
    fn a_length_past_the_limit_is_refused_before_any_more_has_come() {
        for lengths in [[0, 0x20, 0, 1, 0, 0, 0, 0], [0, 0, 0, 2, 0, 0, 0, 1]] {
            let mut decoder = Decoder::<Request> { bytes: lengths.into(), ..Decoder::new(0) };
            assert!(decoder.take().is_err_and(|error| error.message().contains("over the limits")));
        }
    }

    proptest! {
        #[test]
        fn messages_survive_being_cut_anywhere(sent in vec((".{0,9}", vec(any::<u8>(), 0..40)), 0..5), piece in 1..30usize) {
            let mut stream = Vec::new();
            for (head, payload) in &sent {
                let Encoded { start, payload } = Encoded::new(head, payload.clone())?;
                stream.extend([start, payload].concat());
            }
            let (mut decoder, mut read) = (Decoder::<String>::new(40), Vec::new());
            for bytes in stream.chunks(piece) {
                decoder.bytes.extend(bytes);
                while let Some(message) = decoder.take()? {
                    read.push(message);
                }
            }
            prop_assert!(read == sent && decoder.bytes.is_empty());
        }

        #[test]
        fn garbage_gives_an_error_or_waits_for_a_bounded_rest(bytes in vec(prop_oneof![Just(0), any::<u8>()], 0..60)) {
            let mut decoder = Decoder::<Reply> { bytes, ..Decoder::new(100) };
            prop_assert!(!matches!(decoder.take(), Ok(Some(_))));
            prop_assert!(decoder.bytes.capacity() < 400);
        }

        #[test]
        fn a_request_with_any_byte_changed_never_panics(place in 0..200usize, byte: u8) {
            let json = r#"{"id":7,"seen":9,"device":"sem","call":{"move":{"target":{"z":1e-3},"intent":{"is_parking":false,"from":{},"sight":"unseen"}}}}"#;
            let mut bytes = [&(json.len() as u32).to_be_bytes()[..], &[0; 4], json.as_bytes()].concat();
            let decode = |bytes| Decoder::<Request> { bytes, ..Decoder::new(0) }.take();
            prop_assert!(matches!(decode(bytes.clone()), Ok(Some(_))));
            let place = place % bytes.len();
            let was = std::mem::replace(&mut bytes[place], byte);
            let is_read = matches!(decode(bytes), Ok(Some(_)));
            prop_assert!(!is_read || place >= LENGTHS || was == byte);
        }
    }
}
