//! What ingest does inside a round.

use std::sync::{Arc, OnceLock};

use waymark_protocol::{Cid, log::Fate};
use waymark_storage::{StoreError, Transaction};

use super::{
    entries::{Piece, Shortfall},
    mirror, plan,
    plan::{Plan, Skip},
    state,
};
use crate::{
    accounts::reputation,
    base::config::Config,
    index::{
        catalog,
        catalog::{Applied, Place, Published},
    },
    ledger::rows::ingest::{Gap, Missing, Publisher},
};

/// The context that the first part of an advertisement went into.
pub(super) type Parts = Arc<OnceLock<u64>>;

pub(super) enum Step {
    /// Some of an advertisement's entries, which more will follow.
    Part {
        published: Arc<Published>,
        piece: Piece,
        parts: Parts,
    },
    /// The rest of an advertisement, after which it is settled.
    Last {
        cid: Cid,
        place: Place,
        plan: Plan,
        piece: Piece,
        shortfall: Shortfall,
        parts: Parts,
    },
    /// Entries out of a gap. The last of them say what is still missing.
    Refill {
        gap: Gap,
        piece: Piece,
        shortfall: Option<Shortfall>,
    },
    Open(Gap),
    Close(Gap),
    /// The publisher's signature on the head that has just been settled.
    SignedHead(Cid, Vec<u8>),
}

/// One publisher's steps in one round.
pub(super) struct Steps<'a> {
    pub(super) round: &'a mut Transaction,
    pub(super) config: &'a Config,
    pub(super) publisher: Publisher,
    pub(super) changed_gaps: bool,
}

impl Step {
    pub(super) fn keys(&self) -> usize {
        match self {
            Self::Part { piece, .. } | Self::Last { piece, .. } | Self::Refill { piece, .. } => {
                piece.keys.len()
            }
            _ => 0,
        }
    }
}

