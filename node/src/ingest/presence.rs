//! What becomes of a publisher that cannot be reached: it is hidden, and then shown again or dropped.

use std::time::Duration;

use waymark_protocol::PeerId;
use waymark_storage::Transaction;

use super::{
    Context,
    gaps::GAPS,
    state::{PUBLISHERS, Presence, Publisher, SETTLED},
};
use crate::{
    Config,
    catalog::{self, Provenance, Standing, Sweep},
    clock,
    ledger::LedgerError,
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
        let now = clock::now();
        let silence = now.since(*self.unreachable_since.get_or_insert(now));
        if silence >= config.drop_after && failing_for >= config.drop_after.min(LEAST_TRYING) {
            self.presence = Presence::Dropping;
        } else if silence >= config.hide_after {
            self.presence = Presence::Hidden;
        }
    }
}

fn sweep_for(provider: &Provenance, presence: Presence) -> Option<Sweep> {
    match (presence, provider.standing) {
        (Presence::Dropping, _) => Some(Sweep::Drop),
        (Presence::Hidden, Standing::Shown | Standing::Mixed) => Some(Sweep::Hide),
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
    for provider in ledger
        .look_up(move |round| catalog::published_by(&round.snapshot, &publisher))
        .await?
    {
        if let Some(sweep) = sweep_for(&provider, presence) {
            tracing::info!(%publisher, provider = %provider.provider, "sweeping: {sweep:?}");
            sweep.run(ledger, publisher, provider.provider).await?;
        }
    }
    if presence == Presence::Dropping {
        while !ledger
            .write(move |round| forget_some(round, &publisher))
            .await?
        {}
        context.mailboxes.lock().forget(&publisher);
    }
    Ok(())
}

/// Deletes some of the publisher's rows, its own last. Says whether all are gone.
fn forget_some(round: &mut Transaction, publisher: &PeerId) -> Result<bool, LedgerError> {
    let prefix: [&[u8]; 1] = [&publisher.to_bytes()];
    let done = catalog::forget_publisher(round, publisher, ROWS_PER_ROUND)?
        && SETTLED.delete_some(round, &prefix, ROWS_PER_ROUND)?
        && GAPS.delete_some(round, &prefix, ROWS_PER_ROUND)?;
    if done {
        PUBLISHERS.delete(round, &prefix);
    }
    Ok(done)
}
