//! `admin/*`: which spaces may use the node, which publishers it follows, and backups.

use waymark_protocol::{
    Ipld, PeerId,
    identity::Did,
    ucan::{
        Outcome,
        ability::{Admit, Allow, Backup, Block, Dismiss, Follow, Resync, Unfollow},
    },
};
use waymark_storage::Transaction;

use super::{AbilityError, Call, fields};
use crate::{
    accounts::{reputation, spaces},
    ingest::{self, FollowError, PublisherAddress},
    ledger::rows::ingest::Orders,
    ops::backup,
};

pub(super) async fn admit(call: Call) -> Result<Outcome, AbilityError> {
    let Admit { space } = call.arguments()?;
    set_admitted(&call, space, true).await
}

pub(super) async fn dismiss(call: Call) -> Result<Outcome, AbilityError> {
    let Dismiss { space } = call.arguments()?;
    set_admitted(&call, space, false).await
}

async fn set_admitted(call: &Call, space: Did, admitted: bool) -> Result<Outcome, AbilityError> {
    call.commit(move |call, round| {
        spaces::set_admitted(round, &space, admitted)?;
        reputation::reweigh(round, &call.dispatcher.policy, &space)?;
        Ok(fields([("space", space.as_str().into())]))
    })
    .await
}

pub(super) async fn follow(call: Call) -> Result<Outcome, AbilityError> {
    let Follow { address } = call.arguments()?;
    let address: PublisherAddress = address.parse().map_err(FollowError::from)?;
    let follows = &call.dispatcher.follows;
    let (publisher, silence) = follows.identify(&address).await?;
    let outcome = call.commit(move |call, round| {
        call.dispatcher.follows.store(round, publisher, &address)?;
        let silence = silence.map(|reason| ("silence", reason.into()));
        let publisher = ("publisher", publisher.to_base58().into());
        Ok(fields([publisher].into_iter().chain(silence)))
    });
    let outcome = outcome.await?;
    follows.take_up(publisher).await?;
    Ok(outcome)
}

pub(super) async fn unfollow(call: Call) -> Result<Outcome, AbilityError> {
    let Unfollow { publisher } = call.arguments()?;
    let follows = &call.dispatcher.follows;
    let publisher = follows.find(publisher).await?;
    let outcome = call.commit(move |call, round| {
        let comeback = call.dispatcher.follows.remove(round, publisher)?;
        let indexers = comeback.indexers.into_iter().map(Ipld::from);
        Ok(fields([
            ("publisher", publisher.to_base58().into()),
            ("in_settings", comeback.is_in_settings.into()),
            ("indexers", Ipld::List(indexers.collect())),
        ]))
    });
    let outcome = outcome.await?;
    follows.let_go(publisher);
    Ok(outcome)
}

pub(super) async fn allow(call: Call) -> Result<Outcome, AbilityError> {
    let Allow { publisher } = call.arguments()?;
    let outcome = set_blocked(&call, publisher, false).await?;
    call.dispatcher.follows.recall(publisher).await?;
    Ok(outcome)
}

pub(super) async fn block(call: Call) -> Result<Outcome, AbilityError> {
    let Block { publisher } = call.arguments()?;
    set_blocked(&call, publisher, true).await
}

async fn set_blocked(
    call: &Call,
    publisher: PeerId,
    blocked: bool,
) -> Result<Outcome, AbilityError> {
    order(call, publisher, move |orders, _| {
        orders.blocked = Some(blocked);
        Ok(())
    })
    .await
}

pub(super) async fn resync(call: Call) -> Result<Outcome, AbilityError> {
    let Resync { publisher } = call.arguments()?;
    order(&call, publisher, move |orders, round| {
        if ingest::publisher(round, &publisher)?.is_none() {
            return Err(AbilityError::PublisherNotFound(publisher));
        }
        orders.resync = true;
        Ok(())
    })
    .await
}

/// A backup changes nothing in the node, so its outcome is not stored.
pub(super) async fn backup(call: Call) -> Result<Outcome, AbilityError> {
    let Backup { folder } = call.arguments()?;
    let dispatcher = call.dispatcher.clone();
    let copy = move || {
        let (config, ledger, stop) = (
            &dispatcher.config,
            &dispatcher.ledger,
            &dispatcher.tasks.stop,
        );
        backup::back_up_running(
            config,
            ledger,
            &dispatcher.publishing.uploads,
            stop,
            folder.as_ref(),
        )
    };
    let round = call.dispatcher.tasks.blocking(copy).await;
    let round = round.map_err(|error| AbilityError::BackupFailed(error.to_string()))?;
    Ok(call.answer(fields([("round", round.into())])))
}

/// Stores a change to the orders on `publisher`, and has its task act on them.
async fn order(
    call: &Call,
    publisher: PeerId,
    change: impl FnOnce(&mut Orders, &Transaction) -> Result<(), AbilityError> + Send + 'static,
) -> Result<Outcome, AbilityError> {
    if publisher == call.dispatcher.profile.key.peer_id() {
        return Err(AbilityError::InvalidPublisher);
    }
    let outcome = call.commit(move |_, round| {
        let mut orders = Orders::of(round, publisher)?;
        change(&mut orders, round)?;
        orders.save(round)?;
        Ok(fields([("publisher", publisher.to_base58().into())]))
    });
    let outcome = outcome.await?;
    // If the caller hangs up before this, the order waits for the next poll.
    call.dispatcher.ingest.reconsider(publisher);
    Ok(outcome)
}
