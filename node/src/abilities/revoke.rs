//! `ucan/revoke`. Anyone may file a revocation; the validator decides whose count.

use waymark_protocol::ucan::{Outcome, ability::RevokeWithReason};

use super::{AbilityError, Call, fields};
use crate::accounts::{delegations, refusal::AccountRefusal};

/// The most bytes that the reason for a revocation may have.
const LONGEST_REASON: usize = 256;

pub(super) async fn revoke(call: Call) -> Result<Outcome, AbilityError> {
    let RevokeWithReason { revoke, reason } = call.arguments()?;
    let token = revoke
        .fingerprint(&call.blocks)
        .map_err(AbilityError::TokenNotFound)?;
    if (reason.as_ref()).is_some_and(|reason| reason.len() > LONGEST_REASON) {
        return Err(AbilityError::InvalidReason(LONGEST_REASON));
    }
    match call.require_admitted().await {
        Err(AccountRefusal::NotAdmitted(_)) => call.dispatcher.authority.pace_stranger()?,
        admission => admission?,
    }
    call.commit(move |call, round| {
        delegations::revoke(
            round,
            &call.dispatcher.policy,
            token,
            call.resource(),
            reason,
        )?;

        let milliseconds = round.timestamp().as_micros() / 1000;
        Ok(fields([
            ("time", milliseconds.into()),
            ("round", round.round().into()),
        ]))
    })
    .await
}
