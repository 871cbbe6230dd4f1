//! Witnessing, between a real node and peers whose every note is written by hand.

use std::{
    fs,
    path::{Path, PathBuf},
    time::SystemTime,
};

use serde_json::{Value, json};
use tokio_util::{
    sync::{CancellationToken, DropGuard},
    task::TaskTracker,
};
use waymark::{Client, Config, Node, NodeError, client::Status};
use waymark_net::{
    guard::Guard,
    swarm::{Network, Started, SwarmConfig, WitnessEvent},
};
use waymark_protocol::{
    Multiaddr,
    identity::{Did, SigningKey},
    log::{
        Attestation, Checkpoint, Consistency, Cosignature, Fork, Round, Timestamp, TreeHead,
        VerifiedCheckpoint, WitnessNote, tree,
    },
    state::StateRoot,
};

use crate::waiting::in_time;

/// How many strangers a witness takes on.
const MOST_NODES: usize = 256;

fn now() -> Timestamp {
    SystemTime::now().into()
}

fn key(number: usize) -> SigningKey {
    let mut seed = [7; 32];
    seed[..8].copy_from_slice(&(number as u64).to_be_bytes());
    SigningKey::from_seed(seed)
}

/// The checkpoint of a log with one round.
fn first_round(key: &SigningKey, timestamp: Timestamp) -> VerifiedCheckpoint {
    let round = Round {
        index: 0,
        timestamp,
        ith: [0; 64],
        state: StateRoot {
            records: [0; 32],
            postings: [0; 32],
        },
    };
    let (mth, path) = (tree::root(&[round.hash()]), Vec::new());
    let head = TreeHead { round, mth, path };
    let checkpoint = Checkpoint::sign(&head, "node.example", key);
    VerifiedCheckpoint { checkpoint, head }
}

fn gossip_of(checkpoint: &VerifiedCheckpoint) -> WitnessNote {
    WitnessNote::Round {
        checkpoint: Box::new(checkpoint.clone()),
        consistency: None,
    }
}

/// Where a witness keeps what it last accepted of `node`.
fn seen_file(data: &Path, node: &Did) -> PathBuf {
    let name = node.as_str().trim_start_matches("did:key:");
    data.join(format!("witness/seen/{name}.json"))
}

fn remember(data: &Path, keys: impl Iterator<Item = SigningKey>) {
    fs::create_dir_all(data.join("witness/seen")).unwrap();
    for key in keys {
        let seen = json!({ "accepted": first_round(&key, now()), "unproved": null });
        fs::write(seen_file(data, key.did()), seen.to_string()).unwrap();
    }
}

async fn start(data: &Path, peers: Vec<Multiaddr>) -> Result<Node, NodeError> {
    let mut config = Config::new(data);
    config.http.set_port(0);
    config.peers = peers;
    Node::start(config).await
}

async fn status(node: &Node) -> Status {
    let client = Client::connect(&node.info().http.parse().unwrap()).await;
    client.unwrap().status().await.unwrap()
}

struct Peer {
    key: SigningKey,
    started: Started,
    _running: DropGuard,
}

impl Peer {
    async fn start(key: SigningKey, peers: &[Multiaddr]) -> Self {
        let config = SwarmConfig {
            dns_server: None,
            most_dialled: waymark_net::swarm::MOST_DIALLED,
            key: key.libp2p_keypair(),
            listen: vec!["/ip4/127.0.0.1/tcp/0".parse().unwrap()],
            peers: peers.to_vec(),
            topic: Some(Config::new("").topic),
            guard: Guard::default(),
        };
        let stop = CancellationToken::new();
        let started = Network::start(config, &stop, &TaskTracker::new()).await;
        Self {
            key,
            started: started.unwrap(),
            _running: stop.drop_guard(),
        }
    }

    async fn tell(&self, note: WitnessNote) {
        self.started.network.tell(&note).await.unwrap();
    }

    async fn next<T>(&mut self, pick: impl Fn(WitnessNote) -> Option<T>) -> T {
        let wait = async {
            loop {
                if let WitnessEvent::Note { note, .. } =
                    self.started.witness_events.recv().await.unwrap()
                    && let Some(picked) = pick(note)
                {
                    return picked;
                }
            }
        };
        in_time(wait).await
    }

    async fn next_round(&mut self) -> VerifiedCheckpoint {
        self.next(|note| match note {
            WitnessNote::Round { checkpoint, .. } => Some(*checkpoint),
            _ => None,
        })
        .await
    }

    async fn next_cosignature(&mut self) -> Attestation {
        self.next(|note| match note {
            WitnessNote::Cosigned(mut all) => all.pop().map(|it| it.attestation),
            _ => None,
        })
        .await
    }

    /// Returns once `node` has read all that this peer told it, for it reads in order.
    async fn is_heard_by(&mut self, node: &Node) {
        let (node, from, to) = (node.info().did.clone(), 0, 0);
        self.tell(WitnessNote::Prove { node, from, to }).await;
        self.next(|note| matches!(note, WitnessNote::Proof(_)).then_some(()))
            .await;
    }
}

