//! How far each publisher's chain has come.

use std::{collections::BTreeMap, sync::Arc};

use waymark_protocol::{
    Cid, PeerId,
    log::Timestamp,
    status::{GapStatus, SyncStatus},
};
use waymark_storage::{Snapshot, StoreError};

use super::{Ingest, announced::Announced, state};
use crate::{
    base::config::Config,
    ledger::rows::ingest::{GAPS, Gap, Missing, Orders, Presence, Publisher},
};

const MOST_LISTED_GAPS: usize = 20;
const MOST_COUNTED_GAPS: usize = 10_000;

/// What a publisher's task is doing. It is not stored.
#[derive(Debug, Clone, Default)]
pub(super) struct Activity {
    /// The last head that was announced or signed, until it is settled.
    pub(super) known_head: Option<Cid>,
    /// How many advertisements have been found and are not yet applied.
    pub(super) lag: u64,
    pub(super) announced: Announced,
    pub(super) syncing: bool,
    /// How often it has had to give up its turn since it last caught up.
    pub(super) yields: u32,
    pub(super) last_error: Option<(Timestamp, String)>,
}

impl From<&Gap> for GapStatus {
    fn from(gap: &Gap) -> Self {
        let block = match gap.missing {
            Missing::Advertisement { .. } => Some(gap.advertisement),
            Missing::Entries { block, .. } => Some(block),
            Missing::Link => None,
        };
        Self {
            advertisement: gap.advertisement.to_string(),
            kind: gap.kind().into(),
            block: block.map(|block| block.to_string()),
            reason: gap.reason.clone(),
            since: gap.since,
        }
    }
}

impl Ingest {
    /// How many advertisements have been found on all chains, and are not yet applied.
    pub(crate) fn lag(&self) -> u64 {
        let activities = self.0.mailboxes.lock().activities(None);
        let behind = (activities.values()).filter(|activity| activity.known_head.is_some());
        behind.map(|activity| activity.lag).sum()
    }

    /// The status of every publisher that is known or being tried, or of `only` one.
    pub(crate) async fn status(
        &self,
        only: Option<PeerId>,
    ) -> Result<BTreeMap<PeerId, SyncStatus>, StoreError> {
        let mut activities = self.0.mailboxes.lock().activities(only);
        let config = Arc::clone(&self.0.config);
        let read = self.0.ledger.read(move |round| {
            let snapshot = &round.snapshot;
            // One that is blocked by name is listed, even if nothing else is known of it.
            for Orders {
                publisher, blocked, ..
            } in Orders::all(snapshot)?
            {
                if blocked == Some(true) && only.is_none_or(|only| only == publisher) {
                    activities.entry(publisher).or_default();
                }
            }
            let mut publishers = match only {
                Some(id) => Vec::from_iter(state::publisher(snapshot, &id)?),
                None => state::publishers(snapshot)?,
            };
            let mut lines = BTreeMap::new();
            while let Some(publisher) = publishers
                .pop()
                .or_else(|| activities.keys().next().copied().map(Publisher::new))
            {
                let activity = activities.remove(&publisher.id).unwrap_or_default();
                lines.insert(publisher.id, line(snapshot, &config, publisher, activity)?);
            }
            Ok(lines)
        });
        read.await
    }
}

fn line(
    snapshot: &Snapshot,
    config: &Config,
    publisher: Publisher,
    activity: Activity,
) -> Result<SyncStatus, StoreError> {
    let gaps = GAPS.list(snapshot, &[&publisher.id.to_bytes()], MOST_COUNTED_GAPS)?;
    let unsettled = match activity.known_head {
        Some(head) if !state::is_settled(snapshot, &publisher.id, &head)? => Some(head),
        _ => None,
    };
    let orders = Orders::of(snapshot, publisher.id)?;
    let state = match publisher.presence {
        Presence::Resyncing => "resyncing",
        _ if orders.resync => "resyncing",
        _ if orders.blocks(config) => "blocked",
        // It has just been allowed.
        Presence::Blocked => "syncing",
        Presence::Dropping => "dropping",
        Presence::Hidden => "hidden",
        Presence::Shown if publisher.unreachable_since.is_some() => "unreachable",
        Presence::Shown if unsettled.is_some() && activity.syncing => "syncing",
        Presence::Shown if unsettled.is_some() || activity.last_error.is_some() => "retrying",
        Presence::Shown => "synced",
    };
    debug_assert!(SyncStatus::STATES.contains(&state));
    let of_gap = gaps
        .iter()
        .max_by_key(|gap| gap.since)
        .map(|gap| (gap.since, gap.reason.clone()));
    let of_skip = publisher
        .last_skip
        .map(|(cid, reason)| format!("skipped advertisement {cid}: {reason}"));
    let (last_error_time, last_error) = activity.last_error.or(of_gap).unzip();
    Ok(SyncStatus {
        publisher: publisher.id,
        state: state.into(),
        known_head: unsettled.or(publisher.head).map(|head| head.to_string()),
        applied_head: publisher.head.map(|head| head.to_string()),
        lag: if unsettled.is_some() {
            activity.lag.max(1)
        } else {
            0
        },
        gap_count: gaps.len(),
        gaps: gaps.iter().take(MOST_LISTED_GAPS).map(Into::into).collect(),
        skipped: publisher.skipped,
        last_error: last_error.or(of_skip),
        last_error_time,
        unreachable_since: publisher.unreachable_since,
    })
}
