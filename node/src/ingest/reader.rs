//! Reading a stretch of chain into the index: up to a new head, or out of a gap.

use std::sync::Arc;

use futures::{StreamExt, stream};
use waymark_protocol::{Cid, ipni};
use waymark_storage::{StagedBlock, StoreError};

use super::{
    Context,
    batch::Batcher,
    entries::Entries,
    error::SyncError,
    gaps,
    gaps::ERA_STEP,
    plan::{Plan, Planner, Walked},
    sources::Sources,
    state,
    step::{Parts, Step},
    turns, walk,
    walk::{Backlog, Bottom},
};
use crate::{
    index::{catalog, catalog::Place},
    ledger::rows::ingest::{Gap, Missing},
};

/// How many signatures one thread checks at a time.
const VERIFY_BATCH: usize = 256;
/// How many advertisements have their entries fetched at once.
const LOOKAHEAD: usize = 6;
/// How many gaps of each kind one attempt tries.
const GAPS_PER_ATTEMPT: usize = 256;
/// How many are tried before each new head.
const GAPS_BEFORE_A_HEAD: usize = 8;

pub(super) struct ChainSync {
    sources: Arc<Sources>,
    established: bool,
    changed_gaps: bool,
}

/// An advertisement whose signature has been checked.
struct Planned {
    cid: Cid,
    plan: Plan,
    copy: Option<StagedBlock>,
}

impl ChainSync {
    pub(super) fn new(sources: &Arc<Sources>, established: bool) -> Self {
        Self {
            sources: Arc::clone(sources),
            established,
            changed_gaps: false,
        }
    }

    /// Whether any gap has been opened, narrowed or filled.
    pub(super) fn changed_gaps(&self) -> bool {
        self.changed_gaps
    }

    /// Settles every advertisement up to `head`, and says whether there were any.
    pub(super) async fn read_head(
        &mut self,
        head: Cid,
        signed: Option<Vec<u8>>,
    ) -> Result<bool, SyncError> {
        let sources = Arc::clone(&self.sources);
        let (context, id) = (&sources.context, sources.publisher);
        // A stale head may point into a gap. With the gap filled first, it is seen to be stale.
        self.fill_advertisement_gaps(GAPS_BEFORE_A_HEAD).await?;
        let state = context.ledger.look_up(move |round| {
            let view = &round.snapshot;
            let publisher = state::publisher(view, &id)?
                .filter(|_| !state::is_settled(view, &id, &head).unwrap_or(false));
            Ok::<_, StoreError>((publisher, gaps::any(view, &id, gaps::ADVERTISEMENT)?))
        });
        let (Some(publisher), above_a_gap) = state.await? else {
            return Ok(false);
        };
        sources.activity.lock().known_head = Some(head);

        let _turn = turns::take(&sources, self.established).await;
        let top = sources
            .block(head, walk::LONGEST_ADVERTISEMENT)
            .await?
            .map_err(|error| SyncError::Block(head.into(), error))?;
        let backlog = walk::walk(&sources, top, publisher.head).await?;
        let opens_a_gap = matches!(backlog.bottom, Bottom::Missing(..));
        let era = publisher.era + if opens_a_gap { ERA_STEP } else { 0 };
        let place = Place {
            era,
            late: false,
            above_a_gap: above_a_gap || opens_a_gap,
        };
        self.read(
            backlog,
            place,
            signed.map(|signed| Step::SignedHead(head, signed)),
        )
        .await?;
        Ok(true)
    }

    /// Closes the gaps that no longer matter. With `retry`, tries the others again.
    pub(super) async fn fill_gaps(&mut self, retry: bool) -> Result<(), SyncError> {
        if retry {
            self.fill_advertisement_gaps(GAPS_PER_ATTEMPT).await?;
        }
        let (sources, id) = (Arc::clone(&self.sources), self.sources.publisher);
        let gaps = sources.context.ledger.look_up(move |round| {
            let gaps = gaps::some(&round.snapshot, &id, gaps::ENTRIES, GAPS_PER_ATTEMPT)?;
            let wanted = |gap: Gap| match gap.missing {
                Missing::Entries { context, .. } => {
                    Ok((catalog::is_live(&round.snapshot, context)?, gap))
                }
                _ => Ok((false, gap)),
            };
            gaps.into_iter()
                .map(wanted)
                .collect::<Result<Vec<_>, StoreError>>()
        });
        let gaps = gaps.await?;
        if !gaps.iter().any(|(wanted, _)| retry || !wanted) {
            return Ok(());
        }

        let _turn = turns::take(&sources, self.established).await;
        let mut batcher = Batcher::new(&sources);
        let refill = async {
            for (wanted, gap) in gaps {
                match gap.missing {
                    _ if !wanted => batcher.push(Step::Close(gap)).await?,
                    Missing::Entries { block, .. } if retry => {
                        refill(&sources, &mut batcher, gap, block).await?
                    }
                    _ => {}
                }
            }
            Ok(())
        };
        let outcome = refill.await;
        self.changed_gaps |= batcher.finish().await?;
        outcome
    }

