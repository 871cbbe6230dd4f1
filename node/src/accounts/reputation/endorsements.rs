//! What attestations and delegations count for.
//!
//! Only the operator and the spaces that it admitted by name have any weight, and no score is
//! passed on. So keys that vouch for one another gain nothing, however many and however active.

use std::collections::BTreeMap;

use waymark_protocol::{
    identity::Did,
    iil::Uid,
    resolver::{AttestationRecord, Endorsement},
};
use waymark_storage::{StoreError, Transaction, View};

use super::{facts, update};
use crate::{
    accounts::{identities, policy::Policy, spaces},
    ledger::rows::accounts::{BACKING, Backing, GIVEN, Given, GivenAs, SUBJECTS},
};

const ADMITTED: u32 = 25;
const ADMITTED_BUT_CAUGHT: u32 = 10;

impl From<&AttestationRecord> for Given {
    fn from(record: &AttestationRecord) -> Self {
        Self {
            source: GivenAs::Attestation,
            uid: record.uid,
            issuer: record.issuer.clone(),
            subject: record.subject.clone(),
            expiry_time: record.expiry_time,
        }
    }
}

impl From<Endorsement> for Backing {
    fn from(it: Endorsement) -> Self {
        Self {
            uid: it.uid,
            issuer: it.issuer,
            weight: it.weight,
            expiry_time: it.expiry_time,
        }
    }
}

impl From<Backing> for Endorsement {
    fn from(row: Backing) -> Self {
        Self::new(row.uid, row.issuer, row.weight, row.expiry_time)
    }
}

fn key(did: &Did) -> &[u8] {
    did.as_str().as_bytes()
}

/// What the word of `issuer` counts for.
pub(crate) fn weight(view: &impl View, policy: &Policy, issuer: &Did) -> Result<u32, StoreError> {
    Ok(if policy.exempts(issuer) {
        Endorsement::FULL
    } else if !spaces::is_admitted_by_name(view, issuer)? {
        0
    } else if facts(view, issuer)?.caught > 0 {
        ADMITTED_BUT_CAUGHT
    } else {
        ADMITTED
    })
}

/// Counts `given` for its subject. The caller bounds how many one issuer gives.
pub(crate) fn endorse(
    round: &mut Transaction,
    policy: &Policy,
    given: &Given,
) -> Result<(), StoreError> {
    let Given {
        issuer,
        subject,
        uid,
        ..
    } = given;
    if identities::is_same(round, issuer, subject)? {
        return Ok(());
    }
    GIVEN.put(round, &[key(issuer), key(subject), &uid.0], given)?;
    SUBJECTS.put(round, &[key(issuer), &uid.0], subject)?;
    settle_if_weighty(round, policy, issuer, subject)
}

/// Takes back what `issuer` gave as `uid`, if it gave anything.
pub(crate) fn withdraw(
    round: &mut Transaction,
    policy: &Policy,
    issuer: &Did,
    uid: Uid,
) -> Result<(), StoreError> {
    let Some(subject) = SUBJECTS.get(round, &[key(issuer), &uid.0])? else {
        return Ok(());
    };
    SUBJECTS.delete(round, &[key(issuer), &uid.0]);
    GIVEN.delete(round, &[key(issuer), key(&subject), &uid.0]);
    settle_if_weighty(round, policy, issuer, &subject)
}

/// Brings all that `issuer` has given in line with its weight.
pub(crate) fn reweigh(
    round: &mut Transaction,
    policy: &Policy,
    issuer: &Did,
) -> Result<(), StoreError> {
    let weight = weight(round, policy, issuer)?;
    let mut by_subject = BTreeMap::<_, Vec<_>>::new();
    for given in GIVEN.list(round, &[key(issuer)], usize::MAX)? {
        by_subject
            .entry(given.subject.clone())
            .or_default()
            .push(given);
    }
    (by_subject.iter())
        .try_for_each(|(subject, given)| settle(round, (issuer, weight), subject, given))
}

/// Updates the subject's record, unless the issuer has no weight and never had.
/// A stranger's word touches nothing of its subject's. A former operator's may still be counted there.
fn settle_if_weighty(
    round: &mut Transaction,
    policy: &Policy,
    issuer: &Did,
    subject: &Did,
) -> Result<(), StoreError> {
    let weight = weight(round, policy, issuer)?;
    let backs = |source: GivenAs| BACKING.get(round, &[key(subject), &[source as u8], key(issuer)]);
    if weight == 0
        && backs(GivenAs::Attestation)?
            .or(backs(GivenAs::Delegation)?)
            .is_none()
    {
        return Ok(());
    }
    let given = GIVEN.list(round, &[key(issuer), key(subject)], usize::MAX)?;
    settle(round, (issuer, weight), subject, &given)
}

/// Makes the record of `subject` follow from `given`, which is all that `issuer` gives it.
fn settle(
    round: &mut Transaction,
    (issuer, weight): (&Did, u32),
    subject: &Did,
    given: &[Given],
) -> Result<(), StoreError> {
    let now = round.timestamp();
    let mut decisive = |source: GivenAs| {
        let from_issuer = (given.iter().filter(|it| it.source == source))
            .map(|it| Endorsement::new(it.uid, issuer.clone(), weight, it.expiry_time));
        let row = [key(subject), &[source as u8], key(issuer)];
        match Endorsement::decisive(from_issuer.collect(), now)
            .into_iter()
            .next()
        {
            Some(best) => BACKING.put(round, &row, &best.into())?,
            None => BACKING.delete(round, &row),
        }
        let all = BACKING.list(round, &row[..2], usize::MAX)?;
        Ok::<_, StoreError>(Endorsement::decisive(
            all.into_iter().map(Into::into).collect(),
            now,
        ))
    };
    let lists = (
        decisive(GivenAs::Attestation)?,
        decisive(GivenAs::Delegation)?,
    );
    update(round, subject, |facts| {
        (facts.attestations, facts.delegations) = lists;
    })
}
