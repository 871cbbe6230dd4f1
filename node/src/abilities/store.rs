//! `store/add` and `store/remove`.

use std::sync::Arc;

use waymark_protocol::{
    block::{SHA2_256, sha256},
    ucan::{
        Outcome,
        ability::{StoreAdd, StoreRemove},
    },
};

use super::{AbilityError, Call, fields};
use crate::{offers::Change, spaces, uploads};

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
        let (service, space) = (&call.service, call.resource());
        match uploads::size(service, link).await? {
            Some(stored) if stored == size => {
                call.commit(move |call, round| {
                    uploads::hold(round, &call.service, call.resource(), &link, size)?;
                    Ok(fields([("status", "done".into())]))
                })
                .await
            }
            Some(stored) => Err(AbilityError::InvalidUpload(format!(
                "{link} has {stored} bytes, not {size}"
            ))),
            None => {
                uploads::require_room(service, space, link, size).await?;
                let url = service
                    .uploads
                    .url(&service.identity.url, space, link, size);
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
