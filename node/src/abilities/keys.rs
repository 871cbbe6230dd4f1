//! The abilities that change a `did:aip`: its key, its guardians and its status.

use waymark_protocol::{
    identity::Did,
    resolver::{AgentRecord, Change},
    ucan::{
        Outcome,
        ability::{Approve, Deactivate, Recover, Rotate, SetGuardians},
    },
};
use waymark_storage::Transaction;

use super::{AbilityError, Call, fields};
use crate::{
    accounts::{identities, refusal::AccountRefusal, reputation, spaces},
    ledger::rows::accounts::Usage,
};

pub(super) async fn rotate(call: Call) -> Result<Outcome, AbilityError> {
    let rotate: Rotate = call.arguments()?;
    if !rotate.has_consent(call.dispatcher.profile.key.did(), call.resource()) {
        return Err(AccountRefusal::InvalidKey(format!(
            "`consent` is not the signature of {} for this node, identity and epoch",
            rotate.key
        ))
        .into());
    }
    let Rotate { key, epoch, .. } = rotate;
    update(&call, call.resource(), move |call, round, agent| {
        agent.check_epoch(epoch)?;
        check_unused(round, &key, agent)?;
        request(call, round, agent, Change::Rotate { key })
    })
    .await
}

pub(super) async fn set_guardians(call: Call) -> Result<Outcome, AbilityError> {
    let asked: SetGuardians = call.arguments()?;
    let change = Change::Guardians {
        guardians: asked.guardians,
        threshold: asked.threshold,
    };
    ask_for(&call, change).await
}

pub(super) async fn deactivate(call: Call) -> Result<Outcome, AbilityError> {
    let Deactivate = call.arguments()?;
    ask_for(&call, Change::Deactivate).await
}

pub(super) async fn approve(call: Call) -> Result<Outcome, AbilityError> {
    let vote: Approve = call.arguments()?;
    update(&call, &vote.identity, move |call, round, agent| {
        let (guardian, delay) = (call.resource(), call.dispatcher.config.guardian_delay);
        agent.check_epoch(vote.epoch)?;
        agent.approve(guardian, vote.key.clone(), round.timestamp(), delay)?;
        (vote.key.iter()).try_for_each(|key| check_unused(round, key, agent))?;
        Ok(identities::set_ward(round, guardian, &agent.did)?)
    })
    .await
}

pub(super) async fn recover(call: Call) -> Result<Outcome, AbilityError> {
    let Recover { identity } = call.arguments()?;
    update(&call, &identity, |call, round, agent| {
        check_unused(round, call.resource(), agent)?;
        agent.recover(call.resource().clone(), round.timestamp())?;
        Ok(reputation::note_recovery(round, &agent.did)?)
    })
    .await
}

async fn ask_for(call: &Call, change: Change) -> Result<Outcome, AbilityError> {
    update(call, call.resource(), |call, round, agent| {
        request(call, round, agent, change)
    })
    .await
}

fn request(
    call: &Call,
    round: &Transaction,
    agent: &mut AgentRecord,
    change: Change,
) -> Result<(), AbilityError> {
    let delay = call.dispatcher.config.guardian_delay;
    Ok(agent.request(change, round.timestamp(), delay)?)
}

/// Fails if `key` has signed for the identity before, or has taken over too many.
/// A key that came back would bring back every delegation that it had signed.
fn check_unused(round: &Transaction, key: &Did, agent: &AgentRecord) -> Result<(), AbilityError> {
    let (served, own) = (identities::served_by(round, key)?, key.aip());
    let problem = if served.contains(&agent.did) {
        "has signed for this identity already, and no key is used twice".into()
    } else if served.iter().filter(|did| **did != own).count() >= identities::MOST_TAKEN_OVER {
        let most = identities::MOST_TAKEN_OVER;
        format!("has taken over {most} identities, which is the most")
    } else {
        return Ok(());
    };
    Err(AccountRefusal::InvalidKey(format!("{key} {problem}")).into())
}

/// Commits `edit` of the identity `did`.
async fn update<Edit>(call: &Call, did: &Did, edit: Edit) -> Result<Outcome, AbilityError>
where
    Edit: FnOnce(&Call, &mut Transaction, &mut AgentRecord) -> Result<(), AbilityError>,
    Edit: Send + 'static,
{
    if call.is_delegated() {
        return Err(AccountRefusal::NotDelegable(call.resource().clone()).into());
    }
    let did = did.clone();
    call.commit(move |call, round| {
        let mut agent =
            identities::get(round, &did)?.ok_or(AccountRefusal::IdentityNotFound(did))?;
        edit(call, round, &mut agent)?;
        // A dismissed space can still take authority away, as it can still revoke.
        let admission = |did| spaces::check(round, &call.dispatcher.policy, did, Usage::default());
        match admission(&agent.did).or_else(|_| admission(&agent.controller)) {
            Err(AccountRefusal::NotAdmitted(_)) => call.dispatcher.authority.pace_stranger()?,
            admission => admission?,
        }
        identities::put(round, &agent)?;
        let ready_at = (agent.pending).map(|it| ("ready_at", it.ready_at.to_string().into()));
        let always = [
            ("did", agent.did.as_str().into()),
            ("epoch", agent.epoch.into()),
            ("round", round.round().into()),
        ];
        Ok(fields(always.into_iter().chain(ready_at)))
    })
    .await
}
