//! The JSON Schemas of the formats that cannot derive one.
//!
//! A pattern is necessary, and seldom enough: it cannot tell whether a CID or a key decodes.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Value, json};

use crate::{
    identity::Did,
    iil::{
        FileRecord, Handle, HashId, IdentityRecord, Payload, Rank, Record, ServiceRecord, Topic,
        Uid,
    },
    ipni::{Announce, SignedHead},
    log::Timestamp,
    resolver::{
        AgentRecord, AttestationRecord, DelegationRecord, ReputationRecord, RevocationRecord,
        SchemaRecord,
    },
    schema::{Bytes, CidText, Link, PeerIdText},
};

macro_rules! schema {
    ($type:ty as $name:literal, |$generator:pat_param| $schema:tt) => {
        impl JsonSchema for $type {
            fn schema_name() -> Cow<'static, str> {
                $name.into()
            }

            fn json_schema($generator: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    };
    ($type:ty as $name:literal, $pattern:literal, $description:literal) => {
        schema!($type as $name, |_| {
            "type": "string", "pattern": $pattern, "description": $description,
        });
    };
}

schema!(
    Bytes as "Bytes",
    "^[A-Za-z0-9+/]*={0,2}$",
    "Bytes in padded standard base64."
);
schema!(CidText as "Cid", |_| {
    "type": "string", "minLength": 1, "description": "A CID, in any multibase.",
});
schema!(PeerIdText as "PeerId", |_| {
    "type": "string", "minLength": 1, "description": "A libp2p peer ID, in base58 or as a CID.",
});
schema!(Did as "Did", "^did:[a-z0-9]+:[A-Za-z0-9._:%~!'()*+@=-]+$", "A DID.");
schema!(
    Uid as "Uid",
    "^0x[0-9a-fA-F]{64}$",
    "The name of a schema, an attestation or a delegation."
);
schema!(
    HashId as "HashId",
    "^[0-9a-fA-F]{64}$",
    "The BLAKE3 hash of a record's canonical JSON."
);
schema!(
    Handle as "Handle",
    "^@[A-Za-z0-9._-]+\\.[iI][pP][nN]$",
    "A name on one node, such as `@alice.ipn`. Case is ignored."
);
schema!(
    Topic as "Topic",
    "^(agent|reputation|schema|attestation|delegation|revocation)/.+$",
    "A kind of record, a slash and a DID or a UID; or `revocation/UID/DID`."
);
schema!(Rank as "Rank", |_| {
    "type": "string", "description": "A place among a query's results, as `next_cursor` gave it.",
});
schema!(Timestamp as "Timestamp", |_| { "type": "string", "format": "date-time" });
schema!(Link as "Link", |generator| {
    "type": "object",
    "properties": { "/": generator.subschema_for::<CidText>() },
    "required": ["/"],
});

schema!(Record as "Record", |generator| {
    "description": "What the node can prove.",
    "type": "object",
    "properties": { "hashid": generator.subschema_for::<HashId>() },
    "required": ["hashid", "kind", "payload"],
    "oneOf": [
        kind::<FileRecord>(generator),
        kind::<ServiceRecord>(generator),
        kind::<IdentityRecord>(generator),
        kind::<AgentRecord>(generator),
        kind::<DelegationRecord>(generator),
        kind::<RevocationRecord>(generator),
        kind::<SchemaRecord>(generator),
        kind::<AttestationRecord>(generator),
        kind::<ReputationRecord>(generator),
    ],
});

fn kind<P: Payload + JsonSchema>(generator: &mut SchemaGenerator) -> Value {
    let payload = generator.subschema_for::<P>();
    json!({ "properties": { "kind": { "const": P::KIND }, "payload": payload } })
}

schema!(SignedHead as "SignedHead", |generator| {
    "description": "A publisher's word on its newest advertisement, in DAG-JSON.",
    "type": "object",
    "properties": {
        "head": generator.subschema_for::<Link>(),
        "topic": { "type": "string" },
        "pubkey": dag_json_bytes(),
        "sig": dag_json_bytes(),
    },
    "required": ["head", "pubkey", "sig"],
});

fn dag_json_bytes() -> Value {
    let holding = |key: &str, value| json!({ "type": "object", "properties": { key: value }, "required": [key] });
    holding("/", holding("bytes", json!({ "type": "string" })))
}

schema!(Announce as "Announce", |generator| {
    "description": "Word that a publisher's chain has a new head.",
    "type": "object",
    "properties": {
        "Cid": generator.subschema_for::<Link>(),
        "Addrs": {
            "description": "Binary multiaddrs, which all end in the same `/p2p/<publisher>`.",
            "type": "array",
            "items": generator.subschema_for::<Bytes>(),
            "minItems": 1,
        },
        "ExtraData": generator.subschema_for::<Option<Bytes>>(),
        "OrigPeer": { "type": ["string", "null"] },
    },
    "required": ["Cid", "Addrs"],
});
