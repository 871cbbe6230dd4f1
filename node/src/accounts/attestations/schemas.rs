//! Schemas, and how much each is used.

use waymark_protocol::{
    identity::Did,
    iil::{Topic, Uid},
    resolver::{AttestationRecord, SchemaRecord},
};
use waymark_storage::{StoreError, Transaction, View};

use super::Shelved;
use crate::{
    accounts::policy::Policy,
    index::catalog::records,
    ledger::rows::accounts::{ListedSchema, SCHEMA_USERS, SCHEMA_USES, SCHEMAS, SchemaUses, Shelf},
};

impl From<&SchemaRecord> for ListedSchema {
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

pub(crate) fn get(view: &impl View, uid: Uid) -> Result<Option<SchemaRecord>, StoreError> {
    records::get(view, &Topic::Schema(uid).key())
}

pub(crate) fn list(
    view: &impl View,
    creator: Option<&Did>,
) -> Result<Shelved<ListedSchema>, StoreError> {
    Shelf::gather(|shelf, limit| {
        let mut prefix = vec![shelf];
        prefix.extend(creator.map(|creator| creator.as_str().as_bytes()));
        SCHEMAS.list(view, &prefix, limit)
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
        SCHEMAS.delete(round, &[&shelf.key(), creator, &schema.uid.0]);
    }
    let shelf = Shelf::of(round, policy, &schema.creator)?;
    SCHEMAS.put(
        round,
        &[&shelf.key(), creator, &schema.uid.0],
        &schema.into(),
    )?;
    records::put(round, Topic::Schema(schema.uid).key(), schema)
}

pub(crate) fn uses(view: &impl View, schema: Uid) -> Result<SchemaUses, StoreError> {
    Ok(SCHEMA_USES.get(view, &[&schema.0])?.unwrap_or_default())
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
        if SCHEMA_USERS.get(round, &key)?.is_none() {
            SCHEMA_USERS.put(round, &key, &())?;
            *count += 1;
        }
    }
    SCHEMA_USES.put(round, &[&schema.0], &uses)
}
