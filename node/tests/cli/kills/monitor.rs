//! Every checkpoint and chain head that a node has shown.

use std::{collections::HashSet, time::Duration};

use tokio::time::sleep;
use waymark_protocol::{
    Cid,
    log::{Consistency, History, TreeHead},
};

use super::remote::Remote;

#[derive(Default)]
pub(super) struct Monitor {
    pub(super) checkpoints: Vec<TreeHead>,
    pub(super) heads: Vec<Cid>,
    /// The last checkpoint and head that were shown to extend all before them, by their places.
    proved: (usize, usize),
}

impl Monitor {
    async fn look(&mut self, node: &Remote) {
        self.checkpoints.push(node.checkpoint().await);
        self.checkpoints.dedup();
        self.heads.extend(node.chain_head().await);
        self.heads.dedup();
    }

    pub(super) async fn watch(&mut self, node: &Remote) {
        loop {
            self.look(node).await;
            sleep(Duration::from_millis(25)).await;
        }
    }

    /// Asserts that the log and the chain extend all that was seen. The last proof stands for what came before it.
    pub(super) async fn assert_no_fork(&mut self, node: &Remote) {
        let present = node.checkpoint().await;
        for earlier in &self.checkpoints[self.proved.0..] {
            let (from, to) = (earlier.round.index, present.round.index);
            let route = format!("/api/v1/mth/consistency?from={from}&to={to}");
            let proof: Consistency = node.json(&route).await;
            assert_eq!(proof.compare(earlier, &present), Ok(History::Shared));
        }

        let head = node.chain_head().await;
        let mut sought = HashSet::<_>::from_iter(&self.heads[self.proved.1..]);
        let mut next = head;
        while !sought.is_empty() {
            let cid = next.expect("every head that was seen is in the chain");
            sought.remove(&cid);
            next = node.advertisement_before(cid).await;
        }

        self.checkpoints.push(present);
        self.heads.extend(head);
        self.heads.dedup();
        self.proved = (
            self.checkpoints.len() - 1,
            self.heads.len().saturating_sub(1),
        );
    }

    /// The same, with a proof for each, however old.
    pub(super) async fn assert_never_forked(&mut self, node: &Remote) {
        self.proved = (0, 0);
        self.assert_no_fork(node).await;
    }
}
