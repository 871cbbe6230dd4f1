//! `identity/register`

use serde_json::Value;
use waymark_protocol::{
    Ipld,
    identity::Did,
    iil::{HashId, IdentityRecord, Record},
    resolver::AgentRecord,
    ucan::{Outcome, ability::Register},
};
use waymark_storage::{StoreError, Transaction};

use super::{AbilityError, Call, fields};
use crate::{
    accounts::{handles, identities, json::plain_json, refusal::AccountRefusal, spaces},
    ledger::rows::accounts::Usage,
};

/// The most bytes that a handle's record may have in canonical JSON, metadata included.
const LARGEST_RECORD: usize = 4096;

pub(super) async fn register(call: Call) -> Result<Outcome, AbilityError> {
    let named = handle_record(call.arguments()?, call.resource())?;
    call.commit(move |call, round| {
        let space = call.resource();
        spaces::check(round, &call.dispatcher.policy, space, Usage::default())?;
        let agent = enrol(round, space)?;
        let mut ok = vec![("round", round.round().into())];
        ok.extend(agent.iter().map(|it| ("did", it.did.as_str().into())));
        match named {
            Some((identity, hashid)) => {
                take_handle(call, round, &identity, agent)?;
                ok.push(("handle", identity.handle.as_str().into()));
                ok.push(("hashid", hashid.to_string().into()));
            }
            None if agent.is_some() => {}
            None if space.is_key() => {
                return Err(AccountRefusal::InvalidKey(format!(
                    "this key registered {}, and no longer signs for it",
                    space.aip()
                ))
                .into());
            }
            None => {
                return Err(invalid(
                    "a handle is needed, since only a did:key gets a did:aip",
                ));
            }
        }
        Ok(fields(ok))
    })
    .await
}

fn invalid(problem: impl ToString) -> AbilityError {
    AccountRefusal::InvalidHandle(problem.to_string()).into()
}

fn handle_record(
    asked: Register,
    owner: &Did,
) -> Result<Option<(IdentityRecord, HashId)>, AbilityError> {
    let Some(handle) = asked.handle else {
        if asked.metadata.is_empty() && asked.expires_at.is_none() {
            return Ok(None);
        }
        return Err(invalid("metadata and expires_at need a handle"));
    };
    let mut identity = IdentityRecord::new(handle.parse().map_err(invalid)?, owner.clone());
    identity.expires_at = asked.expires_at;
    let Some(Value::Object(metadata)) = plain_json(Ipld::Map(asked.metadata)) else {
        return Err(invalid(
            "the metadata may hold no bytes, links or floating-point numbers",
        ));
    };
    identity.metadata = metadata;
    let record = Record::new(&identity).map_err(invalid)?;
    if record.as_bytes().len() > LARGEST_RECORD {
        return Err(invalid(format!(
            "the record would have more than {LARGEST_RECORD} bytes"
        )));
    }
    Ok(Some((identity, record.hashid())))
}

/// The identity that `space` is, or that it registers and still signs for.
fn enrol(round: &mut Transaction, space: &Did) -> Result<Option<AgentRecord>, StoreError> {
    if !space.is_key() {
        return identities::get(round, space);
    }
    if let Some(agent) = identities::get(round, &space.aip())? {
        return Ok(Some(agent).filter(|agent| agent.signer() == Some(space)));
    }
    let agent = AgentRecord::new(space, round.timestamp());
    identities::put(round, &agent)?;
    Ok(Some(agent))
}

fn take_handle(
    call: &Call,
    round: &mut Transaction,
    identity: &IdentityRecord,
    agent: Option<AgentRecord>,
) -> Result<(), AbilityError> {
    if identity.has_lapsed(round.timestamp()) {
        return Err(invalid("expires_at is in the past; it counts Unix seconds"));
    }
    // A key may hand its handle to the identity that it signs for.
    let signer = (agent.map(|it| it.active_key)).filter(|_| !call.is_delegated());
    let holder = handles::get(round, &identity.handle)?.map(|held| held.owner);
    if holder.is_some_and(|holder| holder != identity.owner && Some(holder) != signer) {
        return Err(AccountRefusal::HandleTaken(identity.handle.clone()).into());
    }
    Ok(handles::put(round, identity)?)
}
