//! One attempt to catch up with one publisher.

use std::{pin::pin, sync::Arc};

use futures::{StreamExt, stream};
use waymark_protocol::{Cid, PeerId};
use waymark_storage::{StagedBlock, StoreError};

use super::{
    Context, Lead,
    batch::{Batcher, Step},
    entries::Entries,
    error::SyncError,
    leads::distinct,
    plan::{self, Plan},
    sources::{Head, Sources},
    state::{self, Publisher},
    walk::{self, Backlog, Removals, Walked, is_settled},
};
use crate::ledger::LedgerError;

/// How many signatures one thread checks at a time.
const VERIFY_BATCH: usize = 256;
/// How many advertisements have their entries fetched at once.
const LOOKAHEAD: usize = 6;

pub(super) enum Progress {
    CaughtUp,
    /// No head that the publisher signed leads to the one announced, or not yet.
    ShortOfLead,
}

pub(super) async fn sync(
    context: &Arc<Context>,
    id: PeerId,
    lead: &Lead,
) -> Result<Progress, SyncError> {
    let stored = context
        .ledger
        .read(move |round| state::publisher(&round.snapshot, &id))
        .await?;
    let mut publisher = stored.clone().unwrap_or(Publisher {
        id,
        addresses: Vec::new(),
        head: None,
        signed_head: None,
    });
    // A signed announce replaces what is stored. Addresses that anyone may have sent take half the places at most.
    let own = match &lead.authentic {
        Some(announce) if !announce.addresses.is_empty() => distinct(&announce.addresses),
        _ => publisher.addresses.clone(),
    };
    let hinted = lead.addresses.iter().take(super::leads::MOST_ADDRESSES / 2);
    publisher.addresses = distinct(hinted.chain(&own));
    let sources = Arc::new(Sources::new(
        context,
        id,
        &publisher.addresses,
        &lead.relays,
    ));

    let signed = new_head(&sources, lead).await;
    if let Ok(Some(head)) = &signed {
        sources.prefer(head);
        publisher = catch_up(&sources, publisher, head.cid, Some(head.signed.clone())).await?;
    } else {
        publisher.addresses = own;
    }
    // A signed announce authenticates its head too, and may be ahead of a cached signed head.
    match &lead.authentic {
        Some(announce) if !is_settled(&sources, announce.head).await? => {
            catch_up(&sources, publisher, announce.head, None).await?;
        }
        Some(_)
            if matches!(signed, Ok(None)) && stored.is_some_and(|stored| stored != publisher) =>
        {
            context
                .ledger
                .write(move |round| Ok::<_, LedgerError>(state::save_publisher(round, &publisher)?))
                .await?;
        }
        Some(_) => {}
        None => drop(signed?),
    }
    match lead.head {
        Some(announced) if !is_settled(&sources, announced).await? => Ok(Progress::ShortOfLead),
        _ => Ok(Progress::CaughtUp),
    }
}

/// A signed head that is not settled yet, if any place has one.
async fn new_head(sources: &Sources, lead: &Lead) -> Result<Option<Head>, SyncError> {
    let expecting = match lead.head {
        Some(announced) => !is_settled(sources, announced).await?,
        None => false,
    };
    let (mut heads, mut outcome) = (pin!(sources.heads()), None);
    while let Some(answer) = heads.next().await {
        match answer {
            Ok(Some(head)) if !is_settled(sources, head.cid).await? => return Ok(Some(head)),
            Ok(Some(Head {
                from_mirror: false, ..
            })) if !expecting => return Ok(None),
            Ok(_) => outcome = Some(Ok(None)),
            Err(error) => drop(outcome.get_or_insert(Err(error))),
        }
    }
    outcome.unwrap_or(Ok(None))
}

/// Settles every advertisement up to `head`. Whatever was read before a failure is kept.
async fn catch_up(
    sources: &Arc<Sources>,
    publisher: Publisher,
    head: Cid,
    signed_head: Option<Vec<u8>>,
) -> Result<Publisher, SyncError> {
    let _turn = sources.context.syncs.acquire().await;
    let (backlog, removals) = walk::walk(sources, head, publisher.head).await?;
    let mut batcher = Batcher::new(&sources.context, publisher);
    let outcome = read_backlog(sources, backlog, removals, &mut batcher).await;
    let publisher = batcher
        .finish(signed_head.filter(|_| outcome.is_ok()))
        .await?;
    outcome?;
    tracing::debug!(publisher = %publisher.id, "synced to {head}");
    Ok(publisher)
}

/// An advertisement whose signature has been checked.
struct Planned {
    cid: Cid,
    plan: Plan,
    copy: Option<StagedBlock>,
}

fn plan_all(
    sources: &Sources,
    removals: &Removals,
    walked: &[Walked],
) -> Result<Vec<Planned>, StoreError> {
    let Context { config, ledger, .. } = &*sources.context;
    let plan = |walked: &Walked| {
        let copy = config
            .mirror
            .then(|| ledger.store().stage_block(&walked.block))
            .transpose()?;
        Ok(Planned {
            cid: *walked.block.cid(),
            plan: plan::plan(config, sources.publisher, removals, walked),
            copy,
        })
    };
    walked.iter().map(plan).collect()
}

/// Starts on an advertisement's entries, if it has any that count.
fn entries_of(sources: &Arc<Sources>, plan: &Plan) -> Entries {
    let advertisement = match plan {
        Plan::Apply(published) if !published.advertisement.is_removal() => {
            Some(&published.advertisement)
        }
        _ => None,
    };
    let first = advertisement.and_then(|advertisement| advertisement.entries());
    // IPNI gives entries without metadata no meaning.
    let meaningless =
        advertisement.is_some_and(|advertisement| advertisement.metadata().is_empty());
    let mut entries = Entries::new(sources, first.filter(|_| !meaningless));
    entries.damaged = meaningless && first.is_some();
    entries
}

async fn read_backlog(
    sources: &Arc<Sources>,
    mut backlog: Backlog,
    removals: Removals,
    batcher: &mut Batcher,
) -> Result<(), SyncError> {
    let (tasks, removals) = (&sources.context.tasks, Arc::new(removals));
    let verify = |walked: Vec<Walked>| {
        let (sources, removals) = (Arc::clone(sources), Arc::clone(&removals));
        tasks.blocking(move || plan_all(&sources, &removals, &walked))
    };
    let mut verifying = verify(backlog.take(VERIFY_BATCH).await?);
    loop {
        let planned = verifying.await?;
        if planned.is_empty() {
            return Ok(());
        }
        verifying = verify(backlog.take(VERIFY_BATCH).await?);

        let start = |planned: Planned| {
            let mut entries = entries_of(sources, &planned.plan);
            tasks.ahead(async move { (planned, entries.next_piece().await, entries) })
        };
        let mut started = stream::iter(planned).map(start).buffered(LOOKAHEAD);
        while let Some((Planned { cid, plan, copy }, piece, mut entries)) =
            batcher.during(started.next()).await?
        {
            let mut piece = piece?;
            while let (Plan::Apply(published), false) = (&plan, entries.is_finished()) {
                batcher
                    .push(Step::Part(Arc::clone(published), piece))
                    .await?;
                piece = batcher.during(entries.next_piece()).await??;
            }
            piece.copies.extend(copy);
            batcher
                .push(Step::Last {
                    cid,
                    plan,
                    piece,
                    damaged: entries.damaged,
                })
                .await?;
        }
    }
}
