//! Typed records in the store's record map.

use waymark_protocol::{
    iil::{HashId, Payload, ProvedRecord, Record, key},
    state::records::value_hash,
};
use waymark_storage::{Map, Snapshot, StoreError, Transaction, View};

fn damaged(key: &[u8]) -> StoreError {
    StoreError::Damaged(format!(
        "the record under {} does not decode",
        hex::encode(key)
    ))
}

pub(crate) fn get<P: Payload>(view: &impl View, key: &[u8]) -> Result<Option<P>, StoreError> {
    let value = view.get(Map::Records, key)?;
    value.map(|value| decode(key, value)).transpose()
}

pub(crate) fn decode<P: Payload>(key: &[u8], value: Vec<u8>) -> Result<P, StoreError> {
    Record::from_stored(value)
        .and_then(|record| record.payload())
        .ok_or_else(|| damaged(key))
}

pub(crate) fn put<P: Payload>(
    round: &mut Transaction,
    key: Vec<u8>,
    payload: &P,
) -> Result<(), StoreError> {
    let record = Record::new(payload).map_err(|_| damaged(&key))?;
    delete(round, key.clone())?;
    round.put(Map::Records, key::named(&record.hashid()), key.clone());
    round.put(Map::Records, key, record.as_bytes().to_vec());
    Ok(())
}

/// Deletes the record under `key` and its entry in the index of names. Gives its value, if there was one.
pub(crate) fn delete(round: &mut Transaction, key: Vec<u8>) -> Result<Option<Vec<u8>>, StoreError> {
    let old = round.get(Map::Records, &key)?;
    if let Some(old) = &old {
        round.delete(Map::Records, key::named(&HashId(value_hash(old))));
        round.delete(Map::Records, key);
    }
    Ok(old)
}

/// A record with the proof of its presence, or else the proof of its absence.
pub(crate) type Proved = Result<ProvedRecord, Vec<u8>>;

pub(crate) fn prove(snapshot: &Snapshot, key: &[u8]) -> Result<Proved, StoreError> {
    let proved = snapshot.prove_record(key)?;
    let Some(value) = proved.value else {
        return Ok(Err(proved.proof));
    };
    let record = Record::from_stored(value).ok_or_else(|| damaged(key))?;
    Ok(Ok(ProvedRecord::new(
        &snapshot.tree_head().round,
        key,
        record,
        &proved.proof,
    )))
}
