//! Typed tables in the store's local map.

use std::marker::PhantomData;

use serde::{Serialize, de::DeserializeOwned};
use waymark_protocol::block::sha256;
use waymark_storage::{Map, StoreError, Transaction, View};

/// Each part of a key is hashed to this length, so that strangers can neither
/// deepen the map nor aim at another's row.
const PART_BYTES: usize = 20;

/// Every table. The numbers are on disk, so none is ever changed or used again.
#[derive(Debug, Clone, Copy)]
#[cfg_attr(test, derive(serde::Deserialize))]
#[repr(u8)]
pub(crate) enum TableId {
    Owner = 1,
    Ports = 2,
    Chain = 3,
    Format1Contexts = 4,
    Format1Providers = 5,
    Publishers = 6,
    Format1Settled = 7,
    Relayed = 8,
    Expiries = 9,
    PublishedBy = 10,
    Format1Gaps = 11,
    Orders = 12,
    Mirrored = 13,
    Receipts = 16,
    Spaces = 17,
    Uploads = 18,
    Holds = 19,
    Offers = 20,
    Listings = 21,
    OldChains = 30,
    Tags = 40,
    ReceiptEvents = 41,
    AgentKeys = 50,
    Wards = 51,
    Attestations = 60,
    Issued = 61,
    OfferAttestations = 62,
    Schemas = 63,
    SchemaUses = 64,
    SchemaUsers = 65,
    Endorsements = 66,
    Endorsed = 67,
    Backing = 68,
    Catches = 69,
    Advertised = 70,
    ScoreHistories = 71,
    Delegations = 80,
    DelegationArchives = 81,
    Contexts = 90,
    Providers = 91,
    Additions = 92,
    Retired = 93,
    Held = 94,
    Readings = 95,
    ReadBy = 96,
    Queue = 97,
    Progress = 98,
    Followed = 99,
    Replayed = 100,
}

/// A place in a table.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RowKey(Vec<u8>);

impl RowKey {
    pub(crate) const FIRST: Self = Self(Vec::new());

    pub(crate) fn delete(self, round: &mut Transaction) {
        round.delete(Map::Local, self.0);
    }
}

/// Some rows, and where the next ones start if there are more.
type Page<V> = (Vec<(RowKey, V)>, Option<RowKey>);

/// Rows of type `V` that fall due, each under its time and a name.
pub(crate) struct Agenda<V>(pub(super) Table<V>);

impl<V: Serialize + DeserializeOwned> Agenda<V> {
    pub(crate) const fn new(id: TableId) -> Self {
        Self(Table::new(id))
    }

    fn key(&self, time: u64, name: &[u8]) -> Vec<u8> {
        let mut key = self.0.key(&[name]);
        key.splice(1..1, time.to_be_bytes());
        key
    }

    /// The row with the earliest time.
    pub(crate) fn first(&self, view: &impl View) -> Result<Option<V>, StoreError> {
        Ok(self.0.list(view, &[], 1)?.pop())
    }

    pub(crate) fn put(
        &self,
        round: &mut Transaction,
        time: u64,
        name: &[u8],
        row: &V,
    ) -> Result<(), StoreError> {
        round.put(Map::Local, self.key(time, name), self.0.encode(row)?);
        Ok(())
    }

    pub(crate) fn delete(&self, round: &mut Transaction, time: u64, name: &[u8]) {
        round.delete(Map::Local, self.key(time, name));
    }
}

/// Rows of type `V`, each under a key of zero or more parts.
pub(crate) struct Table<V> {
    pub(super) id: TableId,
    /// How many of a key's first parts are stored as they are.
    plain_parts: usize,
    rows: PhantomData<fn() -> V>,
}

impl<V: Serialize + DeserializeOwned> Table<V> {
    pub(crate) const fn new(id: TableId) -> Self {
        Self {
            id,
            plain_parts: 0,
            rows: PhantomData,
        }
    }

    /// A table whose keys begin with a number that the node chose. It is not hashed,
    /// so rows that are written together share their pages.
    pub(crate) const fn numbered(id: TableId) -> Self {
        Self {
            plain_parts: 1,
            ..Self::new(id)
        }
    }

