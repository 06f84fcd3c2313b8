//! Looking at an emulator's bytes, for tests.

use std::sync::{Arc, Mutex};

use parfocal_hal::{async_trait, lock};

use super::{Deferred, Emulator, Faults, Outlet};

/// Records requests and their answers. It keeps them all, so it is for tests only.
#[derive(Debug, Clone, Default)]
pub struct Tap(Arc<Mutex<Vec<[Vec<u8>; 2]>>>);

struct Tapped(Tap, Box<dyn Emulator>);

impl Tap {
    /// `emulator`, with its traffic recorded here.
    pub fn on(&self, emulator: impl Emulator) -> Box<dyn Emulator> {
        Box::new(Tapped(self.clone(), Box::new(emulator)))
    }

    /// Takes the requests so far, as Latin-1.
    pub fn take_requests(&self) -> Vec<String> {
        let text = |[request, _]: [Vec<u8>; 2]| request.into_iter().map(char::from).collect();
        self.take().into_iter().map(text).collect()
    }

    /// Takes the traffic so far, each exchange as `01 03 … -> 01 03 …`.
    pub fn take_hex(&self) -> Vec<String> {
        let hex = |bytes: Vec<u8>| {
            bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
        };
        self.take().into_iter().map(|pair| pair.map(hex).join(" -> ")).collect()
    }

    fn take(&self) -> Vec<[Vec<u8>; 2]> {
        std::mem::take(&mut lock(&self.0))
    }
}

#[async_trait]
impl Emulator for Tapped {
    async fn answer(&mut self, input: &mut Vec<u8>, faults: &Faults) -> Option<Vec<u8>> {
        let mut request = input.clone();
        let answer = self.1.answer(input, faults).await?;
        request.truncate(request.len() - input.len());
        lock(&self.0.0).push([request, answer.clone()]);
        Some(answer)
    }

    fn faults(&self) -> &'static [&'static str] {
        self.1.faults()
    }

    fn outlet(&self) -> Option<Outlet> {
        self.1.outlet()
    }

    fn take_deferred(&mut self) -> Option<Deferred> {
        self.1.take_deferred()
    }

    fn hangs_up(&self) -> bool {
        self.1.hangs_up()
    }

    fn serves_one_client(&self) -> bool {
        self.1.serves_one_client()
    }
}

/// Hands `bytes` to `emulator` in pieces of `piece` bytes, and returns all that it answers.
pub async fn feed(emulator: &mut dyn Emulator, bytes: &[u8], piece: usize) -> Vec<u8> {
    let (faults, mut input, mut output) = (Faults::new(&[]), Vec::new(), Vec::new());
    for piece in bytes.chunks(piece.max(1)) {
        input.extend(piece);
        while let Some(answer) = emulator.answer(&mut input, &faults).await {
            output.extend(answer);
        }
    }
    output
}
