//! `admin/admit` and `admin/dismiss`.

use waymark_protocol::{
    identity::Did,
    ucan::{
        Outcome,
        ability::{Admit, Dismiss},
    },
};

use super::{AbilityError, Call, fields};
use crate::spaces;

pub(super) async fn admit(call: Call) -> Result<Outcome, AbilityError> {
    let Admit { space } = call.arguments()?;
    set_admitted(&call, space, true).await
}

pub(super) async fn dismiss(call: Call) -> Result<Outcome, AbilityError> {
    let Dismiss { space } = call.arguments()?;
    set_admitted(&call, space, false).await
}

async fn set_admitted(call: &Call, space: Did, admitted: bool) -> Result<Outcome, AbilityError> {
    call.commit(move |_, round| {
        spaces::set_admitted(round, &space, admitted)?;
        Ok(fields([("space", space.as_str().into())]))
    })
    .await
}