    fn key(&self, parts: &[&[u8]]) -> Vec<u8> {
        let mut key = Vec::with_capacity(1 + parts.len() * PART_BYTES);
        key.push(self.id as u8);
        let (plain, hashed) = parts.split_at(self.plain_parts.min(parts.len()));
        plain.iter().for_each(|part| key.extend(*part));
        hashed
            .iter()
            .for_each(|part| key.extend(&sha256(part)[..PART_BYTES]));
        key
    }

    fn damaged(&self, error: postcard::Error) -> StoreError {
        StoreError::Damaged(format!("a row of {:?}: {error}", self.id))
    }

    fn encode(&self, row: &V) -> Result<Vec<u8>, StoreError> {
        postcard::to_stdvec(row).map_err(|error| self.damaged(error))
    }

    fn decode(&self, row: &[u8]) -> Result<V, StoreError> {
        postcard::from_bytes(row).map_err(|error| self.damaged(error))
    }

    pub(crate) fn get(&self, view: &impl View, key: &[&[u8]]) -> Result<Option<V>, StoreError> {
        view.get(Map::Local, &self.key(key))?
            .map(|row| self.decode(&row))
            .transpose()
    }

    /// The row whose key is the last part of the key of `other`, which is a row of another table.
    pub(crate) fn get_by_end_of(
        &self,
        view: &impl View,
        other: &RowKey,
    ) -> Result<Option<V>, StoreError> {
        let part = &other.0[other.0.len().saturating_sub(PART_BYTES)..];
        view.get(Map::Local, &[&[self.id as u8], part].concat())?
            .map(|row| self.decode(&row))
            .transpose()
    }

    /// A place among the rows under `prefix`, which are sorted by their `rank`.
    pub(crate) fn ranked(&self, prefix: &[&[u8]], rank: &[u64], name: &[u8]) -> RowKey {
        let mut key = self.key(prefix);
        key.extend(rank.iter().flat_map(|number| number.to_be_bytes()));
        key.extend(&sha256(name)[..PART_BYTES]);
        RowKey(key)
    }

    /// Puts `row` at a place that this table gave, or under the key that it had in another table.
    pub(crate) fn put_at(
        &self,
        round: &mut Transaction,
        place: RowKey,
        row: &V,
    ) -> Result<(), StoreError> {
        let RowKey(mut key) = place;
        key.splice(..1, [self.id as u8]);
        round.put(Map::Local, key, self.encode(row)?);
        Ok(())
    }

    /// Up to `limit` of the rows under `prefix`, from `from` on.
    pub(crate) fn page(
        &self,
        view: &impl View,
        prefix: &[&[u8]],
        from: &RowKey,
        limit: usize,
    ) -> Result<Page<V>, StoreError> {
        let mut rows = view.scan(Map::Local, &self.key(prefix), &from.0, limit + 1)?;
        let next = rows
            .drain(limit.min(rows.len())..)
            .next()
            .map(|(key, _)| RowKey(key));
        let rows = rows
            .into_iter()
            .map(|(key, row)| Ok((RowKey(key), self.decode(&row)?)));
        Ok((rows.collect::<Result<_, StoreError>>()?, next))
    }

    /// Deletes up to `limit` of the rows under `prefix`, and says whether that was all.
    pub(crate) fn delete_some(
        &self,
        round: &mut Transaction,
        prefix: &[&[u8]],
        limit: usize,
    ) -> Result<bool, StoreError> {
        let (rows, next) = self.page(round, prefix, &RowKey::FIRST, limit)?;
        rows.into_iter().for_each(|(row, _)| row.delete(round));
        Ok(next.is_none())
    }

    /// Up to `limit` of the rows whose keys start with the parts in `prefix`, in no useful order.
    pub(crate) fn list(
        &self,
        view: &impl View,
        prefix: &[&[u8]],
        limit: usize,
    ) -> Result<Vec<V>, StoreError> {
        let rows = view.scan(Map::Local, &self.key(prefix), &[], limit)?;
        rows.iter().map(|(_, row)| self.decode(row)).collect()
    }

    pub(crate) fn put(
        &self,
        round: &mut Transaction,
        key: &[&[u8]],
        row: &V,
    ) -> Result<(), StoreError> {
        round.put(Map::Local, self.key(key), self.encode(row)?);
        Ok(())
    }

    pub(crate) fn delete(&self, round: &mut Transaction, key: &[&[u8]]) {
        round.delete(Map::Local, self.key(key));
    }
}
