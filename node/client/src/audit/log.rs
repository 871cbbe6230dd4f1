//! Reading a node's rounds, and tying them to its checkpoints.

use serde::Deserialize;
use waymark_protocol::log::{
    Consistency, EventKind, OpenRound, TreeHead,
    tree::{self, Frontier, Hash},
};

use super::{AuditError, Stage, blocking, get, journal::Journal, report::Report};
use crate::{Client, ClientError};

pub(super) struct Log<'a> {
    client: &'a Client,
    pub(super) from: u64,
    /// Up to the last round read; `None` before the first.
    tree: Option<Frontier>,
    pub(super) journal: Journal,
}

impl<'a> Log<'a> {
    pub(super) fn new(client: &'a Client, from: u64) -> std::io::Result<Self> {
        Ok(Self {
            client,
            from,
            tree: None,
            journal: Journal::new()?,
        })
    }

    /// Reads on to `head`. Nothing that was read can be relied on unless this succeeds.
    pub(super) async fn read_to(
        &mut self,
        head: &TreeHead,
        report: &mut Report<'_>,
    ) -> Result<(), AuditError> {
        let (from, last) = (self.from, head.round.index);
        let tree = match &mut self.tree {
            Some(tree) => tree,
            None if from > last => {
                let problem = format!("its log ends at round {last}, before round {from}");
                return Err(ClientError::Reply(problem).into());
            }
            None => {
                let before = before(self.client, from, last).await?;
                let tree = Frontier::before(from, &before).ok_or_else(no_consistency)?;
                self.tree.insert(tree)
            }
        };
        if last + 1 < tree.size() {
            let problem = format!("it is from round {last}, after round {}", tree.size() - 1);
            return Err(ClientError::Reply(problem).into());
        }
        let start = tree.size();
        while tree.size() <= last {
            for open in rounds(self.client, tree.size(), last).await?.rounds {
                let index = open.round.index;
                tree.push(&open.round.hash());
                let events = open.events.iter();
                for event in events.filter(|event| event.kind == EventKind::Advertisement) {
                    match event.data.parse() {
                        Ok(event) => self.journal.push(index, &event),
                        Err(_) => report.unchecked(
                            "event",
                            format!("round {index} has an `ad` event of an unknown form"),
                        ),
                    }
                }
            }
            self.journal.flush().await?;
            if tree.size() <= last {
                report.progress(Stage::Rounds, tree.size() - start, last + 1 - start);
            }
        }
        if tree.root() != head.mth {
            let reason = format!("the node's rounds do not lead to its checkpoint of round {last}");
            return Err(ClientError::wrong_proof(reason, Vec::new()).into());
        }
        report.summary.rounds = tree.size() - from;
        report.summary.events = self.journal.len() as u64;
        Ok(())
    }
}

#[derive(Deserialize)]
pub(super) struct Rounds {
    pub(super) rounds: Vec<OpenRound>,
    /// The length of their JSON.
    #[serde(skip)]
    pub(super) bytes: usize,
}

/// Whole rounds from `from` on: at least one, and none past `to`.
pub(super) async fn rounds(client: &Client, from: u64, to: u64) -> Result<Rounds, ClientError> {
    let body = get(client, &format!("api/v1/mth/rounds?from={from}&to={to}")).await?;
    blocking(move || {
        let mut page: Rounds = serde_json::from_slice(&body).map_err(ClientError::reply)?;
        page.bytes = body.len();
        let indexes = page.rounds.iter().map(|open| open.round.index);
        if page.rounds.is_empty() || !indexes.eq((from..=to).take(page.rounds.len())) {
            let problem = format!("it is not the rounds from {from} on");
            return Err(ClientError::Reply(problem));
        }
        match page.rounds.iter().find(|open| !open.is_whole()) {
            Some(open) => Err(ClientError::wrong_proof(
                format!("round {} commits to other events", open.round.index),
                body,
            )),
            None => Ok(page),
        }
    })
    .await
}

/// The main tree before the round `from`, for [`Frontier::before`]. It is part of the
/// consistency proof to the round `to`, and is checked when the rounds after it reach a checkpoint.
pub(super) async fn before(client: &Client, from: u64, to: u64) -> Result<Vec<Hash>, ClientError> {
    let Some(previous) = from.checked_sub(1) else {
        return Ok(Vec::new());
    };
    let route = format!("api/v1/mth/consistency?from={previous}&to={to}");
    let proof: Consistency =
        serde_json::from_slice(&get(client, &route).await?).map_err(|_| no_consistency())?;
    if from.is_power_of_two() {
        return Ok(vec![proof.root]);
    }
    let subtrees = tree::consistency_ranges(from, to + 1).into_iter();
    let old = (subtrees.zip(proof.path)).filter(|(range, _)| range.end <= from);
    Ok(old.map(|(_, hash)| hash).collect())
}

fn no_consistency() -> ClientError {
    ClientError::reply("it is not the consistency proof that was asked for")
}
