//! Stored delegations, and the revocations of tokens.

mod backing;
mod paths;

use serde_bytes::ByteBuf;
use waymark_protocol::{
    identity::Did,
    iil::{Payload, Topic, Uid},
    resolver::{DelegationRecord, Records, RevocationRecord},
    ucan::{Delegation, Fingerprint},
};
use waymark_storage::{StoreError, Transaction, View};

pub(crate) use self::paths::find_paths;
use crate::{
    accounts::{policy::Policy, refusal::AccountRefusal, reputation},
    index::catalog::records,
    ledger::rows::accounts::{ARCHIVES, DELEGATIONS},
};

const MOST_PER_DELEGATOR: usize = 256;
/// The most bytes that a delegation may have, with its proofs.
pub(crate) const LARGEST_ARCHIVE: usize = 12 << 10;
/// An archive is stored in pieces of this size, because sled needs small values.
const PIECE_BYTES: usize = 3 << 10;

/// The records of one round.
pub(crate) struct StoredRecords<'a, V>(pub(crate) &'a V);

impl<V: View> Records for StoredRecords<'_, V> {
    type Error = StoreError;

    fn read<P: Payload>(&self, topic: &Topic) -> Result<Option<P>, StoreError> {
        records::get(self.0, &topic.key())
    }
}

fn damaged(id: Uid) -> StoreError {
    StoreError::Damaged(format!("a part of delegation {id} is missing"))
}

pub(crate) fn get(view: &impl View, id: Uid) -> Result<Option<DelegationRecord>, StoreError> {
    StoredRecords(view).read(&Topic::Delegation(id))
}

/// What `delegator` has stored, the newest first.
pub(crate) fn issued_by(
    view: &impl View,
    delegator: &Did,
) -> Result<Vec<DelegationRecord>, StoreError> {
    let ids = DELEGATIONS.list(view, &[delegator.as_str().as_bytes()], MOST_PER_DELEGATOR)?;
    let issued = (ids.into_iter().map(Uid)).map(|id| get(view, id)?.ok_or_else(|| damaged(id)));
    let mut issued = issued.collect::<Result<Vec<_>, _>>()?;
    issued.sort_by_key(|record| std::cmp::Reverse((record.created_at, record.id)));
    Ok(issued)
}

/// The token of `record`, with its proofs.
pub(crate) fn load(view: &impl View, record: &DelegationRecord) -> Result<Delegation, StoreError> {
    let mut archive = Vec::new();
    for number in 0..=u8::MAX {
        match ARCHIVES.get(view, &[&record.id.0, &[number]])? {
            Some(piece) => archive.extend(piece),
            None => break,
        }
    }
    Delegation::decode(&archive).map_err(|_| damaged(record.id))
}

/// Keeps a valid delegation. One that is there already changes only if its paths have,
/// as when a new key has signed the same text.
pub(crate) fn store(
    round: &mut Transaction,
    policy: &Policy,
    mut record: DelegationRecord,
    archive: &[u8],
) -> Result<(), AccountRefusal> {
    let id = record.id;
    match get(round, id)? {
        Some(earlier) if earlier.paths == record.paths => {
            return Ok(backing::note_delegation(round, policy, id)?);
        }
        Some(earlier) => {
            record.created_at = earlier.created_at;
            ARCHIVES.delete_some(round, &[&id.0], u8::MAX.into())?;
        }
        None => {
            record.created_at = round.timestamp();
            make_room(round, policy, &record.delegator)?;
            let row = [record.delegator.as_str().as_bytes(), &id.0];
            DELEGATIONS.put(round, &row, &id.0)?;
        }
    }
    for (number, piece) in (0..=u8::MAX).zip(archive.chunks(PIECE_BYTES)) {
        ARCHIVES.put(round, &[&id.0, &[number]], &ByteBuf::from(piece))?;
    }
    records::put(round, Topic::Delegation(id).key(), &record)?;
    Ok(backing::note_delegation(round, policy, id)?)
}

/// In a full list, forgets the oldest delegation that can never be valid again.
fn make_room(
    round: &mut Transaction,
    policy: &Policy,
    delegator: &Did,
) -> Result<(), AccountRefusal> {
    let name = delegator.as_str().as_bytes();
    if DELEGATIONS.list(round, &[name], MOST_PER_DELEGATOR)?.len() < MOST_PER_DELEGATOR {
        return Ok(());
    }
    for record in issued_by(round, delegator)?.into_iter().rev() {
        if record.has_expired(round.timestamp())
            || record.revocation(&StoredRecords(round))?.is_some()
        {
            reputation::withdraw(round, policy, delegator, record.id)?;
            DELEGATIONS.delete(round, &[name, &record.id.0]);
            ARCHIVES.delete_some(round, &[&record.id.0], u8::MAX.into())?;
            records::delete(round, Topic::Delegation(record.id).key())?;
            return Ok(());
        }
    }
    Err(AccountRefusal::TooManyDelegations(MOST_PER_DELEGATOR))
}

/// Files a revocation of any token, stored or not. The first that a revoker files stands.
pub(crate) fn revoke(
    round: &mut Transaction,
    policy: &Policy,
    token: Fingerprint,
    revoker: &Did,
    reason: Option<String>,
) -> Result<(), StoreError> {
    let key = Topic::Revocation(token.into(), revoker.clone()).key();
    if records::get::<RevocationRecord>(round, &key)?.is_none() {
        let revocation = RevocationRecord::new(&token, revoker.clone(), reason, round.timestamp());
        records::put(round, key, &revocation)?;
    }
    backing::note_delegation(round, policy, token.into())
}
