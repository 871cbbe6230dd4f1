//! Which stored delegations count for their delegates.

use waymark_protocol::iil::Uid;
use waymark_storage::{StoreError, Transaction};

use crate::{
    accounts::{
        delegations::StoredRecords,
        policy::Policy,
        reputation::{endorse, withdraw},
    },
    ledger::rows::accounts::{Given, GivenAs},
};

/// Takes in that the token `id` was stored or revoked. It counts while it grants something of
/// the delegator's own: what is only passed on costs the delegator nothing, and others can revoke it.
pub(super) fn note_delegation(
    round: &mut Transaction,
    policy: &Policy,
    id: Uid,
) -> Result<(), StoreError> {
    let Some(mut record) = super::get(round, id)? else {
        return Ok(());
    };
    record.paths.retain(|path| path.links.len() == 1);
    let expiry_time = record.paths.first().map(|own| own.expires_at);
    let Some(expiry_time) = expiry_time else {
        return Ok(());
    };
    if record.revocation(&StoredRecords(round))?.is_some() {
        return withdraw(round, policy, &record.delegator, id);
    }
    let given = Given {
        source: GivenAs::Delegation,
        uid: id,
        issuer: record.delegator,
        subject: record.delegate,
        expiry_time,
    };
    endorse(round, policy, &given)
}