#[test]
fn only_a_senders_own_true_notes_are_forwarded() {
    let (sender, other) = (key(1), key(2));
    let own = first_round(&sender, now());
    let text = |note: &WitnessNote| serde_json::to_string(note).unwrap();
    let passes = |text: &str| WitnessNote::validate(text.as_bytes(), sender.did()).is_ok();
    let cosigned = |by| {
        WitnessNote::Cosigned(Vec::from([&sender, by].map(|by| Cosignature {
            node: key(3).did().clone(),
            round: 0,
            attestation: Attestation::sign(key(3).did(), &own.head, by, now()),
        })))
    };
    let proof = |hashes| Consistency {
        path: vec![[0; 64]; hashes],
        ..Consistency::within_round(&own.head)
    };
    let accusation = |later: &VerifiedCheckpoint| {
        let fork = Fork {
            earlier: own.checkpoint.clone(),
            later: later.checkpoint.clone(),
            consistency: Consistency::within_round(&later.head),
        };
        serde_json::json!({ "forked": fork }).to_string()
    };
    let round = text(&gossip_of(&own));
    for valid in [
        &round,
        &text(&cosigned(&sender)),
        &text(&WitnessNote::Proof(proof(106))),
        &accusation(&first_round(&sender, Timestamp::default())),
    ] {
        assert!(passes(valid), "{valid}");
    }
    for invalid in [
        round.replace("node.example", "other.example"),
        format!("{round}{}", " ".repeat(24 << 10)),
        text(&gossip_of(&first_round(&other, now()))),
        text(&cosigned(&other)),
        text(&WitnessNote::Proof(proof(107))),
        accusation(&own),
    ] {
        assert!(!passes(&invalid), "{invalid}");
    }
}

#[tokio::test]
async fn a_cosignature_of_another_head_is_not_served() {
    let data = tempfile::tempdir().unwrap();
    let node = start(data.path(), Vec::new()).await.unwrap();
    let mut peer = Peer::start(key(1), &node.info().listen[..1]).await;
    let round = peer.next_round().await;
    let other = first_round(&peer.key, now());
    for (head, cosigners) in [(&other.head, 0), (&round.head, 1)] {
        peer.tell(WitnessNote::Cosigned(vec![Cosignature {
            node: round.node().clone(),
            round: round.round(),
            attestation: Attestation::sign(round.node(), head, &peer.key, now()),
        }]))
        .await;
        peer.is_heard_by(&node).await;
        assert_eq!(status(&node).await.cosigners.len(), cosigners);
    }
}

#[tokio::test]
async fn a_checkpoint_from_the_far_future_is_neither_stored_nor_cosigned() {
    let data = tempfile::tempdir().unwrap();
    let node = start(data.path(), Vec::new()).await.unwrap();
    let mut peer = Peer::start(key(1), &node.info().listen[..1]).await;
    peer.next_round().await;
    let tomorrow = Timestamp::from_micros(now().as_micros() + 86_400_000_000);
    peer.tell(gossip_of(&first_round(&peer.key, tomorrow)))
        .await;
    peer.is_heard_by(&node).await;

    // Had the first been taken, this one would be a fork.
    let today = first_round(&peer.key, now());
    peer.tell(gossip_of(&today)).await;
    assert!(
        peer.next_cosignature()
            .await
            .holds(today.node(), &today.head)
    );
    let stored = fs::read(seen_file(data.path(), today.node())).unwrap();
    let stored: Value = serde_json::from_slice(&stored).unwrap();
    assert_eq!(stored["accepted"], json!(today));
}

#[tokio::test]
async fn a_checkpoint_that_cannot_be_stored_is_not_cosigned() {
    let data = tempfile::tempdir().unwrap();
    let node = start(data.path(), Vec::new()).await.unwrap();
    let mut peer = Peer::start(key(1), &node.info().listen[..1]).await;
    let in_the_way = seen_file(data.path(), peer.key.did());
    fs::create_dir(in_the_way).unwrap();
    peer.next_round().await;

    // Any cosignature of the first would come before the evidence.
    let [first, second] = [1, 2].map(|time| first_round(&peer.key, Timestamp::from_micros(time)));
    peer.tell(gossip_of(&first)).await;
    peer.is_heard_by(&node).await;
    peer.tell(gossip_of(&second)).await;
    let outcome = peer.next(|note| {
        matches!(note, WitnessNote::Cosigned(_) | WitnessNote::Forked(_)).then_some(note)
    });
    assert!(matches!(outcome.await, WitnessNote::Forked(_)));
}

#[tokio::test]
async fn a_full_witness_takes_on_configured_peers_only() {
    let data = tempfile::tempdir().unwrap();
    remember(data.path(), (10..).map(key).take(MOST_NODES));
    let mut friend = Peer::start(key(1), &[]).await;
    let mut address = friend.started.listen[0].clone();
    address.pop();
    let node = start(data.path(), vec![address]).await.unwrap();
    let mut stranger = Peer::start(key(2), &node.info().listen[..1]).await;
    for peer in [&mut stranger, &mut friend] {
        peer.next_round().await;
        peer.tell(gossip_of(&first_round(&peer.key, now()))).await;
    }
    stranger.is_heard_by(&node).await;
    friend.next_cosignature().await;

    let witnessed = status(&node).await.witnessed;
    let has = |peer: &Peer| witnessed.iter().any(|seen| seen.node == *peer.key.did());
    assert_eq!(
        (witnessed.len(), has(&friend), has(&stranger)),
        (MOST_NODES + 1, true, false)
    );
}

#[tokio::test]
async fn a_damaged_file_stops_the_start_and_is_named() {
    let data = tempfile::tempdir().unwrap();
    remember(data.path(), [1, 2].map(key).into_iter());
    let [file, other] = [1, 2].map(|n| seen_file(data.path(), key(n).did()));
    let whole = fs::read_to_string(&file).unwrap();
    let swapped = fs::read_to_string(other).unwrap();
    for damaged in [
        "",
        &whole.replace("node.example", "other.example"),
        &swapped,
    ] {
        fs::write(&file, damaged).unwrap();
        let error = start(data.path(), Vec::new()).await.err().unwrap();
        assert!(
            error.to_string().contains(file.to_str().unwrap()),
            "{error}"
        );
    }
}
