use parfocal_hal::{ErrorKind, async_trait};
use parfocal_link::emulator::{Bus, Emulator, Faults, Medium, Refusal, Registers, Server};
use parfocal_link::{Framing, Kind, Link, Modbus};
use proptest::prelude::*;

use super::SPOILERS;

/// Eight registers that start at `first`, `first + 1`, ….
struct Memory([u16; 8]);

#[async_trait]
impl Registers for Memory {
    async fn read(&mut self, address: u16, count: u16, _: &Faults) -> Result<Vec<u16>, Refusal> {
        // Register 99 answers with one word too many, as some firmware does.
        let (start, count) = if address == 99 { (0, count + 1) } else { (address, count) };
        let words = self.0.get(start.into()..).and_then(|rest| rest.get(..count.into()));
        words.map(Vec::from).ok_or(Refusal::Address)
    }

    async fn write(&mut self, address: u16, values: &[u16], _: &Faults) -> Result<(), Refusal> {
        let words = self.0.get_mut(address.into()..).and_then(|rest| rest.get_mut(..values.len()));
        words.map(|words| words.copy_from_slice(values)).ok_or(Refusal::Address)
    }
}

fn bus(framing: Framing) -> Bus {
    let memory = |first: u16| Memory(std::array::from_fn(|index| first + index as u16));
    Bus::new(framing, &[]).with(1, memory(100)).with(2, memory(200))
}

async fn units(framing: Framing) -> (Server, [Modbus; 3]) {
    let server = Server::start(Box::new(bus(framing)), Medium::Memory).await.unwrap();
    let link = Link::open(server.port()).await.unwrap();
    let units = [1, 2, 3].map(|unit| Modbus::new(link.clone(), framing, unit).unwrap());
    units[0].read(0, 1).await.unwrap();
    (server, units)
}

#[tokio::test(start_paused = true)]
async fn units_share_a_bus_and_a_dead_one_harms_no_other() {
    for framing in [Framing::Rtu, Framing::Tcp] {
        let (_server, [a, b, dead]) = units(framing).await;
        a.write(Kind::Query, 1, &[7, 8]).await.unwrap();
        b.write_one(Kind::Query, 0, 9).await.unwrap();
        assert_eq!(dead.read(0, 1).await.unwrap_err().kind(), ErrorKind::Timeout);
        assert_eq!(a.read(0, 4).await.unwrap(), [100, 7, 8, 103]);
        assert_eq!(b.read_input(0, 2).await.unwrap(), [9, 201]);
        assert_eq!(a.read(8, 1).await.unwrap_err().kind(), ErrorKind::Device);
        assert_eq!(a.read(99, 1).await.unwrap_err().kind(), ErrorKind::Link);
    }
}

#[tokio::test(start_paused = true)]
async fn no_spoilt_answer_is_taken_for_the_next_reads() {
    for (framing, fault) in
        [Framing::Rtu, Framing::Tcp].into_iter().flat_map(|f| SPOILERS.map(|s| (f, s)))
    {
        let (server, [a, b, _]) = units(framing).await;
        server.faults().spoil([fault]);
        for address in 0..4 {
            assert_eq!(a.read(address, 1).await.unwrap(), [100 + address], "{framing:?} {fault:?}");
            assert_eq!(b.read(address, 1).await.unwrap(), [200 + address], "{framing:?} {fault:?}");
        }
    }
}

#[tokio::test]
async fn a_refusal_is_framed_as_the_standard_says() {
    let mut request = vec![0x01, 0x03, 0x10, 0x03, 0x00, 0x01, 0x70, 0xCA];
    let answer = bus(Framing::Rtu).answer(&mut request, &Faults::new(&[])).await;
    assert_eq!(answer.unwrap(), [0x01, 0x83, 0x02, 0xC0, 0xF1]);
}

proptest! {
    #[test]
    fn garbage_is_used_up_without_a_panic(mut input in prop::collection::vec(prop_oneof![0..17u8, any::<u8>()], 0..64), tcp: bool) {
        let (mut bus, mut left) = (bus(if tcp { Framing::Tcp } else { Framing::Rtu }), input.len());
        tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
            while bus.answer(&mut input, &Faults::new(&[])).await.is_some() {
                assert!(std::mem::replace(&mut left, input.len()) > input.len());
            }
        });
    }
}
