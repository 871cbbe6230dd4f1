//! How far each publisher's chain has come.

use std::{cmp::Reverse, collections::BTreeMap, sync::Arc};

use waymark_protocol::{
    PeerId,
    status::{BackFill, GapStatus, SyncStatus},
};
use waymark_storage::{Snapshot, StoreError};

use super::{
    Ingest,
    activity::Activity,
    books::{
        self,
        queue::{self, Kind},
    },
    state,
};
use crate::{
    base::config::Config,
    ledger::rows::ingest::{Orders, Part, Presence, Publisher, Work},
};

const MOST_LISTED_GAPS: usize = 20;

fn gap_status(work: Work) -> Option<GapStatus> {
    let block = match &work.part {
        Part::Chain => Some(work.advertisement),
        Part::Entries(left) => Some(left.next),
        Part::Link => None,
    };
    let kind = Kind::of(&work).name().into();
    work.gap.map(|gap| GapStatus {
        advertisement: work.advertisement.to_string(),
        kind,
        block: block.map(|block| block.to_string()),
        reason: gap.reason,
        since: gap.since,
        tries: gap.tries,
        next_try: block.map(|_| gap.due),
    })
}

impl Ingest {
    /// How many advertisements have been found on all chains, and are not yet applied.
    pub(crate) fn lag(&self) -> u64 {
        let activities = self.0.mailboxes.lock().activities(None);
        activities.values().map(|activity| activity.lag).sum()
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
    let (id, mut gaps) = (publisher.id, Vec::new());
    let progress = books::progress(snapshot, &id)?;
    for kind in Kind::ALL.into_iter().filter(|_| progress.gaps > 0) {
        let some = queue::gaps(snapshot, &id, kind, MOST_LISTED_GAPS - gaps.len())?;
        gaps.extend(some.into_iter().filter_map(gap_status));
    }
    gaps.sort_by_key(|gap| Reverse(gap.since));
    let known_head = match activity.announced_head {
        Some(head) if !books::is_known(snapshot, &id, &head)? => Some(head),
        _ => progress.newest.map(|head| head.cid).or(publisher.head),
    };
    let is_behind = known_head != publisher.head || progress.untried > 0;
    // Of the walks that have not failed, the oldest is the one that reads back into the chain.
    let mut walks = queue::first(snapshot, &id, Kind::Chain, MOST_LISTED_GAPS)?.into_iter();
    let back_fill = walks.rfind(|walk| walk.gap.is_none()).map(|walk| BackFill {
        next: walk.advertisement.to_string(),
        depth: walk.position.depth,
        per_second: (activity.rate.per_second() * 10.0).round() / 10.0,
    });
    let orders = Orders::of(snapshot, publisher.id)?;
    let state = match publisher.presence {
        Presence::Resyncing => "resyncing",
        _ if orders.resync => "resyncing",
        _ if orders.blocks(config) => "blocked",
        // It has just been allowed.
        Presence::Blocked => "syncing",
        Presence::Dropping | Presence::Unfollowed => "dropping",
        Presence::Hidden => "hidden",
        Presence::Shown if publisher.unreachable_since.is_some() => "unreachable",
        Presence::Shown if (is_behind || known_head.is_none()) && activity.syncing => "syncing",
        Presence::Shown if is_behind || activity.last_error.is_some() => "retrying",
        Presence::Shown => "synced",
    };
    debug_assert!(SyncStatus::STATES.contains(&state));
    let of_gap = gaps.first().map(|gap| (gap.since, gap.reason.clone()));
    let of_skip = publisher
        .last_skip
        .map(|(cid, reason)| format!("skipped advertisement {cid}: {reason}"));
    let (last_error_time, last_error) = activity.last_error.or(of_gap).unzip();
    Ok(SyncStatus {
        publisher: publisher.id,
        state: state.into(),
        known_head: known_head.map(|head| head.to_string()),
        applied_head: publisher.head.map(|head| head.to_string()),
        lag: progress.untried.max(is_behind.into()),
        read: progress.read,
        back_fill,
        gap_count: progress.gaps as usize,
        gaps,
        refused_providers: progress.refused_providers,
        skipped: publisher.skipped,
        last_error: last_error.or(of_skip),
        last_error_time,
        unreachable_since: publisher.unreachable_since,
    })
}
