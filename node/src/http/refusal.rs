//! The HTTP status of each typed refusal.
//!
//! The matches on the node's own errors have no wildcard, so a new one does not compile until it
//! has a status here.

use std::time::Duration;

use axum::http::StatusCode;
use waymark_protocol::{resolver::ChangeError, ucan::Capability};

use super::ApiError;
use crate::{
    abilities::AbilityError,
    accounts::refusal::{AccountRefusal, Denial, Fault},
    ledger::LedgerError,
    publish::refusal::ContentRefusal,
};

/// A status, and the `code` that goes with it in the body.
type Answer = (StatusCode, &'static str);

const INVALID: Answer = (StatusCode::BAD_REQUEST, "invalid_request");
const UNAUTHORIZED: Answer = (StatusCode::UNAUTHORIZED, "unauthorized");
const FORBIDDEN: Answer = (StatusCode::FORBIDDEN, "forbidden");
const NOT_FOUND: Answer = (StatusCode::NOT_FOUND, "not_found");
const CONFLICT: Answer = (StatusCode::CONFLICT, "conflict");
const RATE_LIMITED: Answer = (StatusCode::TOO_MANY_REQUESTS, "rate_limited");
const INTERNAL: Answer = (StatusCode::INTERNAL_SERVER_ERROR, "internal_error");
const DISK_FULL: Answer = (StatusCode::INSUFFICIENT_STORAGE, "disk_full");
const MISSING_PROOFS: Answer = (StatusCode::NOT_EXTENDED, "missing_proofs");

fn for_ability(error: &AbilityError) -> Answer {
    use AbilityError::*;
    match error {
        InvalidReason(_) | InvalidPublisher | Follow(_) => INVALID,
        UnknownAbility | TokenNotFound(_) | PublisherNotFound(_) => NOT_FOUND,
        BackupFailed(_) => CONFLICT,
        Account(refusal) => for_account(refusal),
        Content(refusal) => for_content(refusal),
        AbilityError::Fault(fault) => for_fault(fault),
    }
}

fn for_account(refusal: &AccountRefusal) -> Answer {
    use AccountRefusal::*;
    match refusal {
        Denied(Denial::NoAuthority, _) => UNAUTHORIZED,
        Denied(Denial::TooNarrow, _) => FORBIDDEN,
        Denied(Denial::MissingProofs, _) => MISSING_PROOFS,
        Denied(Denial::Unusable, _) => CONFLICT,
        InvalidDelegation(_)
        | InvalidHandle(_)
        | InvalidKey(_)
        | InvalidSchema(_)
        | InvalidAttestation(_) => INVALID,
        NotAdmitted(_) | QuotaExceeded { .. } | NotDelegable(_) | Forbidden(_) => FORBIDDEN,
        IdentityNotFound(_) | SchemaNotFound(_) | AttestationNotFound(_) => NOT_FOUND,
        TooManyDelegations(_) | HandleTaken(_) | SchemaDeprecated(_) | AttestationRevoked(_) => {
            CONFLICT
        }
        RateLimited { .. } => RATE_LIMITED,
        Identity(ChangeError::Key(_) | ChangeError::Guardians(_)) => INVALID,
        Identity(ChangeError::NotGuardian(_)) => FORBIDDEN,
        // The protocol's other reasons all concern the state that the identity is in.
        Identity(_) => CONFLICT,
        AccountRefusal::Fault(fault) => for_fault(fault),
    }
}

fn for_content(refusal: &ContentRefusal) -> Answer {
    use ContentRefusal::*;
    match refusal {
        InvalidUpload(_) | InvalidClaim(_) | InvalidIndex(_) | FalseIndex(_) | InvalidCar(_) => {
            INVALID
        }
        UploadNotFound(_) | ClaimNotFound(_) | IndexNotFound(_) | CarNotFound(_)
        | OfferNotFound(_) => NOT_FOUND,
        TooManyOffers(_) => CONFLICT,
        Account(refusal) => for_account(refusal),
        ContentRefusal::Fault(fault) => for_fault(fault),
    }
}

fn for_fault(fault: &Fault) -> Answer {
    match fault {
        Fault::Ledger(LedgerError::DiskFull) => DISK_FULL,
        Fault::Ledger(LedgerError::Stopped | LedgerError::Store(_)) | Fault::Internal(_) => {
            INTERNAL
        }
    }
}

/// The answer to a request that was refused `invoked`. The field `name` keeps what a receipt
/// calls the refusal.
pub(super) fn of_invocation(invoked: &Capability, error: impl Into<AbilityError>) -> ApiError {
    let error = error.into();
    let ((status, code), mut failure) = (for_ability(&error), error.to_failure(invoked));
    let mut answer = ApiError::new(status, code, failure.message).with("name", failure.name);
    if let Some(proofs) = failure.details.get("prf") {
        answer = answer.with("prf", proofs);
    }
    let wait = failure.details.remove("retry_after");
    answer.retry_after = wait.and_then(|seconds| seconds.try_into().ok());
    answer
}

/// The answer to a refused PUT of an upload, whose route has codes of its own.
pub(super) fn of_upload(refusal: ContentRefusal) -> ApiError {
    use ContentRefusal::{Account, InvalidUpload, UploadNotFound};
    let (status, code) = for_content(&refusal);
    match refusal {
        InvalidUpload(_) => ApiError::new(status, "invalid_upload", refusal),
        Account(AccountRefusal::NotAdmitted(_)) => ApiError::new(status, "not_admitted", refusal),
        Account(AccountRefusal::QuotaExceeded { .. }) => {
            ApiError::new(status, "quota_exceeded", refusal)
        }
        // The URL is the sender's only authority, so one that has lapsed forbids the upload.
        UploadNotFound(_) => ApiError::new(StatusCode::FORBIDDEN, "invalid_upload_url", refusal),
        // Other uploads are in the way, and they need not be the sender's.
        Account(AccountRefusal::RateLimited { seconds, .. }) => {
            ApiError::busy(refusal, Duration::from_secs(seconds))
        }
        ContentRefusal::Fault(fault) | Account(AccountRefusal::Fault(fault)) => match fault {
            Fault::Ledger(error) => error.into(),
            Fault::Internal(cause) => ApiError::internal(cause),
        },
        _ => ApiError::new(status, code, refusal),
    }
}

#[cfg(test)]
mod tests {
    use axum::response::IntoResponse;
    use waymark_protocol::ucan::AuthError;

    use super::*;

    fn answer(error: impl Into<AbilityError>) -> (u16, String, Option<u64>) {
        let error = of_invocation(&Capability::new("did:web:a", "a/b"), error);
        let (name, wait) = (
            error.more["name"].as_str().unwrap().into(),
            error.retry_after,
        );
        (error.into_response().status().as_u16(), name, wait)
    }

    #[test]
    fn a_refusal_keeps_its_status_and_name_through_every_layer() {
        let slow = || AccountRefusal::rate_limited("wait", Duration::from_secs(2));
        let full = || AccountRefusal::from(LedgerError::DiskFull);
        for (found, status, name, wait) in [
            (answer(slow()), 429, "RateLimited", Some(3)),
            (
                answer(ContentRefusal::from(slow())),
                429,
                "RateLimited",
                Some(3),
            ),
            (
                answer(ContentRefusal::from(full())),
                507,
                "DiskFull",
                Some(60),
            ),
            (
                answer(LedgerError::Stopped),
                500,
                "HandlerExecutionError",
                None,
            ),
            (
                answer(AuthError::Scope("less".into())),
                403,
                "InsufficientScope",
                None,
            ),
            (
                answer(ChangeError::Deactivated),
                409,
                "IdentityLocked",
                None,
            ),
            (
                answer(ContentRefusal::FalseIndex("NotFound".into())),
                400,
                "InvalidIndex",
                None,
            ),
            (
                answer(AbilityError::UnknownAbility),
                404,
                "HandlerNotFound",
                None,
            ),
        ] {
            assert_eq!(found, (status, name.into(), wait));
        }
    }
}
