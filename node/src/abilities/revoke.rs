//! `ucan/revoke`. Anyone may file a revocation; the validator decides whose count.

use serde::{Deserialize, Serialize};
use waymark_protocol::{
    identity::Did,
    iil::{Payload, key},
    ucan::{Outcome, ability::Revoke},
};

use super::{AbilityError, Call, fields};
use crate::{catalog::records, spaces};

/// Nothing deletes one, and filing it again writes the same record.
#[derive(Serialize, Deserialize)]
struct Revocation {
    /// The revoked token's, in hex.
    fingerprint: String,
    revoker: Did,
}

impl Payload for Revocation {
    const KIND: &'static str = "revocation";
}

pub(super) async fn revoke(call: Call) -> Result<Outcome, AbilityError> {
    let token = call.arguments::<Revoke>()?.fingerprint(&call.blocks)?;
    match spaces::require_admitted(&call.service, call.resource()).await {
        Err(AbilityError::NotAdmitted(_)) => call.service.authority.pace_stranger()?,
        admission => admission?,
    }
    call.commit(move |call, round| {
        let revocation = Revocation {
            fingerprint: token.to_string(),
            revoker: call.resource().clone(),
        };
        records::put(round, key::revocation(&token, call.resource()), &revocation)?;
        let milliseconds = round.timestamp().as_micros() / 1000;
        Ok(fields([("time", milliseconds.into())]))
    })
    .await
}
