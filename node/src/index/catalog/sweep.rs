//! Changing all of one provider's contexts, a few thousand in each round.
//!
//! Hiding takes records out of the record map but keeps their postings, so
//! proved and plain lookups agree, and neither pays for it. A sweep that is cut
//! short can be started again.

use waymark_protocol::{PeerId, iil::key};
use waymark_storage::{StoreError, Transaction};

use super::{
    REPLACED, Reason,
    contexts::{current_file, is_live, retire},
    log_drop,
    parked::{park, unpark},
    providers::provenance,
    records,
};
use crate::ledger::{
    Ledger, LedgerError, RowKey,
    rows::index::{CONTEXTS, PROVIDERS, PUBLISHED_BY, Provenance, Standing},
};

const CONTEXTS_PER_ROUND: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sweep {
    Hide(Reason),
    Show,
    /// Forgets the provider.
    Drop(Reason),
    /// Drops the contexts that only a relay spoke for.
    DropRelayed,
}

/// Forgets up to `limit` of the providers that `publisher` once spoke for, and says whether that was all.
///
/// If it returns, its old removals are applied to them again, which the log has to account for.
pub(crate) fn forget_publisher(
    round: &mut Transaction,
    publisher: &PeerId,
    reason: Reason,
    limit: usize,
) -> Result<bool, StoreError> {
    let (providers, next) =
        PUBLISHED_BY.page(round, &[&publisher.to_bytes()], &RowKey::FIRST, limit)?;
    for (row, provider) in providers {
        log_drop(round, provider, reason);
        row.delete(round);
    }
    Ok(next.is_none())
}

impl Sweep {
    /// Sweeps `provider`, for as long as `publisher` is its last publisher.
    pub(crate) async fn run(
        self,
        ledger: &Ledger,
        publisher: PeerId,
        provider: PeerId,
    ) -> Result<(), LedgerError> {
        let mut next = Some((RowKey::FIRST, 0));
        while let Some((from, changes)) = next {
            let step = move |round: &mut Transaction| match provenance(round, &provider)? {
                Some(known) if known.publisher == publisher => {
                    // Another chain may have added a context to the part that is done.
                    let (from, changes) = (
                        if known.changes == changes {
                            from
                        } else {
                            RowKey::FIRST
                        },
                        known.changes,
                    );
                    Ok::<_, LedgerError>(
                        self.step(round, known, &from)?.map(|next| (next, changes)),
                    )
                }
                _ => Ok(None),
            };
            next = ledger.write(step).await?;
        }
        Ok(())
    }

    /// Sweeps some contexts from `from` on, and gives where to go on.
    fn step(
        self,
        round: &mut Transaction,
        mut known: Provenance,
        from: &RowKey,
    ) -> Result<Option<RowKey>, StoreError> {
        let (provider, service) = (
            known.provider.to_bytes(),
            key::service(&known.provider.to_base58()),
        );
        match self {
            Self::Show => known.parked.take().map_or(Ok(()), |parked| {
                records::put(round, service.clone(), &unpark(parked)?)
            })?,
            Self::Hide(reason) | Self::Drop(reason) => log_drop(round, known.provider, reason),
            Self::DropRelayed => log_drop(round, known.provider, REPLACED),
        }

        let (contexts, next) = CONTEXTS.page(round, &[&provider], from, CONTEXTS_PER_ROUND)?;
        for (row, context) in contexts {
            if matches!(self, Self::Drop(_)) || (self == Self::DropRelayed && context.relayed) {
                context
                    .number
                    .map(|number| retire(round, number))
                    .transpose()?;
                row.delete(round);
            } else if let Some(number) = context.number {
                self.move_record(round, number)?;
            }
        }

        match self {
            Self::DropRelayed => known.has_relayed = next.is_some(),
            _ if next.is_some() => known.standing = Standing::Mixed,
            Self::Show => known.standing = Standing::Shown,
            Self::Hide(_) => {
                // Last, because every `file` record that is shown needs its provider's.
                known.parked = records::get(round, &service)?.map(park).or(known.parked);
                records::delete(round, service)?;
                known.standing = Standing::Hidden;
            }
            Self::Drop(_) => {
                records::delete(round, service)?;
                PUBLISHED_BY.delete(round, &[&known.publisher.to_bytes(), &provider]);
                PROVIDERS.delete(round, &[&provider]);
                return Ok(None);
            }
        }
        PROVIDERS.put(round, &[&provider], &known)?;
        Ok(next)
    }

    fn move_record(self, round: &mut Transaction, number: u64) -> Result<(), StoreError> {
        match (self, is_live(round, number)?) {
            (Self::Hide(_), true) => {
                let record = records::delete(round, key::file(number))?;
                round.park_context(number, record.unwrap_or_default());
            }
            (Self::Show, false) => {
                let file = current_file(round, number)?;
                records::put(round, key::file(number), &file)?;
            }
            _ => {}
        }
        Ok(())
    }
}