    async fn fill_advertisement_gaps(&mut self, limit: usize) -> Result<(), SyncError> {
        let (sources, id) = (Arc::clone(&self.sources), self.sources.publisher);
        let ledger = &sources.context.ledger;
        for gap in ledger
            .look_up(move |round| gaps::some(&round.snapshot, &id, gaps::ADVERTISEMENT, limit))
            .await?
        {
            let Missing::Advertisement { era } = gap.missing else {
                continue;
            };
            let _turn = turns::take(&sources, self.established).await;
            let backlog = if sources.is_settled(gap.advertisement).await? {
                Backlog::empty(&sources)
            } else if let Ok(top) = sources
                .try_block(gap.advertisement, walk::LONGEST_ADVERTISEMENT)
                .await?
            {
                let head = ledger
                    .look_up(move |round| state::publisher(&round.snapshot, &id))
                    .await?
                    .and_then(|known| known.head);
                walk::walk(&sources, top, head).await?
            } else {
                continue;
            };
            self.read(
                backlog,
                Place {
                    era,
                    late: true,
                    above_a_gap: true,
                },
                Some(Step::Close(gap)),
            )
            .await?;
        }
        Ok(())
    }

    /// Applies `backlog`, and then `last`. Whatever was read before a failure is kept.
    async fn read(
        &mut self,
        mut backlog: Backlog,
        place: Place,
        last: Option<Step>,
    ) -> Result<(), SyncError> {
        let mut batcher = Batcher::new(&self.sources);
        let gap = match std::mem::replace(&mut backlog.bottom, Bottom::Whole) {
            Bottom::Whole => None,
            Bottom::Missing(cid, reason) => Some((
                cid,
                Missing::Advertisement {
                    era: place.era.saturating_sub(1),
                },
                reason,
            )),
            Bottom::Unreadable(cid, reason) => Some((cid, Missing::Link, reason)),
        };
        let read = async {
            if let Some((advertisement, missing, reason)) = gap {
                batcher
                    .push(Step::Open(Gap {
                        advertisement,
                        missing,
                        reason,
                        since: self.sources.context.config.clock.now(),
                    }))
                    .await?;
            }
            read_backlog(&self.sources, backlog, place, &mut batcher).await?;
            match last {
                Some(last) => batcher.push(last).await,
                None => Ok(()),
            }
        };
        let outcome = read.await;
        self.changed_gaps |= batcher.finish().await?;
        outcome
    }
}

async fn refill(
    sources: &Arc<Sources>,
    batcher: &mut Batcher,
    gap: Gap,
    block: Cid,
) -> Result<(), SyncError> {
    let Ok(first) = batcher
        .during(sources.try_block(block, ipni::MAX_BLOCK_LEN))
        .await??
    else {
        return Ok(());
    };
    let mut entries = Entries::resume(sources, first);
    loop {
        let piece = batcher.during(entries.next_piece()).await??;
        let shortfall = entries.is_finished().then(|| entries.shortfall());
        let finished = shortfall.is_some();
        batcher
            .push(Step::Refill {
                gap: gap.clone(),
                piece,
                shortfall,
            })
            .await?;
        if finished {
            return Ok(());
        }
    }
}

fn plan_all(planner: &Planner, walked: &[Walked]) -> Result<Vec<Planned>, StoreError> {
    let Context { config, ledger, .. } = &*planner.context;
    let plan = |walked: &Walked| {
        let copy = config
            .mirror
            .then(|| ledger.store().stage_block(&walked.block))
            .transpose()?;
        Ok(Planned {
            cid: *walked.block.cid(),
            plan: planner.plan(walked),
            copy,
        })
    };
    walked.iter().map(plan).collect()
}

async fn read_backlog(
    sources: &Arc<Sources>,
    mut backlog: Backlog,
    place: Place,
    batcher: &mut Batcher,
) -> Result<(), SyncError> {
    let tasks = &sources.context.tasks;
    let removals = std::mem::take(&mut backlog.removals);
    let planner = Arc::new(Planner {
        context: Arc::clone(&sources.context),
        publisher: sources.publisher,
        removals,
        place,
    });
    let verify = |walked: Vec<Walked>| {
        let planner = Arc::clone(&planner);
        (!walked.is_empty()).then(|| tasks.blocking(move || plan_all(&planner, &walked)))
    };
    let mut verifying = verify(backlog.take(VERIFY_BATCH).await?);
    while let Some(planned) = verifying {
        let planned = planned.await?;
        verifying = verify(backlog.take(VERIFY_BATCH).await?);

        let start = |planned: Planned| {
            let mut entries = Entries::of(sources, &planned.plan);
            tasks.ahead(async move { (planned, entries.next_piece().await, entries) })
        };
        let mut started = stream::iter(planned).map(start).buffered(LOOKAHEAD);
        while let Some((Planned { cid, plan, copy }, piece, mut entries)) =
            batcher.during(started.next()).await?
        {
            let (mut piece, parts) = (piece?, Parts::default());
            while let (Plan::Apply(published), false) = (&plan, entries.is_finished()) {
                batcher
                    .push(Step::Part {
                        published: Arc::clone(published),
                        piece,
                        parts: Arc::clone(&parts),
                    })
                    .await?;
                piece = batcher.during(entries.next_piece()).await??;
            }
            piece.copies.extend(copy);
            batcher
                .push(Step::Last {
                    cid,
                    place,
                    plan,
                    piece,
                    shortfall: entries.shortfall(),
                    parts,
                })
                .await?;
        }
    }
    Ok(())
}
