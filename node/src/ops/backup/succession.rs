//! Carrying a node's offers over to a new key.
//!
//! The new key begins a chain of its own. Before the node answers anyone, it advertises there what
//! the old chain still offered, from the same entry chunks, and drops the old provider's records.

use std::{collections::HashSet, sync::Arc};

use waymark_protocol::{Cid, PeerId, state::postings::Key};
use waymark_storage::{Snapshot, StoreError, Transaction};

use crate::{
    base::profile::Profile,
    index::{catalog::Sweep, chain},
    ingest,
    ledger::{
        Ledger,
        rows::node::{OLD_CHAINS, OldChain},
    },
    publish::{
        advertiser,
        advertiser::{Entries, PublishError},
        offers,
    },
};

const ADVERTISEMENTS_PER_ROUND: usize = 1024;
const POSTINGS_PER_ROUND: usize = 1 << 20;

/// Sets the node's chain aside, so that its next advertisement begins another.
pub(super) fn begin(round: &mut Transaction) -> Result<(), StoreError> {
    let Some(head) = chain::take_head(round)? else {
        return Ok(());
    };
    change(round, |chains| chains.push(OldChain { head, carried: 0 }))
}

fn change(
    round: &mut Transaction,
    edit: impl FnOnce(&mut Vec<OldChain>),
) -> Result<(), StoreError> {
    let mut chains = OLD_CHAINS.get(round, &[])?.unwrap_or_default();
    edit(&mut chains);
    OLD_CHAINS.put(round, &[], &chains)
}

/// Carries over whatever is waiting. If it is cut short, the next start goes on.
pub(crate) async fn succeed(ledger: &Ledger, profile: &Arc<Profile>) -> Result<(), PublishError> {
    let waiting = ledger.read(|round| OLD_CHAINS.get(&round.snapshot, &[]));
    for mut old in waiting.await?.unwrap_or_default().into_iter().rev() {
        let head = old.head;
        let found = ledger.read(move |round| live(&round.snapshot, head));
        let (provider, live) = found.await?;
        tracing::info!("advertising the offers of {provider} under the node's new key");
        while old.carried < live.len() {
            let batch = live[old.carried..].iter().take(ADVERTISEMENTS_PER_ROUND);
            let (batch, profile) = (Vec::from_iter(batch.copied()), Arc::clone(profile));
            ledger.room_for_postings().await?;
            let blocks = ledger.latest().snapshot.clone();
            let step = move |round: &mut Transaction| {
                for cid in batch {
                    carry(round, &blocks, &profile, cid)?;
                    old.carried += 1;
                    if round.postings() >= POSTINGS_PER_ROUND {
                        break;
                    }
                }
                change(round, |chains| {
                    chains.pop();
                    chains.push(old);
                })?;
                Ok::<_, PublishError>(old)
            };
            old = ledger.write(step).await?;
        }
        (Sweep::Drop("restored").run(ledger, provider, provider)).await?;
        // The old key's chain is now another publisher's, of which nothing is indexed.
        let forget = move |round: &mut Transaction| {
            Ok(ingest::forget_readings(
                round,
                &provider,
                ADVERTISEMENTS_PER_ROUND,
            )?)
        };
        while !ledger.write::<_, PublishError>(forget).await? {}
        let finish = |round: &mut Transaction| Ok(change(round, |chains| _ = chains.pop())?);
        ledger.write::<_, PublishError>(finish).await?;
    }
    Ok(())
}

/// A chain's provider, and its advertisements of contexts that were not removed later, oldest first.
fn live(snapshot: &Snapshot, head: Cid) -> Result<(PeerId, Vec<Cid>), StoreError> {
    let (mut live, mut removed, mut next) = (Vec::new(), HashSet::new(), Some(head));
    while let Some(cid) = next {
        let advertisement = chain::stored(snapshot, &cid)?;
        let context = advertisement.context_id();
        if advertisement.is_removal() {
            removed.insert(context.to_vec());
        } else if !context.is_empty() && !removed.contains(context) {
            live.push(cid);
        }
        next = advertisement.previous();
    }
    live.reverse();
    Ok((chain::stored(snapshot, &head)?.provider(), live))
}

fn carry(
    round: &mut Transaction,
    blocks: &Snapshot,
    profile: &Profile,
    cid: Cid,
) -> Result<(), PublishError> {
    let (old, mut keys) = (chain::stored(blocks, &cid)?, Vec::new());
    chain::visit_entries(blocks, old.entries(), |entry| keys.push(Key::of(entry)))?;
    let entries = (old.entries()).map(|first_chunk| Entries { first_chunk, keys });
    let new = advertiser::advertise(round, profile, old.context_id(), old.metadata(), entries)?;
    Ok(offers::relist(round, old.context_id(), cid, new)?)
}
