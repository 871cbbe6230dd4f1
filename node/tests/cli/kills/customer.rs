//! A space that uploads, offers, retracts and removes one CAR, and keeps its receipts.

use std::{fs, path::Path};

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use waymark_protocol::{
    identity::SigningKey,
    ucan::{
        Ability, Delegation, Draft, Receipt,
        ability::{Offer, Retract, StoreAdd, StoreRemove},
    },
};

use self::State::{Absent, Offered, Uploaded};
use super::remote::Remote;
use crate::{content::Content, fixture::field};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum State {
    Absent,
    Uploaded,
    Offered,
}

pub(super) struct Customer {
    space: SigningKey,
    content: Content,
    random: StdRng,
    /// What the node has acknowledged.
    state: State,
    /// The invocation that has had no answer, and what it would bring about.
    unanswered: Option<(Delegation, State)>,
    /// Each with its invocation. That has no attachments, so an offer that was forgotten cannot run again.
    pub(super) receipts: Vec<(Delegation, Receipt)>,
    /// How many of those have been repeated since a kill.
    repeated: usize,
}

impl Customer {
    pub(super) fn new(blocks: usize, random: &mut StdRng) -> Self {
        let space = SigningKey::from_seed(random.random());
        Self {
            content: Content::new(&random.random::<u32>().to_string(), blocks),
            space,
            random: StdRng::from_rng(random),
            state: Absent,
            unanswered: None,
            receipts: Vec::new(),
            repeated: 0,
        }
    }

    pub(super) async fn act(&mut self, node: &Remote) {
        let choices: &[State] = match self.state {
            Absent => &[Uploaded, Offered],
            Uploaded => &[Offered],
            Offered => &[Uploaded, Absent],
        };
        let goal = *choices.choose(&mut self.random).unwrap();
        self.reach(goal, node).await;
    }

    /// Acts in a way that adds to the node's chain.
    pub(super) async fn advertise(&mut self, node: &Remote) {
        let goal = match self.state {
            Offered => Uploaded,
            Absent | Uploaded => Offered,
        };
        self.reach(goal, node).await;
    }

    pub(super) async fn reach(&mut self, goal: State, node: &Remote) {
        let (content, space) = (&self.content, self.space.did());
        let (link, size) = (content.cid(), content.car.bytes().len() as u64);
        let (claim, mut attachments) = (content.claim(), Vec::new());
        let capability = match (self.state, goal) {
            (state, _) if state == goal => return,
            (_, Absent) => StoreRemove { link }.on(space),
            (Absent, Uploaded) => StoreAdd { link, size }.on(space),
            (_, Uploaded) => Retract { content: link }.on(space),
            (state, Offered) => {
                let inclusion = *claim.cid();
                attachments = vec![claim, content.index.clone()];
                attachments.extend((state == Absent).then(|| content.car.clone()));
                Offer { inclusion }.on(space)
            }
        };
        let nonce = self.random.random::<u64>().to_string();
        let sign = |attachments| {
            let draft = Draft {
                nonce: Some(nonce.clone()),
                attachments,
                ..Draft::new(node.did.clone(), capability.clone(), None)
            };
            draft.sign(&self.space).unwrap()
        };
        let (bare, whole) = (sign(Vec::new()), sign(attachments));

        self.unanswered = Some((bare.clone(), goal));
        let mut receipt = node.invoke(&whole).await;
        if (self.state, goal) == (Absent, Uploaded) {
            let url: String = field(receipt.outcome().result.as_ref().unwrap(), "url");
            node.put(&url, &content.car).await;
            self.state = goal;
            receipt = node.invoke(&bare).await;
        }
        (self.state, self.unanswered) = (goal, None);
        self.receipts.push((bare, receipt));
    }

    /// Whether `node` finds the CAR's blocks. It finds all of a sample, or none.
    async fn is_found_by(&self, node: &Remote) -> bool {
        let blocks = &self.content.blocks;
        let first = node.finds(&blocks[0]).await;
        assert_eq!(node.finds(blocks.last().unwrap()).await, first);
        first
    }

    /// Whether an indexer has caught up with this customer of another node.
    pub(super) async fn is_indexed_by(&self, indexer: &Remote) -> bool {
        indexer.finds(&self.content.blocks[0]).await == (self.state == Offered)
    }

    async fn observe(&self, node: &Remote, uploads: &Path) -> State {
        let file = fs::read(uploads.join(self.content.cid().to_string())).ok();
        let is_found = self.is_found_by(node).await;
        let Some(file) = file else {
            assert!(!is_found, "an offer has lost its CAR");
            return Absent;
        };
        assert!(file == self.content.car.bytes());
        if !is_found {
            return Uploaded;
        }
        let block = self.content.blocks.last().unwrap();
        let served = node
            .bytes(&format!("/ipfs/{}?format=raw", block.cid()))
            .await;
        assert_eq!(served, block.bytes());
        Offered
    }

    /// Asserts that a restarted node has kept its word: on each new receipt, and on one older.
    /// Says whether the invocation that was cut off had its effect, if there was one.
    pub(super) async fn assert_kept(&mut self, node: &Remote, uploads: &Path) -> Option<bool> {
        // Before the repeats, which could redo what the node had forgotten.
        let found = self.observe(node, uploads).await;
        let (older, new) = self.receipts.split_at(self.repeated);
        for (invocation, receipt) in new.iter().chain(older.choose(&mut self.random)) {
            assert_eq!(node.invoke(invocation).await.block(), receipt.block());
        }
        self.repeated = self.receipts.len();

        let mut had_effect = None;
        if let Some((invocation, goal)) = self.unanswered.take() {
            had_effect = Some(found == goal);
            if found == goal {
                let receipt = node.invoke(&invocation).await;
                self.receipts.push((invocation, receipt));
                self.state = goal;
            }
        }
        assert_eq!(found, self.state);
        had_effect
    }

    /// The same for every receipt, however old.
    pub(super) async fn assert_all_kept(&mut self, node: &Remote, uploads: &Path) {
        self.repeated = 0;
        self.assert_kept(node, uploads).await;
        let found = self.observe(node, uploads).await;
        assert_eq!(found, self.state, "a repeat had an effect");
    }
}
