//! Orders of events that cannot be arranged from outside a node.

use futures::FutureExt;
use tempfile::TempDir;
use tokio::{io::AsyncReadExt, net::TcpListener, sync::oneshot};
use waymark_net::guard::Guard;
use waymark_protocol::{
    Cid, Multiaddr,
    block::{Block, codec},
    identity::SigningKey,
    ipni::Announce,
};
use waymark_storage::{SledBackend, Store};

use super::{
    sources::{Sources, Whereabouts},
    *,
};
use crate::{
    base::{layout::LastRound, profile::Profile},
    ledger::{
        Disk, LedgerError,
        rows::{
            index::Position,
            ingest::{Orders, Outcome, Presence, Publisher, READINGS, Reading},
        },
    },
};

fn start(tasks: &Tasks) -> (TempDir, Ledger, Ingest) {
    let folder = tempfile::tempdir().unwrap();
    let config = Arc::new(Config::new(folder.path()));
    let backend = SledBackend::open(&config.data).unwrap();
    let (store, writer) = Store::open(backend, config.clock.now()).unwrap();
    let key = SigningKey::from_seed([1; 32]);
    let profile = Profile {
        did: key.did().clone(),
        operator: key.did().clone(),
        key,
        url: "http://node.example".parse().unwrap(),
        gateway: Multiaddr::empty(),
        listen: Vec::new(),
    };
    let disk = Disk::new(&config.data, 0);
    let last_round = LastRound::open(&config.data).unwrap();
    let profile = profile.into();
    let ledger = Ledger::start(
        (store, writer),
        profile,
        |_| Ok(()),
        disk,
        last_round,
        &config.clock,
        tasks,
    );
    let allow_private = true;
    let fetcher = Fetcher::new(Guard { allow_private });
    let ingest = Ingest::new(
        &config,
        PeerId::random(),
        &ledger,
        &fetcher,
        Vec::new(),
        tasks,
    );
    (folder, ledger, ingest)
}

/// A host that never answers, and its address.
async fn silent_host() -> (TcpListener, Vec<Multiaddr>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    let address = format!("/ip4/127.0.0.1/tcp/{port}/http");
    (listener, vec![address.parse().unwrap()])
}

#[tokio::test]
async fn a_block_keeps_what_the_sync_that_it_ends_had_queued() {
    let tasks = Tasks::default();
    let (_folder, ledger, ingest) = start(&tasks);
    let (silent, addresses) = silent_host().await;
    let (id, head) = (PeerId::random(), Some(Cid::default()));
    let before = Publisher {
        addresses,
        ..Publisher::new(id)
    };
    let after = Publisher {
        head,
        ..before.clone()
    };
    let stored = ledger.write(move |round| Ok::<_, LedgerError>(before.save(round)?));
    stored.await.unwrap();
    ingest.follow(id, Lead::default());
    let (mut asking, _) = silent.accept().await.unwrap();

    let block = Orders {
        publisher: id,
        blocked: Some(true),
        resync: false,
    };
    let ordered = ledger.write(move |round| Ok::<_, LedgerError>(block.save(round)?));
    ordered.await.unwrap();
    // Stands for the sync's last batch, which is still being committed when the sync ends.
    let (release, released) = oneshot::channel();
    let late = ledger.write(move |round| {
        released.blocking_recv().unwrap();
        Ok::<_, LedgerError>(after.save(round)?)
    });
    assert!(late.now_or_never().is_none());
    ingest.reconsider(id);
    // A reset ends the request as well as a close does.
    let _ = asking.read_to_end(&mut Vec::new()).await;
    release.send(()).unwrap();

    let read = |view: &_| publisher(view, &id).unwrap().unwrap();
    let mut rounds = ledger.watch();
    let blocked = rounds.wait_for(|round| read(&round.snapshot).presence == Presence::Blocked);
    assert_eq!(read(&blocked.await.unwrap().snapshot).head, head);
    tasks.shutdown().await;
}

#[tokio::test]
async fn an_old_signed_announce_does_not_move_a_publisher_back() {
    let tasks = Tasks::default();
    let (_folder, ledger, ingest) = start(&tasks);
    let [old, current, new] =
        ["old", "current", "new"].map(|name| *Block::new(codec::RAW, name.into()).cid());
    for (head, moves) in [(old, false), (current, true), (new, true)] {
        let (home, addresses) = silent_host().await;
        let id = PeerId::random();
        let known = Publisher {
            addresses,
            addresses_signed: true,
            head: Some(current),
            ..Publisher::new(id)
        };
        let stored = ledger.write(move |round| {
            for cid in [old, current] {
                let reading = Reading {
                    position: Position::of_head(0),
                    outcome: Outcome::Indexed,
                    time: round.timestamp(),
                    work: None,
                };
                READINGS.put(round, &[&cid.to_bytes(), &id.to_bytes()], &reading)?;
            }
            Ok::<_, LedgerError>(known.save(round)?)
        });
        stored.await.unwrap();

        let (announced, addresses) = silent_host().await;
        let lead = Lead {
            head: Some(head),
            addresses: addresses.clone(),
            authentic: Some(Announce {
                head,
                addresses,
                extra_data: Vec::new(),
                original_peer: None,
            }),
            ..Lead::default()
        };
        ingest.follow(id, lead);
        let moved = tokio::select! {
            biased;
            _ = home.accept() => false,
            _ = announced.accept() => true,
        };
        assert_eq!(moved, moves);
    }
    tasks.shutdown().await;
}

#[tokio::test]
async fn no_form_of_a_rumoured_address_speaks_for_the_publisher() {
    let tasks = Tasks::default();
    let (_folder, _ledger, ingest) = start(&tasks);
    let addresses = [
        "/dns/a.example/tcp/443/https",
        "/dnsaddr/b.example",
        "/dns/c.example/tcp/1",
    ];
    let addresses = addresses.map(|address| address.parse().unwrap());
    let vouched =
        |known| Sources::new(&ingest.0, PeerId::random(), &known, None).vouched_addresses();
    let (named, rumoured) = (&addresses[..], &addresses[..]);
    assert_eq!(
        vouched(Whereabouts {
            rumoured,
            ..Whereabouts::default()
        }),
        []
    );
    let all = vouched(Whereabouts {
        named,
        ..Whereabouts::default()
    });
    assert!(addresses.iter().all(|address| all.contains(address)));
    tasks.shutdown().await;
}
