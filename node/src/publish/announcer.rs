//! Telling others of the node's own head: by gossip, and by HTTP to each configured indexer.

use std::{sync::Arc, time::Duration};

use multiaddr::Protocol;
use tokio::{
    sync::watch,
    time::{sleep, timeout},
};
use url::Url;
use waymark_net::{backoff, fetch::Fetcher, guard::Origin, swarm::Network};
use waymark_protocol::{Cid, ipni::Announce};

use crate::{
    base::{profile::Profile, tasks::Tasks},
    index::chain,
    ledger::Ledger,
};

/// The pause between two announces to one indexer, so that a burst of offers makes it sync once.
const SPACING: Duration = Duration::from_millis(100);

/// A quiet chain is gossiped this often, so that nodes which cannot dial this one know that it is alive.
const REMINDER: Duration = Duration::from_secs(3600);

type Heads = watch::Receiver<Option<Cid>>;

/// Announces each new head of the node's chain, until the node stops.
pub(crate) fn start(
    profile: &Arc<Profile>,
    ledger: &Ledger,
    network: Network,
    fetcher: &Fetcher,
    indexers: &[Url],
    tasks: &Tasks,
) {
    let (sender, heads) = watch::channel(None);
    tasks.spawn(follow_head(ledger.clone(), sender));
    tasks.spawn(gossip(Arc::clone(profile), network, heads.clone()));
    for url in indexers.iter().map(announce_url) {
        tasks.spawn(put(
            Arc::clone(profile),
            fetcher.clone(),
            url,
            heads.clone(),
        ));
    }
}

/// The announce of `head`, with each address ending in the node's peer ID, as HTTP announces require.
pub(crate) fn announce(profile: &Profile, head: Cid) -> Announce {
    let peer = Protocol::P2p(profile.key.peer_id());
    let addresses = profile
        .addresses()
        .map(|address| address.with(peer.clone()))
        .collect();
    Announce {
        head,
        addresses,
        extra_data: Vec::new(),
        original_peer: None,
    }
}

/// An indexer's announce route, given either that or its base URL.
fn announce_url(indexer: &Url) -> Url {
    let mut url = indexer.clone();
    let path = indexer.path().trim_end_matches('/');
    url.set_path(&format!(
        "{}/announce",
        path.strip_suffix("/announce").unwrap_or(path)
    ));
    url
}

async fn follow_head(ledger: Ledger, heads: watch::Sender<Option<Cid>>) {
    let mut rounds = ledger.watch();
    rounds.mark_changed();
    while rounds.changed().await.is_ok() {
        match ledger.read(|round| chain::head(&round.snapshot)).await {
            Ok(head) => drop(heads.send_if_modified(|last| std::mem::replace(last, head) != head)),
            Err(error) => tracing::error!("cannot read the chain's head: {error}"),
        }
    }
}

async fn next(heads: &mut Heads) -> Option<Cid> {
    heads.changed().await.ok()?;
    *heads.borrow_and_update()
}

async fn gossip(profile: Arc<Profile>, network: Network, mut heads: Heads) {
    loop {
        if let Ok(Err(_closed)) = timeout(REMINDER, heads.changed()).await {
            return;
        }
        let Some(head) = *heads.borrow_and_update() else {
            continue;
        };
        if let Err(error) = network.publish(&announce(&profile, head)).await {
            tracing::warn!("{error}");
        }
    }
}

async fn put(profile: Arc<Profile>, fetcher: Fetcher, url: Url, mut heads: Heads) {
    let mut failures = 0;
    while let Some(head) = next(&mut heads).await {
        let body = announce(&profile, head).to_cbor().into();
        match fetcher
            .put(&url, Origin::Operator, "application/octet-stream", body)
            .await
        {
            Ok(()) => failures = 0,
            Err(error) => {
                // Only the origin is logged, because the rest of the URL may hold a secret.
                tracing::warn!(
                    "cannot announce to {}: {error}",
                    url.origin().ascii_serialization()
                );
                failures += 1;
                heads.mark_changed();
            }
        }
        sleep(if failures == 0 {
            SPACING
        } else {
            backoff::delay(failures)
        })
        .await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_indexer_is_named_by_its_base_or_by_its_route() {
        for (given, route) in [
            ("http://indexer.example", "http://indexer.example/announce"),
            (
                "http://indexer.example/announce/",
                "http://indexer.example/announce",
            ),
            (
                "http://indexer.example/ingest/announce",
                "http://indexer.example/ingest/announce",
            ),
        ] {
            assert_eq!(announce_url(&given.parse().unwrap()).as_str(), route);
        }
    }
}
