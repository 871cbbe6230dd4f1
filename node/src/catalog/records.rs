//! Typed records in the store's record map.

use waymark_protocol::iil::{Payload, ProvedRecord, Record};
use waymark_storage::{Map, Snapshot, StoreError, Transaction, View};

fn damaged(key: &[u8]) -> StoreError {
    StoreError::Damaged(format!(
        "the record under {} does not decode",
        hex::encode(key)
    ))
}

fn decode<P: Payload>(key: &[u8], value: Vec<u8>) -> Result<(Record, P), StoreError> {
    let record = Record::from_stored(value).ok_or_else(|| damaged(key))?;
    let payload = record.payload().ok_or_else(|| damaged(key))?;
    Ok((record, payload))
}

pub(crate) fn get<P: Payload>(view: &impl View, key: &[u8]) -> Result<Option<P>, StoreError> {
    let value = view.get(Map::Records, key)?;
    value.map(|value| Ok(decode(key, value)?.1)).transpose()
}

pub(crate) fn put<P: Payload>(
    round: &mut Transaction,
    key: Vec<u8>,
    payload: &P,
) -> Result<(), StoreError> {
    let record = Record::new(payload).map_err(|_| damaged(&key))?;
    round.put(Map::Records, key, record.as_bytes().to_vec());
    Ok(())
}

/// What a round holds under a key, with the proof of it.
pub(crate) enum Proved<P> {
    Present(Box<ProvedRecord>, P),
    Absent(Vec<u8>),
}

pub(crate) fn prove<P: Payload>(snapshot: &Snapshot, key: &[u8]) -> Result<Proved<P>, StoreError> {
    let proved = snapshot.prove_record(key)?;
    let Some(value) = proved.value else {
        return Ok(Proved::Absent(proved.proof));
    };
    let (record, payload) = decode(key, value)?;
    let record = ProvedRecord::new(&snapshot.tree_head().round, key, record, &proved.proof);
    Ok(Proved::Present(Box::new(record), payload))
}