impl Steps<'_> {
    pub(super) fn take(&mut self, step: Step) -> Result<(), StoreError> {
        match step {
            Step::Part {
                published,
                piece,
                parts,
            } => {
                let cid = published.cid;
                // Logged at once, so that the log explains these entries even if the rest never comes.
                if let Ok(Applied {
                    context: Some(context),
                    ..
                }) = self.carry_out(Plan::Apply(published), piece)?
                    && parts.set(context).is_ok()
                {
                    catalog::log_fate(self.round, self.publisher.id, cid, Fate::Partial);
                }
            }
            Step::Last {
                cid,
                place,
                plan,
                piece,
                mut shortfall,
                parts,
            } => {
                let outcome = self.carry_out(plan, piece)?;
                if let (Ok(applied), Some(first)) = (&outcome, parts.get())
                    && applied.context != Some(*first)
                {
                    let unreadable = Some("another chain removed its context meanwhile".into());
                    shortfall = Shortfall {
                        missing: None,
                        unreadable,
                    };
                }
                self.settle(cid, outcome, shortfall)?;
                if !place.late {
                    (self.publisher.head, self.publisher.era) = (Some(cid), place.era);
                }
            }
            Step::Refill {
                gap,
                piece,
                shortfall,
            } => self.refill(&gap, piece, shortfall)?,
            Step::Open(gap) => self.open(&gap)?,
            Step::Close(gap) => self.close(&gap),
            // A mirror passes on no head whose chain it lacks.
            Step::SignedHead(..) if mirror::is_full(self.round, self.config)? => {}
            Step::SignedHead(head, signed) => self.publisher.signed_head = Some((head, signed)),
        }
        Ok(())
    }

    fn carry_out(&mut self, plan: Plan, piece: Piece) -> Result<Result<Applied, Skip>, StoreError> {
        mirror::keep(self.round, self.config, piece.copies)?;
        Ok(match plan {
            Plan::Apply(published) | Plan::Superseded(published)
                if plan::is_replay(self.round, &published)? =>
            {
                Err(Skip::Replayed(published.advertisement.provider()))
            }
            Plan::Apply(published) => {
                if !published.relayed {
                    reputation::note_advertising(self.round, published.advertisement.provider())?;
                }
                Ok(published.apply(self.round, piece.keys)?)
            }
            Plan::Superseded(published) => {
                published.apply_to_provider(self.round)?;
                Ok(Applied {
                    fate: Fate::Superseded,
                    context: None,
                    lost: Vec::new(),
                })
            }
            Plan::Skip(skip) => Err(skip),
        })
    }

    fn settle(
        &mut self,
        cid: Cid,
        outcome: Result<Applied, Skip>,
        shortfall: Shortfall,
    ) -> Result<(), StoreError> {
        let fate = match outcome {
            Ok(Applied {
                fate: Fate::Applied,
                context,
                ..
            }) => self.note_shortfall(cid, context, shortfall)?,
            Ok(Applied {
                fate,
                context,
                lost,
            }) => {
                for (addition, context) in lost.into_iter().zip(context.into_iter().cycle()) {
                    let reason = "a removal that came late took these entries with it".into();
                    self.open_entries(addition.advertisement, addition.entries, context, reason)?;
                }
                fate
            }
            Err(skip) => {
                self.note_skip(cid, skip.to_string());
                skip.fate()
            }
        };
        catalog::log_fate(self.round, self.publisher.id, cid, fate);
        state::settle(self.round, &self.publisher.id, &cid)
    }

    /// Records what is lacking of an advertisement's entries, and gives its fate.
    fn note_shortfall(
        &mut self,
        cid: Cid,
        context: Option<u64>,
        shortfall: Shortfall,
    ) -> Result<Fate, StoreError> {
        let whole = shortfall.missing.is_none() && shortfall.unreadable.is_none();
        if let Some(reason) = shortfall.unreadable {
            self.note_skip(cid, format!("only in part: {reason}"));
        }
        if let Some(((block, reason), context)) = shortfall.missing.zip(context) {
            self.open_entries(cid, block, context, reason)?;
        }
        Ok(if whole { Fate::Applied } else { Fate::Partial })
    }

    fn note_skip(&mut self, cid: Cid, reason: String) {
        tracing::warn!(publisher = %self.publisher.id, "skipped advertisement {cid}: {reason}");
        self.publisher.skipped += 1;
        self.publisher.last_skip = Some((cid, reason));
    }

    fn refill(
        &mut self,
        gap: &Gap,
        piece: Piece,
        shortfall: Option<Shortfall>,
    ) -> Result<(), StoreError> {
        let Missing::Entries { block, context } = gap.missing else {
            return Ok(());
        };
        if !catalog::is_live(self.round, context)? {
            self.close(gap);
            return Ok(());
        }
        mirror::keep(self.round, self.config, piece.copies)?;
        self.round.add_postings(context, piece.keys);
        // A HAMT with several holes is read again from the same block, which is no progress.
        let progress = shortfall.filter(|shortfall| {
            shortfall
                .missing
                .as_ref()
                .is_none_or(|(still, _)| *still != block)
        });
        if let Some(shortfall) = progress {
            self.close(gap);
            if self.note_shortfall(gap.advertisement, Some(context), shortfall)? == Fate::Applied {
                catalog::log_fate(
                    self.round,
                    self.publisher.id,
                    gap.advertisement,
                    Fate::Applied,
                );
            }
        }
        Ok(())
    }

    fn open_entries(
        &mut self,
        advertisement: Cid,
        block: Cid,
        context: u64,
        reason: String,
    ) -> Result<(), StoreError> {
        let (missing, since) = (Missing::Entries { block, context }, self.round.timestamp());
        self.open(&Gap {
            advertisement,
            missing,
            reason,
            since,
        })
    }

    fn open(&mut self, gap: &Gap) -> Result<(), StoreError> {
        let id = self.publisher.id;
        if let Missing::Advertisement { era } = gap.missing {
            // At once, in case the sync ends before it has applied anything above the gap.
            self.publisher.era = self.publisher.era.max(era + 1);
        }
        if gap.open(self.round, &id)? {
            tracing::warn!(publisher = %id, "gap at advertisement {}: {}", gap.advertisement, gap.reason);
            if matches!(gap.missing, Missing::Advertisement { .. }) {
                catalog::log_fate(self.round, id, gap.advertisement, Fate::Missing);
            }
        }
        self.changed_gaps = true;
        Ok(())
    }

    fn close(&mut self, gap: &Gap) {
        gap.close(self.round, &self.publisher.id);
        self.changed_gaps = true;
    }
}
