//! Learning who publishes at an address.

use std::{slice, sync::Arc, time::Duration};

use tokio::time::timeout;
use waymark_net::swarm::NetError;
use waymark_protocol::PeerId;

use super::{FollowError, Follows, PublisherAddress};
use crate::ingest::{
    error::SyncError,
    sources::{Sources, Whereabouts, turns::Class},
};

/// How long the operator waits for the head of a publisher that is followed even without one.
const COURTESY: Duration = Duration::from_secs(5);

impl Follows {
    /// Who publishes at `address`. One that the address names need not answer, and then the reason is given too.
    pub(crate) async fn identify(
        self: &Arc<Self>,
        address: &PublisherAddress,
    ) -> Result<(PeerId, Option<String>), FollowError> {
        if let Some(named) = address.peer {
            // A blocked publisher is not contacted.
            let (follows, ledger) = (Arc::clone(self), &self.context.ledger);
            ledger
                .look_up(move |round| follows.orders_to_follow(&round.snapshot, named))
                .await?;
        }
        let longest = self.context.config.fetch_timeout;
        let patience = address.peer.map_or(longest, |_| longest.min(COURTESY));
        let asked = timeout(patience, self.ask_who(address)).await;
        let asked = asked.unwrap_or_else(|_| Err(FollowError::NoHead("timed out".into())));
        match (asked, address.peer) {
            (Err(FollowError::NoHead(reason)), Some(named)) => Ok((named, Some(reason))),
            (asked, _) => Ok((asked?, None)),
        }
    }

    async fn ask_who(&self, address: &PublisherAddress) -> Result<PeerId, FollowError> {
        let mut expected = address.peer;
        if !address.is_http() {
            match self.network.meet(expected, address.place.clone()).await {
                Ok(met) => expected = Some(met),
                // A `/dnsaddr` may list only HTTP servers.
                Err(NetError::NoAddress) => {}
                Err(NetError::WrongPeer { actual }) => {
                    return Err(FollowError::OtherPeer { actual });
                }
                Err(NetError::OwnAddress) => return Err(FollowError::OwnNode),
                Err(other) => return Err(FollowError::NoHead(other.to_string())),
            }
        }
        // If nobody is expected, the head is checked against the node's own key. The refusal names its signer.
        let presumed = expected.unwrap_or(self.context.own_id);
        let named = Whereabouts {
            named: slice::from_ref(&address.place),
            ..Whereabouts::default()
        };
        let sources = Sources::new(&self.context, presumed, &named, None);
        match sources
            .head(0, Class::News)
            .await
            .map_err(|silence| silence.error)
        {
            Ok(answer) if answer.head.is_some() => Ok(presumed),
            Ok(_) => expected.ok_or(FollowError::EmptyChain),
            Err(SyncError::OthersHead(signer)) => match expected {
                Some(_) => Err(FollowError::OthersHead { signer }),
                None => Ok(signer),
            },
            Err(error) => Err(FollowError::NoHead(error.to_string())),
        }
    }
}
