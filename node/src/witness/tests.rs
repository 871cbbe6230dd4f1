//! A real node, and peers whose every note is written by hand.

use std::{fs, path::Path};

use tokio_util::sync::DropGuard;
use waymark_protocol::{
    Multiaddr,
    identity::SigningKey,
    log::{Attestation, Checkpoint, Consistency, Fork, Round, Timestamp, TreeHead, tree},
    state::StateRoot,
};

use super::{files::Seen, note::Cosignature, *};
use crate::{
    Client, Node,
    base::{config::Config, error::NodeError},
    client::Status,
    fetch::Guard,
    net,
};

fn key(number: usize) -> SigningKey {
    let mut seed = [7; 32];
    seed[..8].copy_from_slice(&(number as u64).to_be_bytes());
    SigningKey::from_seed(seed)
}

/// The checkpoint of a log with one round.
fn first_round(key: &SigningKey, timestamp: Timestamp) -> Signed {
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
    Signed { checkpoint, head }
}

fn gossip_of(checkpoint: &Signed) -> Note {
    Note::Round {
        checkpoint: Box::new(checkpoint.clone()),
        consistency: None,
    }
}

fn remember(data: &Path, keys: impl Iterator<Item = SigningKey>) {
    let (files, _) = Files::open(data).unwrap();
    for key in keys {
        let (accepted, unproved) = (first_round(&key, clock::now()), None);
        files.write_seen(&Seen { accepted, unproved }).unwrap();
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
    started: net::Started,
    _running: DropGuard,
}

impl Peer {
    async fn start(key: SigningKey, peers: &[Multiaddr]) -> Self {
        let config = net::Config {
            key: key.libp2p_keypair(),
            listen: vec!["/ip4/127.0.0.1/tcp/0".parse().unwrap()],
            peers: peers.to_vec(),
            topic: Some(Config::new("").topic),
            guard: Guard::default(),
        };
        let tasks = Tasks::default();
        let started = Network::start(config, &tasks.stop, &tasks.tracker).await;
        Self {
            key,
            started: started.unwrap(),
            _running: tasks.stop.drop_guard(),
        }
    }

    async fn tell(&self, note: Note) {
        self.started.network.tell(&note).await.unwrap();
    }

    async fn next<T>(&mut self, pick: impl Fn(Note) -> Option<T>) -> T {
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
        tokio::time::timeout(Duration::from_secs(60), wait)
            .await
            .unwrap()
    }

    async fn next_round(&mut self) -> Signed {
        self.next(|note| match note {
            Note::Round { checkpoint, .. } => Some(*checkpoint),
            _ => None,
        })
        .await
    }

    async fn next_cosignature(&mut self) -> Attestation {
        self.next(|note| match note {
            Note::Cosigned(mut all) => all.pop().map(|it| it.attestation),
            _ => None,
        })
        .await
    }

    /// Returns once `node` has read all that this peer told it, for it reads in order.
    async fn is_heard_by(&mut self, node: &Node) {
        let (node, from, to) = (node.info().did.clone(), 0, 0);
        self.tell(Note::Prove { node, from, to }).await;
        self.next(|note| matches!(note, Note::Proof(_)).then_some(()))
            .await;
    }
}

#[test]
fn only_a_senders_own_true_notes_are_forwarded() {
    let (sender, other) = (key(1), key(2));
    let own = first_round(&sender, clock::now());
    let text = |note: &Note| serde_json::to_string(note).unwrap();
    let passes = |text: &str| Note::validate(text.as_bytes(), sender.did()).is_ok();
    let cosigned = |by| {
        Note::Cosigned(Vec::from([&sender, by].map(|by| Cosignature {
            node: key(3).did().clone(),
            round: 0,
            attestation: Attestation::sign(key(3).did(), &own.head, by, clock::now()),
        })))
    };
    let proof = |hashes| Consistency {
        path: vec![[0; 64]; hashes],
        ..Consistency::within_round(&own.head)
    };
    let accusation = |later: &Signed| {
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
        &text(&Note::Proof(proof(106))),
        &accusation(&first_round(&sender, Timestamp::default())),
    ] {
        assert!(passes(valid), "{valid}");
    }
    for invalid in [
        round.replace("node.example", "other.example"),
        format!("{round}{}", " ".repeat(24 << 10)),
        text(&gossip_of(&first_round(&other, clock::now()))),
        text(&cosigned(&other)),
        text(&Note::Proof(proof(107))),
        accusation(&own),
    ] {
        assert!(!passes(&invalid), "{invalid}");
    }
}

#[test]
fn a_round_keeps_one_cosignature_a_witness_and_has_room_for_configured_peers() {
    let (node, now) = (key(0), clock::now());
    let head = first_round(&node, now).head;
    let by = |number| Attestation::sign(node.did(), &head, &key(number), now);
    let mut all = Vec::new();
    for number in [1].into_iter().chain(1..300) {
        own::collect(&mut all, by(number), Standing::Stranger);
    }
    own::collect(&mut all, by(300), Standing::Configured);
    assert_eq!((all.len(), &all[..3]), (257, &[by(300), by(1), by(2)][..]));
}

#[tokio::test]
async fn a_cosignature_of_another_head_is_not_served() {
    let data = tempfile::tempdir().unwrap();
    let node = start(data.path(), Vec::new()).await.unwrap();
    let mut peer = Peer::start(key(1), &node.info().listen[..1]).await;
    let round = peer.next_round().await;
    let other = first_round(&peer.key, clock::now());
    for (head, cosigners) in [(&other.head, 0), (&round.head, 1)] {
        peer.tell(Note::Cosigned(vec![Cosignature {
            node: round.node().clone(),
            round: round.round(),
            attestation: Attestation::sign(round.node(), head, &peer.key, clock::now()),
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
    let tomorrow = Timestamp::from_micros(clock::now().as_micros() + 86_400_000_000);
    peer.tell(gossip_of(&first_round(&peer.key, tomorrow)))
        .await;
    peer.is_heard_by(&node).await;

    // Had the first been taken, this one would be a fork.
    let today = first_round(&peer.key, clock::now());
    peer.tell(gossip_of(&today)).await;
    assert!(
        peer.next_cosignature()
            .await
            .holds(today.node(), &today.head)
    );
    let (_, stored) = Files::open(data.path()).unwrap();
    assert_eq!(stored[today.node()].seen.as_ref().unwrap().accepted, today);
}

#[tokio::test]
async fn a_checkpoint_that_cannot_be_stored_is_not_cosigned() {
    let data = tempfile::tempdir().unwrap();
    let node = start(data.path(), Vec::new()).await.unwrap();
    let mut peer = Peer::start(key(1), &node.info().listen[..1]).await;
    let in_the_way = data
        .path()
        .join("witness/seen")
        .join(file_name(peer.key.did()));
    fs::create_dir(in_the_way).unwrap();
    peer.next_round().await;

    // Any cosignature of the first would come before the evidence.
    let [first, second] = [1, 2].map(|time| first_round(&peer.key, Timestamp::from_micros(time)));
    peer.tell(gossip_of(&first)).await;
    peer.is_heard_by(&node).await;
    peer.tell(gossip_of(&second)).await;
    let outcome =
        peer.next(|note| matches!(note, Note::Cosigned(_) | Note::Forked(_)).then_some(note));
    assert!(matches!(outcome.await, Note::Forked(_)));
}

#[tokio::test]
async fn a_full_witness_takes_on_configured_peers_only() {
    let data = tempfile::tempdir().unwrap();
    remember(data.path(), (10..).map(key).take(MOST_NODES));
    let mut friend = Peer::start(key(1), &[]).await;
    let address = crate::base::profile::without_peer(&friend.started.listen[0]);
    let node = start(data.path(), vec![address]).await.unwrap();
    let mut stranger = Peer::start(key(2), &node.info().listen[..1]).await;
    for peer in [&mut stranger, &mut friend] {
        peer.next_round().await;
        peer.tell(gossip_of(&first_round(&peer.key, clock::now())))
            .await;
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
    let [file, other] = [1, 2].map(|n| {
        data.path()
            .join("witness/seen")
            .join(file_name(key(n).did()))
    });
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
