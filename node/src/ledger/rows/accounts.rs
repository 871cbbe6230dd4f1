//! The rows of spaces, identities, handles, delegations, attestations, reputation and stamps.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use waymark_protocol::{
    identity::Did,
    iil::{Handle, Uid},
    log::Timestamp,
};

use crate::ledger::{Agenda, Table, TableId};

/// By provider: the last day on which it was counted as active. It spares ingest the record.
pub(crate) const ADVERTISED: Table<u64> = Table::new(TableId::Advertised);

/// Each space's admission and usage, by space.
pub(crate) const ACCOUNTS: Table<Account> = Table::new(TableId::Spaces);

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Account {
    pub(crate) admitted: bool,
    pub(crate) used: Usage,
    /// When what the space has published will count no more, since the Unix epoch.
    pub(crate) paid_off: Duration,
}

/// What quotas count.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Usage {
    pub(crate) bytes: u64,
    pub(crate) entries: u64,
}

/// Unsigned outcomes, by the invocation's fingerprint. Refusals are not kept, so that a retry can succeed.
pub(crate) const RECEIPTS: Table<ByteBuf> = Table::new(TableId::Receipts);

/// The stamps that were given a tag, by tag.
pub(crate) const TAGS: Table<Tagged> = Table::new(TableId::Tags);

/// Where each receipt was logged, by the CID of its outcome.
pub(crate) const RECEIPT_EVENTS: Table<Position> = Table::new(TableId::ReceiptEvents);

#[derive(Serialize, Deserialize)]
pub(crate) struct Tagged {
    pub(crate) position: Position,
    /// The stamped text is kept here as well as in the log, because a repeat may come before the round's events can be read.
    pub(crate) data: String,
}

/// Where an event is in the log.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Position {
    pub(crate) round: u64,
    pub(crate) place: u64,
}

/// By key and identity: every identity that a key has signed for. Each row had the key's consent.
pub(crate) const SERVED: Table<Did> = Table::new(TableId::AgentKeys);

/// By guardian: the identity for which it last invoked `identity/approve`.
pub(crate) const WARDS: Table<Did> = Table::new(TableId::Wards);

/// Each handle that will lapse, with the second in which it does.
pub(crate) const EXPIRIES: Agenda<(u64, Handle)> = Agenda::new(TableId::Expiries);

/// The IDs of stored delegations, by delegator and ID.
pub(crate) const DELEGATIONS: Table<[u8; 32]> = Table::new(TableId::Delegations);

/// The pieces of each stored delegation's archive, by ID and the piece's number.
pub(crate) const ARCHIVES: Table<ByteBuf> = Table::new(TableId::DelegationArchives);

/// The lists of attestations, by what one is about (a subject, or an offer's CAR), shelf, issuer and UID.
pub(crate) const ATTESTATIONS: Table<ListedAttestation> = Table::new(TableId::Attestations);

/// Lists are read a shelf at a time, and each only so far. Keys cost nothing, so what
/// strangers write has a shelf of its own, where it can hide nothing but its like.
/// A variant's number is part of its rows' keys.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Shelf {
    Known,
    /// A space's own offers, of which it may have very many.
    Offers,
    Strangers,
}

/// As much of an attestation as lists are filtered and sorted by.
#[derive(Serialize, Deserialize)]
pub(crate) struct ListedAttestation {
    pub(crate) uid: Uid,
    pub(crate) issuer: Did,
    pub(crate) schema: Uid,
    pub(crate) issued_at: Timestamp,
    pub(crate) expiry_time: Option<Timestamp>,
    pub(crate) revoked: bool,
}

/// How many attestations each issuer has ever given, by issuer.
pub(crate) const ISSUED: Table<u64> = Table::new(TableId::Issued);

/// By CAR, space and index: the attestation of each offer that stands.
pub(crate) const OFFER_ATTESTATIONS: Table<Uid> = Table::new(TableId::OfferAttestations);

/// The list of schemas, by shelf, creator and UID.
pub(crate) const SCHEMAS: Table<ListedSchema> = Table::new(TableId::Schemas);

/// How much each schema is used, by schema.
pub(crate) const SCHEMA_USES: Table<SchemaUses> = Table::new(TableId::SchemaUses);

/// Who has issued or been the subject of an attestation, by schema, role and DID.
pub(crate) const SCHEMA_USERS: Table<()> = Table::new(TableId::SchemaUsers);

/// As much of a schema as lists are filtered and sorted by.
#[derive(Serialize, Deserialize)]
pub(crate) struct ListedSchema {
    pub(crate) uid: Uid,
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) created_at: Timestamp,
    pub(crate) deprecated: bool,
}

/// The attestations ever issued under a schema.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct SchemaUses {
    /// How many attestations there are, whether or not they still hold.
    pub(crate) total_count: u64,
    /// How many principals issued them.
    pub(crate) unique_issuers: u64,
    /// How many principals they are about.
    pub(crate) unique_subjects: u64,
}

/// By issuer, subject and UID: what has not been withdrawn, whatever its weight.
pub(crate) const GIVEN: Table<Given> = Table::new(TableId::Endorsements);

/// The subject of each row of [`GIVEN`], by issuer and UID.
pub(crate) const SUBJECTS: Table<Did> = Table::new(TableId::Endorsed);

/// By subject, source and issuer: the longest-lived from each issuer that has weight.
pub(crate) const BACKING: Table<Backing> = Table::new(TableId::Backing);

/// The form in which a principal gave its word. A variant's number is part of some keys too.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum GivenAs {
    Attestation,
    Delegation,
}

/// What one issuer's word adds to a subject's score. The protocol's `Endorsement` has the same
/// fields, and is free to gain more.
#[derive(Serialize, Deserialize)]
pub(crate) struct Backing {
    pub(crate) uid: Uid,
    pub(crate) issuer: Did,
    pub(crate) weight: u32,
    pub(crate) expiry_time: Option<Timestamp>,
}

/// One principal's word for another.
#[derive(Serialize, Deserialize)]
pub(crate) struct Given {
    pub(crate) source: GivenAs,
    pub(crate) uid: Uid,
    pub(crate) issuer: Did,
    pub(crate) subject: Did,
    pub(crate) expiry_time: Option<Timestamp>,
}

/// The past scores of each subject, by subject.
pub(crate) const HISTORIES: Table<History> = Table::new(TableId::ScoreHistories);

/// Each hour since 1970 that ended with another score than the one before, and that score.
/// It runs into the future, as far as time alone changes the score.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct History(pub(crate) Vec<(u64, u32)>);

/// By space, CAR and index: the false indexes that have been counted.
pub(crate) const CATCHES: Table<()> = Table::new(TableId::Catches);
