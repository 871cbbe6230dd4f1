//! `store/add` and `store/remove`.

use std::sync::Arc;

use waymark_protocol::{
    Cid,
    block::{SHA2_256, sha256},
    ucan::{
        Outcome,
        ability::{StoreAdd, StoreRemove},
    },
};

use super::{AbilityError, Call, Dispatcher, fields};
use crate::publish::{offers::OfferChange, refusal::ContentRefusal, uploads, uploads::Ticket};

pub(super) async fn add(call: Call) -> Result<Outcome, AbilityError> {
    let StoreAdd { link, size } = call.arguments()?;
    call.require_admitted().await?;
    if (link.hash().code(), link.hash().digest().len()) != (SHA2_256, sha256(&[]).len()) {
        return Err(ContentRefusal::InvalidUpload(format!(
            "{link} is not named by a whole SHA-256 hash"
        ))
        .into());
    }
    let work = hold_or_invite(call.clone(), link, size);
    uploads::exclusively(&call.dispatcher.publishing, link, work).await
}

/// Has the space hold a file that the node has, or else gives a URL to upload it to. The caller
/// holds the file's turn.
async fn hold_or_invite(call: Call, link: Cid, size: u64) -> Result<Outcome, AbilityError> {
    let Dispatcher {
        publishing,
        ledger,
        policy,
        profile,
        ..
    } = &*call.dispatcher;
    match publishing.uploads.size(ledger, link).await? {
        Some(stored) if stored == size => {
            call.commit(move |call, round| {
                uploads::hold(round, &call.dispatcher.policy, call.resource(), &link, size)?;
                Ok(uploads::done())
            })
            .await
        }
        Some(stored) => Err(ContentRefusal::InvalidUpload(format!(
            "{link} has {stored} bytes, not {size}"
        ))
        .into()),
        None => {
            let ticket = Ticket::new(
                StoreAdd { link, size },
                call.cid(),
                &call.authorization,
                ledger.clock().now(),
            )?;
            let url = publishing.uploads.url(&profile.url, &ticket);
            let policy = Arc::clone(policy);
            let room =
                ledger.read(move |round| uploads::check_room(&round.snapshot, &policy, &ticket, 0));
            room.await?;
            let headers = fields([("content-type", "application/octet-stream".into())]);
            Ok(call.answer(fields([
                ("status", "upload".into()),
                ("url", url.into()),
                ("headers", headers),
            ])))
        }
    }
}

pub(super) async fn remove(call: Call) -> Result<Outcome, AbilityError> {
    let StoreRemove { link } = call.arguments()?;
    let work = release(call.clone(), link);
    uploads::exclusively(&call.dispatcher.publishing, link, work).await
}

/// Ends the space's hold on a file, and its offers of it. The caller holds the file's turn.
async fn release(call: Call, link: Cid) -> Result<Outcome, AbilityError> {
    let retraction =
        OfferChange::retraction(&call.dispatcher.publishing, link, call.resource()).await?;
    call.commit(move |call, round| {
        let size = uploads::release(round, call.resource(), &link)?;
        let removal = match retraction {
            Some(retraction) => {
                retraction.apply(round, &call.dispatcher.policy, &call.dispatcher.profile)?
            }
            None if size.is_some() => None,
            None => {
                return Err(ContentRefusal::UploadNotFound(format!(
                    "the space neither holds nor offers {link}"
                ))
                .into());
            }
        };
        let removal = removal.map(|removal| ("advertisement", removal.into()));
        let size = ("size", size.unwrap_or(0).into());
        Ok(fields(removal.into_iter().chain([size])))
    })
    .await
}
