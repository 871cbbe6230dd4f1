//! The node's own attestations: that a space offered a CAR, and that the index passed its sample.

use serde_json::{Map, Value, json};
use waymark_protocol::{
    Cid,
    block::sha256,
    identity::Did,
    iil::Uid,
    resolver::{AttestationRecord, SchemaRecord},
};
use waymark_storage::{StoreError, Transaction};

use super::{Matter, schemas};
use crate::{
    accounts::policy::Policy,
    ledger::rows::accounts::{ATTESTATIONS, OFFER_ATTESTATIONS, Shelf},
};

/// What the node found when it checked an offer.
pub(crate) struct OfferFacts<'a> {
    pub(crate) space: &'a Did,
    pub(crate) car: Cid,
    pub(crate) index: Cid,
    pub(crate) entries: u64,
    pub(crate) sampled: u64,
    /// Whether the bytes that were sampled hash to the CAR's CID.
    pub(crate) car_verified: bool,
}

fn members(object: Value) -> Map<String, Value> {
    object.as_object().cloned().unwrap_or_default()
}

fn built_in(round: &Transaction, node: &Did) -> SchemaRecord {
    let name = "ipni/offer".into();
    let mut schema = SchemaRecord::new(SchemaRecord::OFFER, name, node.clone(), round.timestamp());
    schema.description = "The subject offered a CAR, and a sample of its index matched".into();
    let field = |kind, description| json!({ "type": kind, "description": description });
    schema.definition = members(json!({
        "type": "object",
        "properties": {
            "car": field("string", "The CAR's CID"),
            "index": field("string", "The index's CID"),
            "entries": field("integer", "How many multihashes the index has"),
            "sampled": field("integer", "How many of them were checked"),
            "car_verified": field("boolean", "Whether the bytes hashed to the CAR's CID"),
        },
        "required": ["car", "index", "entries", "sampled", "car_verified"],
        "additionalProperties": false,
    }));
    schema
}

/// Attests an offer that has no standing attestation.
pub(crate) fn attest_offer(
    round: &mut Transaction,
    policy: &Policy,
    offer: &OfferFacts,
) -> Result<(), StoreError> {
    let (node, schema) = (&policy.node, SchemaRecord::OFFER);
    if schemas::get(round, schema)?.is_none() {
        schemas::put(round, policy, &built_in(round, node))?;
    }
    let OfferFacts {
        space, car, index, ..
    } = *offer;
    // A CAR's offers change at most once in a round.
    let name = format!("offer {node} {} {space} {car} {index}", round.round());
    let uid = Uid(sha256(name.as_bytes()));
    let (number, now) = (round.round(), round.timestamp());
    let mut record = AttestationRecord::new(uid, node.clone(), space.clone(), schema, number, now);
    record.data = members(json!({
        "car": car.to_string(),
        "index": index.to_string(),
        "entries": offer.entries,
        "sampled": offer.sampled,
        "car_verified": offer.car_verified,
    }));
    super::store(round, &record, Shelf::Offers)?;
    let shelf = Shelf::of(round, policy, space)?;
    super::shelve(round, Matter::Car(&car), shelf, &record)?;
    let key = [
        &car.to_bytes(),
        space.as_str().as_bytes(),
        &index.to_bytes(),
    ];
    OFFER_ATTESTATIONS.put(round, &key, &uid)
}

/// Revokes the attestation of an offer, if it has one.
pub(crate) fn end_offer(
    round: &mut Transaction,
    policy: &Policy,
    (car, space, index): (&Cid, &Did, &Cid),
    reason: &str,
) -> Result<(), StoreError> {
    let key = [
        &car.to_bytes(),
        space.as_str().as_bytes(),
        &index.to_bytes(),
    ];
    let uid = OFFER_ATTESTATIONS.get(round, &key)?;
    let Some(mut record) = uid.map(|uid| super::get(round, uid)).transpose()?.flatten() else {
        return Ok(());
    };
    OFFER_ATTESTATIONS.delete(round, &key);
    super::store_revoked(round, policy, &mut record, Some(reason.into()))?;
    // An ended offer leaves the CAR's list, which offering and retracting could otherwise fill.
    let issuer = record.issuer.as_str().as_bytes();
    for shelf in Shelf::ALL {
        let matter = Matter::Car(car).key();
        ATTESTATIONS.delete(round, &[&matter, &shelf.key(), issuer, &record.uid.0]);
    }
    Ok(())
}
