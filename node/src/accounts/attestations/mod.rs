//! Attestations and schemas: their records, and the lists in which they are found.

mod offers;
pub(crate) mod requests;
mod rule;
pub(crate) mod schemas;

use waymark_protocol::{
    Cid,
    identity::Did,
    iil::{Topic, Uid},
    resolver::{AttestationRecord, SchemaRecord, Tier},
};
use waymark_storage::{StoreError, Transaction, View};

pub(crate) use self::offers::{OfferFacts, attest_offer, end_offer};
use crate::{
    accounts::{policy::Policy, reputation},
    index::catalog::records,
    ledger::rows::accounts::{ATTESTATIONS, ListedAttestation, Shelf},
};

impl Shelf {
    const ALL: [Self; 3] = [Self::Known, Self::Offers, Self::Strangers];

    /// Where what `author` writes now belongs.
    fn of(round: &Transaction, policy: &Policy, author: &Did) -> Result<Self, StoreError> {
        // Activity alone does not reach silver.
        let is_known = reputation::weight(round, policy, author)? > 0
            || reputation::facts(round, author)?.at(round.timestamp()).tier >= Tier::Silver;
        Ok(if is_known {
            Self::Known
        } else {
            Self::Strangers
        })
    }

    fn key(self) -> [u8; 1] {
        [self as u8]
    }

    /// Reads a list from every shelf with `read`, which is given a shelf's key and a limit.
    fn gather<T>(
        read: impl Fn(&[u8], usize) -> Result<Vec<T>, StoreError>,
    ) -> Result<Shelved<T>, StoreError> {
        let (mut rows, mut truncated) = (Vec::new(), false);
        for shelf in Self::ALL {
            let most = match shelf {
                Self::Known | Self::Offers => 10_000,
                Self::Strangers => 1000,
            };
            let found = read(&shelf.key(), most + 1)?;
            truncated |= found.len() > most;
            rows.extend(found.into_iter().take(most).map(|row| (shelf, row)));
        }
        Ok(Shelved { rows, truncated })
    }
}

pub(crate) struct Shelved<T> {
    pub(crate) rows: Vec<(Shelf, T)>,
    /// Whether a shelf holds more than was read.
    pub(crate) truncated: bool,
}

impl From<&AttestationRecord> for ListedAttestation {
    fn from(record: &AttestationRecord) -> Self {
        Self {
            uid: record.uid,
            issuer: record.issuer.clone(),
            schema: record.schema_uid,
            issued_at: record.issued_at,
            expiry_time: record.expiry_time,
            revoked: record.revoked_at.is_some(),
        }
    }
}

/// What the attestations in a list are about.
#[derive(Clone, Copy)]
pub(crate) enum Matter<'a> {
    Subject(&'a Did),
    /// The offers of a CAR.
    Car(&'a Cid),
}

impl Matter<'_> {
    /// Subjects and CARs can share one table, because no CID's text is a DID.
    fn key(self) -> Vec<u8> {
        match self {
            Self::Subject(did) => did.as_str().into(),
            Self::Car(car) => car.to_string().into(),
        }
    }
}

pub(crate) fn get(view: &impl View, uid: Uid) -> Result<Option<AttestationRecord>, StoreError> {
    records::get(view, &Topic::Attestation(uid).key())
}

pub(crate) fn list(
    view: &impl View,
    matter: Matter,
    issuer: Option<&Did>,
) -> Result<Shelved<ListedAttestation>, StoreError> {
    let matter = matter.key();
    Shelf::gather(|shelf, limit| {
        let mut prefix = vec![&matter[..], shelf];
        prefix.extend(issuer.map(|issuer| issuer.as_str().as_bytes()));
        ATTESTATIONS.list(view, &prefix, limit)
    })
}

/// Stores an attestation that a space issues.
fn store_issued(
    round: &mut Transaction,
    policy: &Policy,
    record: &AttestationRecord,
) -> Result<(), StoreError> {
    let shelf = Shelf::of(round, policy, &record.issuer)?;
    store(round, record, shelf)?;
    reputation::endorse(round, policy, &record.into())
}

fn store(
    round: &mut Transaction,
    record: &AttestationRecord,
    shelf: Shelf,
) -> Result<(), StoreError> {
    records::put(round, Topic::Attestation(record.uid).key(), record)?;
    shelve(round, Matter::Subject(&record.subject), shelf, record)?;
    schemas::count_use(round, record)
}

fn shelve(
    round: &mut Transaction,
    matter: Matter,
    shelf: Shelf,
    record: &AttestationRecord,
) -> Result<(), StoreError> {
    let issuer = record.issuer.as_str().as_bytes();
    let key = [&matter.key()[..], &shelf.key(), issuer, &record.uid.0];
    ATTESTATIONS.put(round, &key, &record.into())
}

/// Rewrites the attestation's row in a list, on whichever shelf it is.
fn reshelve(
    round: &mut Transaction,
    matter: Matter,
    record: &AttestationRecord,
) -> Result<(), StoreError> {
    let issuer = record.issuer.as_str().as_bytes();
    for shelf in Shelf::ALL {
        let key = [&matter.key()[..], &shelf.key(), issuer, &record.uid.0];
        if ATTESTATIONS.get(round, &key)?.is_some() {
            ATTESTATIONS.put(round, &key, &record.into())?;
        }
    }
    Ok(())
}

/// Revokes an attestation in its issuer's name.
fn store_revoked(
    round: &mut Transaction,
    policy: &Policy,
    record: &mut AttestationRecord,
    reason: Option<String>,
) -> Result<(), StoreError> {
    record.revoked_at = Some(round.timestamp());
    record.revoked_by = Some(record.issuer.clone());
    record.revocation_reason = reason;
    records::put(round, Topic::Attestation(record.uid).key(), record)?;
    reshelve(round, Matter::Subject(&record.subject), record)?;
    if record.schema_uid == SchemaRecord::OFFER {
        return Ok(());
    }
    reputation::withdraw(round, policy, &record.issuer, record.uid)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_strangers_leaves_the_other_shelves_whole() {
        let read = |strangers: usize| {
            let found = Shelf::gather(|shelf, limit| {
                let is_strangers = shelf == Shelf::Strangers.key();
                Ok(vec![
                    ();
                    limit.min(if is_strangers { strangers } else { 3 })
                ])
            });
            found.map(|it| (it.rows.len(), it.truncated)).unwrap()
        };
        assert_eq!(
            [read(1000), read(usize::MAX)],
            [(1006, false), (1006, true)]
        );
    }
}
