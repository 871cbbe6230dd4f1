//! What becomes of a publisher that is unreachable or blocked: it is hidden, and then shown again or dropped.

use std::time::Duration;

use waymark_protocol::PeerId;
use waymark_storage::Transaction;

use super::{Context, books, state};
use crate::{
    base::config::Config,
    index::{
        catalog,
        catalog::{Reason, Sweep},
    },
    ledger::{
        LedgerError,
        rows::{
            index::{Provenance, Standing},
            ingest::{PUBLISHERS, Presence, Publisher},
        },
    },
};

/// Nothing is dropped until this process has itself tried for this long, since
/// a node that was switched off for weeks has learnt nothing in that time.
const LEAST_TRYING: Duration = Duration::from_secs(3600);
const ROWS_PER_ROUND: usize = 4096;

impl Publisher {
    pub(super) fn note_contact(&mut self) {
        (self.unreachable_since, self.presence) = (None, Presence::Shown);
    }

    /// `failing_for` is how long this process has been trying in vain.
    pub(super) fn note_silence(&mut self, config: &Config, failing_for: Duration) {
        let now = config.clock.now();
        let silence = now.since(*self.unreachable_since.get_or_insert(now));
        if silence >= config.drop_after && failing_for >= config.drop_after.min(LEAST_TRYING) {
            self.presence = Presence::Dropping;
        } else if silence >= config.hide_after {
            self.presence = Presence::Hidden;
        } else if self.presence == Presence::Blocked {
            self.presence = Presence::Shown;
        }
    }
}

impl Presence {
    fn reason(self) -> Reason {
        match self {
            Self::Blocked => "blocked",
            Self::Resyncing => "resync",
            Self::Unfollowed => "unfollowed",
            Self::Shown | Self::Hidden | Self::Dropping => "unreachable",
        }
    }
}

fn sweep_for(provider: &Provenance, presence: Presence) -> Option<Sweep> {
    match (presence, provider.standing) {
        _ if presence.is_being_forgotten() => Some(Sweep::Drop(presence.reason())),
        (Presence::Hidden | Presence::Blocked, Standing::Shown | Standing::Mixed) => {
            Some(Sweep::Hide(presence.reason()))
        }
        (Presence::Shown, Standing::Hidden | Standing::Mixed) => Some(Sweep::Show),
        _ => (provider.publishes_itself && provider.has_relayed).then_some(Sweep::DropRelayed),
    }
}

/// Brings the publisher's providers into line with its presence. Cheap if they are.
pub(super) async fn reconcile(
    context: &Context,
    publisher: PeerId,
    presence: Presence,
) -> Result<(), LedgerError> {
    let ledger = &context.ledger;
    for provider in context
        .look_up(move |round| catalog::published_by(&round.snapshot, &publisher))
        .await?
    {
        if let Some(sweep) = sweep_for(&provider, presence) {
            tracing::info!(%publisher, provider = %provider.provider, "sweeping: {sweep:?}");
            sweep.run(ledger, publisher, provider.provider).await?;
        }
    }
    if presence.is_being_forgotten() {
        let forget = move |round: &mut Transaction| forget_some(round, &publisher, presence);
        while !ledger.write(forget).await? {}
    }
    if presence.is_being_dropped() {
        context.mailboxes.lock().forget(&publisher);
    }
    Ok(())
}

/// Deletes some of the publisher's rows, its own last. Says whether all are gone.
fn forget_some(
    round: &mut Transaction,
    publisher: &PeerId,
    presence: Presence,
) -> Result<bool, LedgerError> {
    let prefix: [&[u8]; 1] = [&publisher.to_bytes()];
    let done = catalog::forget_publisher(round, publisher, presence.reason(), ROWS_PER_ROUND)?
        && books::forget_some(round, publisher, ROWS_PER_ROUND)?;
    match state::publisher(round, publisher)?.filter(|_| done) {
        Some(old) if presence == Presence::Resyncing => Publisher {
            addresses: old.addresses,
            addresses_signed: old.addresses_signed,
            ..Publisher::new(old.id)
        }
        .save(round)?,
        Some(_) => PUBLISHERS.delete(round, &prefix),
        None => {}
    }
    Ok(done)
}
