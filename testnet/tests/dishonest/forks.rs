//! Real nodes that sign two histories: by going back to an old data folder, or by running twice.

use std::{fs, path::Path};

use waymark::client::{ClientError, Conduct};
use waymark_protocol::{
    identity::{Did, SigningKey},
    log::Fork,
};
use waymark_testnet::{Member, Testnet};

use crate::witness::{demanding, key, status, until_status, until_witnessed, write};

fn copy(from: &Path, to: &Path) {
    fs::create_dir(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.file_type().unwrap().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

async fn round(node: &Member) -> u64 {
    status(node).await.head.round.index
}

async fn grow_to(node: &Member, wanted: u64) {
    while round(node).await < wanted {
        write(node).await;
    }
}

async fn until_conduct(witness: &Member, node: &Did, state: Conduct) {
    until_status(witness, |status| {
        (status.witnessed.iter()).any(|seen| seen.node == *node && seen.state == state)
    })
    .await;
}

/// Waits until the status of `witness` accuses `node` and no other, and gives the evidence.
async fn convicted(witness: &Member, node: &Did) -> Fork {
    until_status(witness, |status| !status.forks.is_empty()).await;
    let evidence = witness.client().evidence(node).await.unwrap();
    let forks = status(witness).await.forks;
    let listed = Vec::from_iter(forks.iter().map(|fork| (&fork.node, fork.round)));
    assert_eq!(listed, [(node, evidence.verify(node).unwrap())]);
    evidence
}

async fn assert_not_cosigned(node: &Member, witness: &Member) {
    write(node).await;
    let client = demanding(&node.info().http, &[key(witness)], None).await;
    assert!(matches!(
        client.status().await,
        Err(ClientError::NoQuorum(_))
    ));
}

#[tokio::test]
async fn a_witness_catches_rewritten_history_across_its_own_restarts() {
    let net = Testnet::builder().configure(|_, config| config.may_fork = true);
    let mut net = net.start(2).await.unwrap();
    let (liar, data) = (
        key(net.node(0).unwrap()),
        net.node(0).unwrap().data().to_owned(),
    );
    let backup = net.folder().join("backup");
    net.stop(0).await.unwrap();
    copy(&data, &backup);
    grow_to(net.restart(0).await.unwrap(), 8).await;
    until_witnessed(net.node(0).unwrap(), net.node(1).unwrap()).await;

    net.stop(1).await.unwrap();
    net.stop(0).await.unwrap();
    fs::remove_dir_all(&data).unwrap();
    fs::rename(backup, data).unwrap();
    net.restart(0).await.unwrap();
    // While the new history is the shorter, nobody can prove anything.
    until_conduct(net.restart(1).await.unwrap(), &liar, Conduct::Unproved).await;
    assert_eq!(status(net.node(1).unwrap()).await.forks, []);
    assert!(status(net.node(0).unwrap()).await.cosigners.is_empty());

    grow_to(net.node(0).unwrap(), 12).await;
    let evidence = convicted(net.node(1).unwrap(), &liar).await;
    // Its operator is told too.
    convicted(net.node(0).unwrap(), &liar).await;

    net.stop(0).await.unwrap();
    assert_eq!(
        convicted(net.restart(1).await.unwrap(), &liar).await,
        evidence
    );
    net.restart(0).await.unwrap();
    assert_not_cosigned(net.node(0).unwrap(), net.node(1).unwrap()).await;
}

/// Two networks, each of a witness and a node. The two nodes have one key.
struct SplitView {
    sides: [Testnet; 2],
    liar: Did,
    _key_file: tempfile::NamedTempFile,
}

impl SplitView {
    async fn with_rounds(rounds: [u64; 2]) -> Self {
        let (key, file) = (
            SigningKey::from_seed([3; 32]),
            tempfile::NamedTempFile::new().unwrap(),
        );
        fs::write(&file, key.to_secret_text()).unwrap();
        let side = async |round| {
            let path = file.path().to_owned();
            let net = Testnet::builder().configure(move |number, config| {
                config.allow_private = false;
                config.may_fork = true;
                config.key = (number == 1).then(|| path.clone());
            });
            let net = net.start(2).await.unwrap();
            grow_to(net.node(1).unwrap(), round).await;
            until_witnessed(net.node(1).unwrap(), net.node(0).unwrap()).await;
            net
        };
        Self {
            sides: tokio::join!(side(rounds[0]), side(rounds[1])).into(),
            liar: key.did().clone(),
            _key_file: file,
        }
    }

    fn witnesses(&self) -> [&Member; 2] {
        self.sides.each_ref().map(|side| side.node(0).unwrap())
    }

    /// Joins the two witnesses by a path of two new nodes.
    async fn bridge(&self) -> Testnet {
        let ends = self.witnesses().map(|end| end.info().listen[0].clone());
        let net = Testnet::builder().configure(move |number, config| {
            config.allow_private = false;
            config.poll_interval = std::time::Duration::from_millis(500);
            config.peers.push(ends[number].clone());
        });
        net.start(2).await.unwrap()
    }

    /// Checks that every witness comes to hold evidence, and gives its two rounds.
    async fn assert_caught(&self, bridge: &Testnet) -> (u64, u64) {
        for witness in bridge.nodes().chain(self.witnesses()) {
            convicted(witness, &self.liar).await;
        }
        let [witness, _] = self.witnesses();
        until_conduct(witness, &self.liar, Conduct::Forked).await;
        let proof = convicted(witness, &self.liar).await.consistency;
        (proof.from, proof.to)
    }
}

#[tokio::test]
async fn two_logs_of_one_length_are_caught_with_no_help_from_the_node() {
    let mut split = SplitView::with_rounds([4, 4]).await;
    for side in &mut split.sides {
        side.stop(1).await.unwrap();
    }
    assert_eq!(split.assert_caught(&split.bridge().await).await, (4, 4));
}

#[tokio::test]
async fn two_logs_of_different_lengths_are_caught() {
    let split = SplitView::with_rounds([3, 9]).await;
    let (from, to) = split.assert_caught(&split.bridge().await).await;
    assert!(from < to);
}

#[tokio::test]
async fn a_node_that_will_not_prove_a_checkpoint_is_not_cosigned_or_accused() {
    let mut split = SplitView::with_rounds([3, 9]).await;
    split.sides[1].stop(1).await.unwrap();
    // Its witness forgets the last few proofs that it gossiped, one of which might fit.
    split.sides[1].restart(0).await.unwrap();
    let ([witness, _], shorter) = (split.witnesses(), split.sides[0].node(1).unwrap());
    // A neighbour of both witnesses hears of both logs.
    let ends = split.witnesses().map(|end| end.info().listen[0].clone());
    let middle = Testnet::builder().configure(move |_, config| {
        config.allow_private = false;
        config.peers = ends.to_vec();
    });
    let middle = middle.start(1).await.unwrap();
    until_conduct(middle.node(0).unwrap(), &split.liar, Conduct::Unproved).await;
    assert_not_cosigned(shorter, middle.node(0).unwrap()).await;
    assert_eq!(status(middle.node(0).unwrap()).await.forks, []);

    // Once the log that is still served is the longer, its own proofs convict it.
    grow_to(shorter, 12).await;
    convicted(witness, &split.liar).await;
}
