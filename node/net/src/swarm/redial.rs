//! Staying connected to the configured peers.

use std::time::Duration;

use libp2p::Multiaddr;
use tokio::time::{Instant, sleep};

use super::{NetError, Network};
use crate::address;

const FIRST_DELAY: Duration = Duration::from_millis(100);
const MAX_DELAY: Duration = Duration::from_secs(3);

/// Dials `address`, and dials it again whenever that fails or the connection closes.
pub(super) async fn stay_connected(network: Network, address: Multiaddr) {
    let peer = address::peer_id(&address);
    let mut delay = FIRST_DELAY;
    let mut reported = None;
    loop {
        match network.connect_named(peer, vec![address.clone()]).await {
            Ok(connection) => {
                tracing::info!(%address, "connected to peer");
                (network.configured).set(address.to_string(), Some(connection.peer.id));
                reported = None;
                let since = Instant::now();
                connection.keep();
                connection.closed().await;
                // A peer that accepts and hangs up at once is backed off like one that refuses.
                if since.elapsed() > MAX_DELAY {
                    delay = FIRST_DELAY;
                }
            }
            // Lets every node of a cluster be given the same list of peers.
            Err(NetError::OwnAddress) => {
                let own = network.key.public().to_peer_id();
                network.configured.set(address.to_string(), Some(own));
                return;
            }
            Err(NetError::Stopped) => return,
            Err(error) => {
                let error = error.to_string();
                if reported.as_ref() != Some(&error) {
                    tracing::warn!(%address, %error, "cannot reach peer; will keep trying");
                    reported = Some(error);
                }
            }
        }
        sleep(delay.mul_f64(rand::random_range(0.75..=1.0))).await;
        delay = MAX_DELAY.min(delay * 2);
    }
}
