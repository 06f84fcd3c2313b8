//! The connections that have not shown the secret yet. They have places of their own, and the
//! latest always gets one, so that those which never show it keep no client out.

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;

use tokio::sync::oneshot;

const MOST_NEWCOMERS: usize = 128;

/// Ends when its connection must make room. Dropping it gives the place up.
pub(super) type Place = oneshot::Receiver<()>;

/// Each with its peer, the oldest first.
#[derive(Default)]
pub(super) struct Newcomers(VecDeque<(IpAddr, oneshot::Sender<()>)>);

impl Newcomers {
    /// If all places are taken, the peer that has the most loses its oldest.
    pub(super) fn admit(&mut self, peer: IpAddr) -> Place {
        self.0.retain(|(_, holder)| !holder.is_closed());
        let (holder, place) = oneshot::channel();
        self.0.push_back((peer, holder));
        if self.0.len() > MOST_NEWCOMERS {
            let mut counts = BTreeMap::<IpAddr, usize>::new();
            for (peer, _) in &self.0 {
                *counts.entry(*peer).or_default() += 1;
            }
            let most = counts.values().max();
            let oldest = self.0.iter().position(|(peer, _)| counts.get(peer) == most);
            self.0.remove(oldest.unwrap_or_default());
        }
        place
    }
}

#[cfg(test)]
mod tests {
    use oneshot::error::TryRecvError;

    use super::*;

    #[test]
    fn a_peer_with_many_connections_pushes_out_only_its_own() {
        let mut newcomers = Newcomers::default();
        let mut slow = newcomers.admit([127, 0, 0, 2].into());
        let mut many = Vec::from_iter((0..1000).map(|_| newcomers.admit([127, 0, 0, 3].into())));
        let is_kept = |place: &mut Place| place.try_recv() == Err(TryRecvError::Empty);
        assert!(is_kept(&mut slow));
        assert_eq!(many.iter_mut().position(is_kept), Some(1000 - (MOST_NEWCOMERS - 1)));
    }
}
