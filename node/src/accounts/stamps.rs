//! Logging strangers' texts, and finding any event again with its proof.

use uuid::Uuid;
use waymark_protocol::{
    Cid,
    log::{Event, EventKind, Stamp, tree::Hash},
};
use waymark_storage::{Snapshot, StoreError, Transaction, View};

use crate::{
    base::profile::Profile,
    ledger::{
        Ledger, LedgerError,
        rows::accounts::{Position, RECEIPT_EVENTS, TAGS, Tagged},
    },
};

impl Position {
    fn log(round: &mut Transaction, kind: EventKind, data: String) -> Self {
        Self {
            round: round.round(),
            place: round.log(kind, data),
        }
    }

    /// A version 8 UUID: 48 bits of the round, 42 of the event's hash, and 32 of the place.
    pub(crate) fn id(self, event: &Hash) -> Uuid {
        let mut bytes = [0; 16];
        bytes[..6].copy_from_slice(&self.round.to_be_bytes()[2..]);
        bytes[6..12].copy_from_slice(&event[..6]);
        bytes[12..].copy_from_slice(&self.place.to_be_bytes()[4..]);
        uuid::Builder::from_custom_bytes(bytes).into_uuid()
    }

    fn in_id(id: Uuid) -> Self {
        let (high, low) = id.as_u64_pair();
        Self {
            round: high >> 16,
            place: low & u64::from(u32::MAX),
        }
    }
}

/// An event, among the others of its round.
pub(crate) struct Found {
    position: Position,
    events: Vec<Event>,
    pub(crate) event: Event,
}

impl Found {
    pub(crate) fn at(log: &Snapshot, position: Position) -> Result<Option<Self>, StoreError> {
        Ok(log.events(position.round)?.and_then(|events| {
            Some(Self {
                position,
                event: events.get(usize::try_from(position.place).ok()?)?.clone(),
                events,
            })
        }))
    }

    /// Finds the event called `name`: an id, `tag:<tag>`, `receipt:<CID>`, or else a bare tag.
    pub(crate) fn named(log: &Snapshot, name: &str) -> Result<Option<Self>, StoreError> {
        // Tags are often UUIDs too, so one that is no event's id may still be a tag.
        if let Ok(id) = Uuid::try_parse(name)
            && let Some(found) = Self::at(log, Position::in_id(id))?
            && found.id() == id
        {
            return Ok(Some(found));
        }
        let position = match name.strip_prefix("receipt:").map(str::parse::<Cid>) {
            Some(Ok(outcome)) => receipt_position(log, &outcome)?,
            Some(Err(_)) => None,
            None => {
                let tag = name.strip_prefix("tag:").unwrap_or(name);
                TAGS.get(log, &[tag.as_bytes()])?.map(|row| row.position)
            }
        };
        position.map_or(Ok(None), |position| Self::at(log, position))
    }

    pub(crate) fn id(&self) -> Uuid {
        self.position.id(&self.event.hash())
    }

    pub(crate) fn prove(&self, log: &Snapshot, signer: &Profile) -> Result<Stamp, StoreError> {
        let Position { round, place } = self.position;
        log.tree_head_at(round)?
            .and_then(|head| Stamp::new(&self.events, place, signer.checkpoint(&head)))
            .ok_or_else(|| StoreError::Damaged(format!("round {round} has events but no head")))
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum StampingError {
    #[error("the tag belongs to a stamp of other data")]
    TagTaken,
    #[error(transparent)]
    Ledger(#[from] LedgerError),
}

impl From<StoreError> for StampingError {
    fn from(error: StoreError) -> Self {
        Self::Ledger(error.into())
    }
}

/// Logs `data` durably, unless `tag` already names a stamp of it.
pub(crate) async fn stamp(
    ledger: &Ledger,
    data: String,
    tag: Option<String>,
) -> Result<Position, StampingError> {
    // A repeat is looked for first, so that it seals no round.
    if let Some(tag) = tag.clone() {
        let data = data.clone();
        let repeat = ledger.read(move |round| earlier(&round.snapshot, &tag, &data));
        if let Some(position) = repeat.await? {
            return Ok(position);
        }
    }
    let change = move |round: &mut Transaction| {
        let Some(tag) = tag else {
            return Ok(Position::log(round, EventKind::Timestamp, data));
        };
        if let Some(position) = earlier(round, &tag, &data)? {
            return Ok(position);
        }
        let position = Position::log(round, EventKind::Timestamp, data.clone());
        TAGS.put(round, &[tag.as_bytes()], &Tagged { position, data })?;
        Ok(position)
    };
    ledger.write(change).await
}

fn earlier(view: &impl View, tag: &str, data: &str) -> Result<Option<Position>, StampingError> {
    match TAGS.get(view, &[tag.as_bytes()])? {
        Some(tagged) if tagged.data != data => Err(StampingError::TagTaken),
        tagged => Ok(tagged.map(|tagged| tagged.position)),
    }
}

/// Where the receipt whose outcome has the CID `outcome` was logged.
pub(crate) fn receipt_position(
    view: &impl View,
    outcome: &Cid,
) -> Result<Option<Position>, StoreError> {
    RECEIPT_EVENTS.get(view, &[&outcome.to_bytes()])
}

/// Logs the receipt whose outcome has the CID `outcome`, unless it is in the log already.
pub(crate) fn log_receipt(round: &mut Transaction, outcome: &Cid) -> Result<(), StoreError> {
    if receipt_position(round, outcome)?.is_none() {
        let position = Position::log(round, EventKind::Receipt, outcome.to_string());
        RECEIPT_EVENTS.put(round, &[&outcome.to_bytes()], &position)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_spells_its_position() {
        let position = Position {
            round: 0xa1a2_a3a4_a5a6,
            place: 0xb1b2_b3b4,
        };
        let id = position.id(&[0xff; 64]);
        assert_eq!(id.to_string(), "a1a2a3a4-a5a6-8fff-bfff-ffffb1b2b3b4");
        assert_eq!(Position::in_id(id), position);
    }
}
