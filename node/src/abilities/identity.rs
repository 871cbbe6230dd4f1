//! `identity/register`

use serde_json::Value;
use waymark_protocol::{
    Ipld,
    iil::{IdentityRecord, Record},
    ucan::{Outcome, ability::Register},
};

use super::{AbilityError, Call, fields};
use crate::{
    handles,
    spaces::{self, Usage},
};

/// In canonical JSON, metadata included.
const LARGEST_RECORD: usize = 4096;

pub(super) async fn register(call: Call) -> Result<Outcome, AbilityError> {
    let invalid = |problem: &dyn ToString| AbilityError::InvalidHandle(problem.to_string());
    let Register {
        handle,
        metadata,
        expires_at,
        ..
    } = call.arguments()?;
    let mut identity = IdentityRecord::new(
        handle.parse().map_err(|error| invalid(&error))?,
        call.resource().clone(),
    );
    identity.expires_at = expires_at;
    let Some(Value::Object(metadata)) = plain_json(Ipld::Map(metadata)) else {
        return Err(invalid(
            &"the metadata may hold no bytes, links or floating-point numbers",
        ));
    };
    identity.metadata = metadata;
    let record = Record::new(&identity).map_err(|error| invalid(&error))?;
    if record.as_bytes().len() > LARGEST_RECORD {
        return Err(invalid(&format!(
            "the record would have more than {LARGEST_RECORD} bytes"
        )));
    }

    call.commit(move |call, round| {
        spaces::check(round, &call.service, call.resource(), Usage::default())?;
        if identity.has_lapsed(round.timestamp()) {
            return Err(invalid(
                &"expires_at is in the past; it counts Unix seconds",
            ));
        }
        if handles::get(round, &identity.handle)?.is_some_and(|held| held.owner != identity.owner) {
            return Err(AbilityError::HandleTaken(identity.handle));
        }
        handles::put(round, &identity)?;
        Ok(fields([
            ("handle", identity.handle.as_str().into()),
            ("hashid", record.hashid().to_string().into()),
            ("round", round.round().into()),
        ]))
    })
    .await
}

fn plain_json(value: Ipld) -> Option<Value> {
    Some(match value {
        Ipld::Null => Value::Null,
        Ipld::Bool(value) => value.into(),
        Ipld::Integer(value) => i64::try_from(value).ok()?.into(),
        Ipld::String(text) => text.into(),
        Ipld::List(items) => items.into_iter().map(plain_json).collect::<Option<_>>()?,
        Ipld::Map(entries) => {
            let entries = entries
                .into_iter()
                .map(|(key, value)| Some((key, plain_json(value)?)));
            entries.collect::<Option<_>>()?
        }
        Ipld::Float(_) | Ipld::Bytes(_) | Ipld::Link(_) => return None,
    })
}
