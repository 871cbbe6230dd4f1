//! Keeping the facts that scores are computed from. Each changes in the round that logs its cause.

mod endorsements;
mod history;

use waymark_protocol::{
    Cid, PeerId, claim::Inclusion, identity::Did, iil::Topic, ipni::parse_peer_id, log::Timestamp,
    resolver::ReputationRecord,
};
use waymark_storage::{Snapshot, StoreError, Transaction, View};

pub(crate) use self::endorsements::{endorse, reweigh, weight, withdraw};
use crate::{
    accounts::policy::Policy,
    index::catalog::records,
    ledger::{
        Ledger,
        rows::accounts::{ADVERTISED, CATCHES},
    },
};

const DAY: u64 = 24 * 60 * 60;

pub(crate) fn facts(view: &impl View, subject: &Did) -> Result<ReputationRecord, StoreError> {
    let stored = records::get(view, &Topic::Reputation(subject.clone()).key())?;
    Ok(stored.unwrap_or_else(|| ReputationRecord::new(subject.clone())))
}

/// The time that scores in `snapshot` are computed for.
pub(crate) fn time_of(snapshot: &Snapshot) -> Timestamp {
    snapshot.tree_head().round.timestamp
}

pub(crate) fn score(snapshot: &Snapshot, subject: &Did) -> Result<u32, StoreError> {
    Ok(facts(snapshot, subject)?.at(time_of(snapshot)).score)
}

/// The score of the provider whose peer ID is `provider`.
pub(crate) fn provider_score(snapshot: &Snapshot, provider: &str) -> Result<u32, StoreError> {
    let subject = parse_peer_id(provider).and_then(|peer| ReputationRecord::subject_of(&peer));
    subject.map_or(Ok(0), |subject| score(snapshot, &subject))
}

/// How many entries to check of an index that `space` offers, given the `base` for a space with no reputation.
pub(crate) async fn samples(
    ledger: &Ledger,
    base: usize,
    space: &Did,
) -> Result<usize, StoreError> {
    let space = space.clone();
    let read = ledger.read(move |round| {
        let snapshot = &round.snapshot;
        Ok(facts(snapshot, &space)?.samples(base, time_of(snapshot)))
    });
    read.await
}

fn update(
    round: &mut Transaction,
    subject: &Did,
    change: impl FnOnce(&mut ReputationRecord),
) -> Result<(), StoreError> {
    let before = facts(round, subject)?;
    let mut facts = before.clone();
    change(&mut facts);
    if facts == before {
        return Ok(());
    }
    facts.updated_at = Some(round.timestamp());
    history::note(round, &facts)?;
    records::put(round, Topic::Reputation(subject.clone()).key(), &facts)
}

/// Counts one act of `subject`, such as a new offer.
pub(crate) fn note_activity(round: &mut Transaction, subject: &Did) -> Result<(), StoreError> {
    let now = round.timestamp();
    update(round, subject, |facts| facts.note_activity(now))
}

/// Counts a provider's first advertisement of the day.
pub(crate) fn note_advertising(
    round: &mut Transaction,
    provider: PeerId,
) -> Result<(), StoreError> {
    let (key, today) = (provider.to_bytes(), round.timestamp().as_secs() / DAY);
    if ADVERTISED.get(round, &[&key])? >= Some(today) {
        return Ok(());
    }
    ADVERTISED.put(round, &[&key], &today)?;
    let subject = ReputationRecord::subject_of(&provider);
    subject.map_or(Ok(()), |subject| note_activity(round, &subject))
}

/// Counts a recovery of `identity` by its guardians.
pub(crate) fn note_recovery(round: &mut Transaction, identity: &Did) -> Result<(), StoreError> {
    let now = round.timestamp();
    update(round, identity, |facts| {
        facts.recoveries = facts.recoveries.saturating_add(1);
        facts.recovered_at = Some(now);
    })
}

/// Counts a claim that the CAR's own bytes disproved against the space that offered it, and says
/// whether it did. A claim counts once, so replaying an invocation adds nothing.
pub(crate) fn note_catch(
    round: &mut Transaction,
    policy: &Policy,
    space: &Did,
    Inclusion { content, includes }: Inclusion,
) -> Result<bool, StoreError> {
    let [car, index] = [content, includes].map(|cid: Cid| cid.to_string());
    let key = [space.as_str(), &car, &index].map(str::as_bytes);
    let earlier = facts(round, space)?.caught;
    if earlier >= ReputationRecord::MOST_CATCHES || CATCHES.get(round, &key)?.is_some() {
        return Ok(false);
    }
    CATCHES.put(round, &key, &())?;
    let (number, now) = (round.round(), round.timestamp());
    let weighed = weight(round, policy, space)?;
    update(round, space, |facts| {
        facts.note_catch(car, index, number, now)
    })?;
    if weight(round, policy, space)? != weighed {
        reweigh(round, policy, space)?;
    }
    Ok(true)
}
