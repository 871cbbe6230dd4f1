//! Schemas, and how much each is used.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use waymark_protocol::{
    identity::Did,
    iil::{Topic, Uid},
    log::Timestamp,
    resolver::{AttestationRecord, SchemaRecord},
};
use waymark_storage::{StoreError, Transaction, View};

use super::{Shelf, Shelved};
use crate::{
    accounts::policy::Policy,
    index::catalog::records,
    ledger::{Table, TableId},
};

/// By shelf, creator and UID.
const LISTED: Table<Listed> = Table::new(TableId::Schemas);
/// By schema.
const USES: Table<Uses> = Table::new(TableId::SchemaUses);
/// By schema, role and DID.
const USERS: Table<()> = Table::new(TableId::SchemaUsers);

/// As much of a schema as lists are filtered and sorted by.
#[derive(Serialize, Deserialize)]
pub(crate) struct Listed {
    pub(crate) uid: Uid,
    pub(crate) name: String,
    pub(crate) description: String,
    pub(crate) created_at: Timestamp,
    pub(crate) deprecated: bool,
}

impl From<&SchemaRecord> for Listed {
    fn from(schema: &SchemaRecord) -> Self {
        Self {
            uid: schema.uid,
            name: schema.name.clone(),
            description: schema.description.clone(),
            created_at: schema.created_at,
            deprecated: schema.deprecated_at.is_some(),
        }
    }
}

/// The attestations ever issued under a schema.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Uses {
    /// How many there are, whether or not they still hold.
    pub(crate) total_count: u64,
    /// How many issued them.
    unique_issuers: u64,
    /// How many they are about.
    unique_subjects: u64,
}

pub(crate) fn get(view: &impl View, uid: Uid) -> Result<Option<SchemaRecord>, StoreError> {
    records::get(view, &Topic::Schema(uid).key())
}

pub(crate) fn list(view: &impl View, creator: Option<&Did>) -> Result<Shelved<Listed>, StoreError> {
    Shelf::gather(|shelf, limit| {
        let mut prefix = vec![shelf];
        prefix.extend(creator.map(|creator| creator.as_str().as_bytes()));
        LISTED.list(view, &prefix, limit)
    })
}

/// Stores a new schema, or a change to one.
pub(crate) fn put(
    round: &mut Transaction,
    policy: &Policy,
    schema: &SchemaRecord,
) -> Result<(), StoreError> {
    let creator = schema.creator.as_str().as_bytes();
    for shelf in Shelf::ALL {
        LISTED.delete(round, &[&shelf.key(), creator, &schema.uid.0]);
    }
    let shelf = Shelf::of(round, policy, &schema.creator)?;
    LISTED.put(
        round,
        &[&shelf.key(), creator, &schema.uid.0],
        &schema.into(),
    )?;
    records::put(round, Topic::Schema(schema.uid).key(), schema)
}

pub(crate) fn uses(view: &impl View, schema: Uid) -> Result<Uses, StoreError> {
    Ok(USES.get(view, &[&schema.0])?.unwrap_or_default())
}

pub(super) fn count_use(
    round: &mut Transaction,
    record: &AttestationRecord,
) -> Result<(), StoreError> {
    let schema = record.schema_uid;
    let mut uses = uses(round, schema)?;
    uses.total_count += 1;
    for (role, did, count) in [
        ("issuer", &record.issuer, &mut uses.unique_issuers),
        ("subject", &record.subject, &mut uses.unique_subjects),
    ] {
        let key = [&schema.0[..], role.as_bytes(), did.as_str().as_bytes()];
        if USERS.get(round, &key)?.is_none() {
            USERS.put(round, &key, &())?;
            *count += 1;
        }
    }
    USES.put(round, &[&schema.0], &uses)
}
