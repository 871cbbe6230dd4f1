//! `ucan/revoke`. Anyone may file a revocation; the validator decides whose count.

use waymark_protocol::ucan::{Failure, Outcome, ability::RevokeWithReason};

use super::{AbilityError, Call, fields};
use crate::accounts::{delegations, reputation, spaces};

/// In bytes.
const LONGEST_REASON: usize = 256;

pub(super) async fn revoke(call: Call) -> Result<Outcome, AbilityError> {
    let RevokeWithReason { revoke, reason } = call.arguments()?;
    let token = revoke.fingerprint(&call.blocks)?;
    if (reason.as_ref()).is_some_and(|reason| reason.len() > LONGEST_REASON) {
        let message = format!("a reason has at most {LONGEST_REASON} bytes");
        return Err(Failure::new("InvalidReason", message).into());
    }
    match spaces::require_admitted(&call.service, call.resource()).await {
        Err(AbilityError::NotAdmitted(_)) => call.service.authority.pace_stranger()?,
        admission => admission?,
    }
    call.commit(move |call, round| {
        delegations::revoke(round, token, call.resource(), reason)?;
        reputation::note_delegation(round, &call.service, token.into())?;
        let milliseconds = round.timestamp().as_micros() / 1000;
        Ok(fields([
            ("time", milliseconds.into()),
            ("round", round.round().into()),
        ]))
    })
    .await
}
