//! The handles that this node holds. They are not shared with other nodes.

use waymark_protocol::{
    iil::{Handle, IdentityRecord, key},
    log::Timestamp,
};
use waymark_storage::{StoreError, Transaction, View};

use crate::{index::catalog::records, ledger::rows::accounts::EXPIRIES};

pub(crate) fn get(view: &impl View, handle: &Handle) -> Result<Option<IdentityRecord>, StoreError> {
    records::get(view, &key::identity(handle))
}

/// Stores `identity`, in place of any record of its handle.
pub(crate) fn put(round: &mut Transaction, identity: &IdentityRecord) -> Result<(), StoreError> {
    let (handle, name) = (&identity.handle, identity.handle.as_str().as_bytes());
    if let Some(expiry) = get(round, handle)?.and_then(|old| old.expires_at) {
        EXPIRIES.delete(round, expiry, name);
    }
    if let Some(expiry) = identity.expires_at {
        EXPIRIES.put(round, expiry, name, &(expiry, handle.clone()))?;
    }
    records::put(round, key::identity(handle), identity)
}

/// A handle that has lapsed by `now` but still has its record, with its expiry.
pub(crate) fn lapsed(
    view: &impl View,
    now: Timestamp,
) -> Result<Option<(u64, Handle)>, StoreError> {
    Ok(EXPIRIES
        .first(view)?
        .filter(|(expiry, _)| *expiry <= now.as_secs()))
}

/// Deletes the handles that have lapsed. Every round starts with this, because
/// verifiers refuse a record that lapsed before its round.
pub(crate) fn drop_lapsed(round: &mut Transaction) -> Result<(), StoreError> {
    while let Some((expiry, handle)) = lapsed(round, round.timestamp())? {
        EXPIRIES.delete(round, expiry, handle.as_str().as_bytes());
        records::delete(round, key::identity(&handle))?;
    }
    Ok(())
}
