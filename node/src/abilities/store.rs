//! `store/add` and `store/remove`.

use std::sync::Arc;

use waymark_protocol::{
    Ipld,
    block::{SHA2_256, sha256},
    ucan::{
        AuthError, Outcome,
        ability::{StoreAdd, StoreRemove},
    },
};
use waymark_storage::{Transaction, View};

use super::{AbilityError, Call, authority::OnRecord, call, fields};
use crate::{
    accounts::spaces,
    http::service::Service,
    publish::{offers::Change, uploads, uploads::Ticket},
};

pub(super) async fn add(call: Call) -> Result<Outcome, AbilityError> {
    let StoreAdd { link, size } = call.arguments()?;
    spaces::require_admitted(&call.service, call.resource()).await?;
    if (link.hash().code(), link.hash().digest().len()) != (SHA2_256, sha256(&[]).len()) {
        return Err(AbilityError::InvalidUpload(format!(
            "{link} is not named by a whole SHA-256 hash"
        )));
    }
    let service = Arc::clone(&call.service);
    let add = async move {
        let service = &call.service;
        match uploads::size(service, link).await? {
            Some(stored) if stored == size => {
                call.commit(move |call, round| {
                    uploads::hold(round, &call.service, call.resource(), &link, size)?;
                    Ok(done())
                })
                .await
            }
            Some(stored) => Err(AbilityError::InvalidUpload(format!(
                "{link} has {stored} bytes, not {size}"
            ))),
            None => {
                let ticket = Ticket::new(StoreAdd { link, size }, call.cid(), &call.authorization)?;
                let url = service.uploads.url(&service.profile.url, &ticket);
                let node = Arc::clone(service);
                let room = service
                    .ledger
                    .read(move |round| uploads::check_room(&round.snapshot, &node, &ticket, 0));
                room.await?;
                let headers = fields([("content-type", "application/octet-stream".into())]);
                Ok(call.answer(fields([
                    ("status", "upload".into()),
                    ("url", url.into()),
                    ("headers", headers),
                ])))
            }
        }
    };
    uploads::exclusively(&service, link, add).await
}

fn done() -> Ipld {
    fields([("status", "done".into())])
}

/// Whether the ticket's `store/add` has had its effect. It fails if that has been undone since,
/// or if its authority has been revoked.
pub(crate) fn check_ticket(view: &impl View, ticket: &Ticket) -> Result<bool, AbilityError> {
    for token in ticket.revocables()? {
        token
            .recheck(&OnRecord(view))
            .map_err(|error| match error {
                AuthError::Unauthorized(reason) => AbilityError::UploadNotFound(format!(
                    "this URL has lost its authority: {reason}"
                )),
                other => other.into(),
            })?;
    }
    let is_used = call::recorded(view, &ticket.fingerprint)?.is_some();
    if is_used && !uploads::holds(view, &ticket.space, &ticket.link)? {
        return Err(AbilityError::UploadNotFound(
            "this URL's upload has been removed; a new store/add gives a new URL".into(),
        ));
    }
    Ok(is_used)
}

/// The effect of the `store/add` that gave `ticket`, once its file is in place.
pub(crate) fn complete_upload(
    round: &mut Transaction,
    service: &Service,
    ticket: &Ticket,
) -> Result<(), AbilityError> {
    if check_ticket(round, ticket)? {
        return Ok(());
    }
    uploads::hold(round, service, &ticket.space, &ticket.link, ticket.size)?;
    let outcome = Outcome {
        ran: ticket.invocation,
        issuer: service.profile.did.clone(),
        result: Ok(done()),
    };
    call::record(round, &ticket.fingerprint, &outcome)
}

pub(super) async fn remove(call: Call) -> Result<Outcome, AbilityError> {
    let StoreRemove { link } = call.arguments()?;
    let service = Arc::clone(&call.service);
    let remove = async move {
        let retraction = Change::retraction(&call.service, link, call.resource()).await?;
        call.commit(move |call, round| {
            let size = uploads::release(round, call.resource(), &link)?;
            let removal = match retraction {
                Some(retraction) => retraction.apply(round, &call.service)?,
                None if size.is_some() => None,
                None => {
                    return Err(AbilityError::UploadNotFound(format!(
                        "the space neither holds nor offers {link}"
                    )));
                }
            };
            let removal = removal.map(|removal| ("advertisement", removal.into()));
            let size = ("size", size.unwrap_or(0).into());
            Ok(fields(removal.into_iter().chain([size])))
        })
        .await
    };
    uploads::exclusively(&service, link, remove).await
}
