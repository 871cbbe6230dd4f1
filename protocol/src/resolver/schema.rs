//! What attestations of one sort may say.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::fields::{equal, has_any, items, read};
use crate::{
    Cid,
    block::{Block, codec},
    canonical_json::{self, JsonError},
    identity::Did,
    iil::{About, Payload, Topic, Uid, Verified, VerifyError},
    log::Timestamp,
};

/// A registered schema.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[non_exhaustive]
pub struct SchemaRecord {
    /// What attestations name it by.
    pub uid: Uid,
    /// What its creator calls it. Others may use the same name.
    pub name: String,
    /// What it is for.
    pub description: String,
    /// Who registered it.
    pub creator: Did,
    /// Its place among its creator's schemas of that name, from 1.
    pub version: u32,
    /// The JSON Schema that an attestation's data must match.
    #[serde(deserialize_with = "canonical_json::object")]
    pub definition: Map<String, Value>,
    /// The score that an issuer needs.
    pub min_issuer_reputation: u32,
    /// Whether its attestations may be revocable.
    pub revocable: bool,
    /// When it was registered.
    pub created_at: Timestamp,
    /// When it stopped taking new attestations.
    pub deprecated_at: Option<Timestamp>,
}

impl Payload for SchemaRecord {
    const KIND: &'static str = "schema";
}

impl SchemaRecord {
    /// The UID of the schema under which a node attests offers, on every node.
    pub const OFFER: Uid = {
        let mut uid = [0; 32];
        uid[31] = 1;
        Uid(uid)
    };

    /// A first version that allows any data from any issuer, and revocation.
    pub fn new(uid: Uid, name: String, creator: Did, created_at: Timestamp) -> Self {
        Self {
            uid,
            name,
            description: String::new(),
            creator,
            version: 1,
            definition: Map::new(),
            min_issuer_reputation: 0,
            revocable: true,
            created_at,
            deprecated_at: None,
        }
    }

    /// `active` or `deprecated`.
    pub fn status(&self) -> &'static str {
        self.deprecated_at.map_or("active", |_| "deprecated")
    }

    /// The CID of the definition's canonical JSON, as a raw block.
    pub fn definition_cid(&self) -> Result<Cid, JsonError> {
        let text = canonical_json::to_string(&self.definition.clone().into())?;
        Ok(*Block::new(codec::RAW, text.into_bytes()).cid())
    }
}

/// Checks a response that gives a schema, or a list of them.
pub(super) fn check(response: &Value, proved: &Verified<About>) -> Result<(), VerifyError> {
    let is_schema = has_any(response, &["definition", "creator", "ipfs_hash"]);
    let claims = is_schema.then_some(response).into_iter();
    for claim in claims.chain(items(response, "schemas")) {
        let schema = proved_schema(proved, read(claim, "uid")?)?;
        check_outline(claim, &schema)?;
        equal(claim, "description", &schema.description)?;
        equal(claim, "creator", &schema.creator)?;
        equal(claim, "created_at", schema.created_at)?;
        equal(claim, "definition", &schema.definition)?;
        equal(claim, "min_issuer_reputation", schema.min_issuer_reputation)?;
        equal(claim, "revocable", schema.revocable)?;
    }
    Ok(())
}

pub(super) fn proved_schema(
    proved: &Verified<About>,
    uid: Uid,
) -> Result<SchemaRecord, VerifyError> {
    let schema = proved.content.payload(&Topic::Schema(uid))?;
    schema.ok_or(VerifyError::Mismatch("schema"))
}

/// Checks the fields that an attestation repeats of its schema.
pub(super) fn check_outline(claim: &Value, schema: &SchemaRecord) -> Result<(), VerifyError> {
    equal(claim, "uid", schema.uid)?;
    equal(claim, "name", &schema.name)?;
    equal(claim, "version", schema.version)?;
    equal(claim, "status", schema.status())?;
    equal(claim, "ipfs_hash", schema.definition_cid()?.to_string())
}
