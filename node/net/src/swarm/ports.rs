//! Whether a listen address is free.

use std::{
    io,
    net::{TcpListener, UdpSocket},
    time::Duration,
};

use libp2p::Multiaddr;

use crate::{address, address::Port};

const RELEASE_TIMEOUT: Duration = Duration::from_secs(5);
const RELEASE_POLL: Duration = Duration::from_millis(5);

/// Binds the address and lets it go.
///
/// libp2p's TCP listeners set `SO_REUSEPORT`, so without this check a second node on the same
/// port would start, and take half of the first one's connections.
pub(super) fn probe(address: &Multiaddr) -> io::Result<()> {
    match address::split(address).and_then(|(host, port)| Some((address::ip(&host)?, port))) {
        Some((ip, Port::Tcp(port))) => TcpListener::bind((ip, port)).map(drop),
        Some((ip, Port::Quic(port))) => UdpSocket::bind((ip, port)).map(drop),
        _ => Err(io::Error::other(
            "expected an IP address with a TCP or QUIC port",
        )),
    }
}

/// Waits until closed listeners have let go of their ports.
///
/// QUIC keeps its socket until its connections have drained, in tasks that cannot be joined.
pub(super) async fn released(addresses: &[Multiaddr]) {
    let in_use = |address| probe(address).is_err_and(|e| e.kind() == io::ErrorKind::AddrInUse);
    let wait = async {
        for address in addresses {
            while matches!(address::split(address), Some((_, Port::Quic(_)))) && in_use(address) {
                tokio::time::sleep(RELEASE_POLL).await;
            }
        }
    };
    if tokio::time::timeout(RELEASE_TIMEOUT, wait).await.is_err() {
        tracing::debug!("a QUIC port is still in use after closing");
    }
}
