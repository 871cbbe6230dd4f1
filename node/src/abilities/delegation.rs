//! `delegation/store`

use waymark_protocol::{
    iil::Record,
    resolver::DelegationRecord,
    ucan::{Delegation, Outcome, ability::StoreDelegation},
};
use waymark_storage::View;

use super::{AbilityError, Call, fields};
use crate::{
    accounts::{
        delegations,
        delegations::{LARGEST_ARCHIVE, StoredRecords},
        refusal::AccountRefusal,
        spaces,
    },
    ledger::rows::accounts::Usage,
};

/// The most bytes that a delegation's record may have, in canonical JSON.
const LARGEST_RECORD: usize = 4096;

pub(super) async fn store(call: Call) -> Result<Outcome, AbilityError> {
    call.require_admitted().await?;
    let (reading, ledger) = (call.clone(), &call.dispatcher.ledger);
    let examined = ledger.read(move |round| examine(&reading, &round.snapshot));
    let (record, archive) = examined.await?;
    call.commit(move |call, round| {
        spaces::check(
            round,
            &call.dispatcher.policy,
            call.resource(),
            Usage::default(),
        )?;
        if let Some(revocation) = record.revocation(&StoredRecords(round))? {
            let revoker = revocation.revoker;
            return Err(AccountRefusal::invalid_delegation(format_args!(
                "it was revoked by {revoker}"
            ))
            .into());
        }
        let id = record.id;
        delegations::store(round, &call.dispatcher.policy, record, &archive)?;

        Ok(fields([
            ("id", id.to_string().into()),
            ("round", round.round().into()),
        ]))
    })
    .await
}

/// The record and the archive of the delegation that `call` names, if it may be stored.
fn examine(call: &Call, view: &impl View) -> Result<(DelegationRecord, Vec<u8>), AccountRefusal> {
    let StoreDelegation { ucan } = call.authorization.parse()?;
    let delegation = Delegation::gather(&ucan, &call.blocks).map_err(|error| {
        AccountRefusal::invalid_delegation(format_args!(
            "the token must come with every proof that it links: {error}"
        ))
    })?;
    let (token, profile) = (delegation.token(), &call.dispatcher.profile);
    if token.issuer() != call.resource() {
        let message = format!("only its issuer, {}, may store it", token.issuer());
        return Err(AccountRefusal::Forbidden(message));
    }
    let names = [&profile.did, profile.key.did()];
    if (delegation.tokens()).any(|link| names.contains(&link.audience())) {
        return Err(AccountRefusal::invalid_delegation(
            "a token that is addressed to this node works for whoever holds it, so it is never published",
        ));
    }
    let archive = delegation.to_archive();
    if archive.len() > LARGEST_ARCHIVE {
        return Err(AccountRefusal::invalid_delegation(format_args!(
            "with its proofs it has more than {LARGEST_ARCHIVE} bytes"
        )));
    }
    let now = call.dispatcher.ledger.clock().now();
    let paths = delegations::find_paths(&call.dispatcher.authority, &delegation, view, now)?;
    let record = DelegationRecord::new(token, paths, now);
    if Record::new(&record)
        .map_err(AccountRefusal::invalid_delegation)?
        .as_bytes()
        .len()
        > LARGEST_RECORD
    {
        return Err(AccountRefusal::invalid_delegation(format_args!(
            "its record would have more than {LARGEST_RECORD} bytes; use shorter or fewer paths of proofs"
        )));
    }
    Ok((record, archive))
}
