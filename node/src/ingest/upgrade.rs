//! Moving the rows of format 1 to today's tables, before the node does anything else.
//!
//! Each round moves some rows and deletes their old forms, so an upgrade that is cut short goes
//! on at the next start. The providers go last: while one is left, the upgrade is not over.

use std::collections::{HashMap, hash_map::Entry};

use waymark_protocol::{
    Cid, PeerId,
    iil::{FileRecord, key},
    ipni::parse_peer_id,
    log::{EventKind, Fate, IndexEvent, Timestamp},
};
use waymark_storage::{Snapshot, StoreError, Transaction};

use super::{books::Books, state};
use crate::{
    index::catalog::records,
    ledger::{
        Ledger, LedgerError, Room, RowKey,
        rows::{
            format1::{self, Missing, REPLAYED, SETTLED},
            index::{ADDITIONS, Addition, CONTEXTS, Context, PROVIDERS, Position, Provenance},
            ingest::{EntriesLeft, Gap, Outcome, Part, Reading, Work},
        },
    },
};

const ROWS_PER_ROUND: usize = 4096;
/// Format 1 stopped listing a context's additions after this many.
const MOST_ADDITIONS: usize = 256;

/// Format 1 kept only the era. Whatever fills a gap of that era is newer, so this is its oldest position.
fn position(era: u64) -> Position {
    Position {
        era,
        depth: u64::MAX,
    }
}

/// Does nothing to a store that has no rows of format 1.
pub(crate) async fn upgrade(ledger: &Ledger, own_id: PeerId) -> Result<(), LedgerError> {
    let is_old = |view: &Snapshot| {
        let rows =
            format1::PROVIDERS.list(view, &[], 1)?.len() + format1::GAPS.list(view, &[], 1)?.len();
        Ok::<_, StoreError>(rows + SETTLED.list(view, &[], 1)?.len() > 0)
    };
    if !ledger.read(move |round| is_old(&round.snapshot)).await? {
        return Ok(());
    }
    tracing::info!("upgrading the store from format 1");
    for publisher in (ledger
        .read(|round| state::publishers(&round.snapshot))
        .await)?
    {
        repeat(ledger, move |round| move_gaps(round, publisher.id)).await?;
    }
    // Heartbeats and these very rounds add no events, so the log is read only as far as it goes now.
    let last = ledger.latest().index();
    while let Some((events, next)) = (ledger
        .read(move |round| unreplayed(&round.snapshot, last))
        .await)?
    {
        let replay = move |round: &mut Transaction| {
            replay(round, own_id, events)?;
            Ok::<_, LedgerError>(REPLAYED.put(round, &[], &next)?)
        };
        ledger.write_with(Room::Reserve, replay).await?;
    }
    repeat(ledger, |round| {
        SETTLED.delete_some(round, &[], ROWS_PER_ROUND)
    })
    .await?;
    repeat(ledger, move_contexts).await?;
    repeat(ledger, move_providers).await
}

/// Runs `step` in one round after another, until it says that it has finished.
async fn repeat(
    ledger: &Ledger,
    step: impl Fn(&mut Transaction) -> Result<bool, StoreError> + Copy + Send + 'static,
) -> Result<(), LedgerError> {
    let step = move |round: &mut Transaction| Ok::<_, LedgerError>(step(round)?);
    while !ledger.write_with(Room::Reserve, step).await? {}
    Ok(())
}

/// The provider and ContextID of a context that is not removed, though it may be hidden.
fn name_of(round: &mut Transaction, number: u64) -> Result<Option<(PeerId, Vec<u8>)>, StoreError> {
    let key = key::file(number);
    let file: Option<FileRecord> = match round.take_parked_context(number)? {
        Some(parked) => {
            round.park_context(number, parked.clone());
            Some(records::decode(&key, parked)?)
        }
        None => records::get(round, &key)?,
    };
    Ok(file.and_then(|file| Some((parse_peer_id(&file.provider)?, file.context_id))))
}

fn move_gaps(round: &mut Transaction, publisher: PeerId) -> Result<bool, StoreError> {
    let id = publisher.to_bytes();
    let mut books = Books::open(round, publisher)?;
    books.progress.first_era = Some(0);
    let (gaps, more) = format1::GAPS.page(round, &[&id], &RowKey::FIRST, ROWS_PER_ROUND)?;
    for (number, (row, old)) in (1..).zip(gaps) {
        row.delete(round);
        let cid = old.advertisement;
        let (position, part) = match old.missing {
            Missing::Advertisement { .. }
                if SETTLED.get(round, &[&id, &cid.to_bytes()])?.is_some() =>
            {
                continue;
            }
            Missing::Advertisement { era } => (Position { era, depth: 1 }, Part::Chain),
            Missing::Link => (position(0), Part::Link),
            Missing::Entries { block, context } => {
                match entries_left(round, cid, block, context)? {
                    Some((era, left)) => (position(era), Part::Entries(left.into())),
                    None => continue,
                }
            }
        };
        // Each is due at once, and at a time of its own, since their positions do not tell them apart.
        let due = Timestamp::from_micros(number);
        let gap = Some(Gap {
            since: old.since,
            tries: 1,
            reason: old.reason,
            due,
        });
        books.expect(
            round,
            Work {
                gap,
                ..Work::new(cid, position, part)
            },
        )?;
    }
    books.close(round)?;
    Ok(more.is_none())
}

/// The era and the state of an advertisement's entries that are missing from `next` on.
fn entries_left(
    round: &mut Transaction,
    advertisement: Cid,
    next: Cid,
    number: u64,
) -> Result<Option<(u64, EntriesLeft)>, StoreError> {
    let Some((provider, context_id)) = name_of(round, number)? else {
        return Ok(None);
    };
    let context = format1::CONTEXTS
        .get(round, &[&provider.to_bytes(), &context_id])?
        .unwrap_or_default();
    let added = (context.additions.iter()).find(|it| it.advertisement == advertisement);
    let era = context
        .removed
        .max(added.map(|it| it.era))
        .unwrap_or(0)
        .max(context.opened);
    let left = EntriesLeft {
        provider,
        context_id,
        first: None,
        next,
        restarts: 0,
        flaw: None,
    };
    Ok(Some((era, left)))
}

/// What the log says became of an advertisement on a publisher's chain, and when.
type Logged = (PeerId, Cid, Fate, Timestamp);

/// The next events up to the round `last`, and the round after theirs.
fn unreplayed(snapshot: &Snapshot, last: u64) -> Result<Option<(Vec<Logged>, u64)>, StoreError> {
    let first = REPLAYED.get(snapshot, &[])?.unwrap_or(0);
    let (mut logged, mut next) = (Vec::new(), first);
    while next <= last && logged.len() < ROWS_PER_ROUND {
        for event in snapshot.events(next)?.unwrap_or_default() {
            if event.kind == EventKind::Advertisement
                && let Ok(IndexEvent::Advertisement {
                    publisher,
                    advertisement,
                    fate,
                }) = event.data.parse()
            {
                logged.push((publisher, advertisement, fate, event.timestamp));
            }
        }
        next += 1;
    }
    Ok((next > first).then_some((logged, next)))
}

/// Format 1 knew only that an advertisement was settled. The log has its CID, its fate and the time.
fn replay(round: &mut Transaction, own_id: PeerId, events: Vec<Logged>) -> Result<(), StoreError> {
    let mut all = HashMap::new();
    for (publisher, cid, fate, time) in events {
        let key: [&[u8]; 2] = [&publisher.to_bytes(), &cid.to_bytes()];
        if fate == Fate::Missing || (publisher != own_id && SETTLED.get(round, &key)?.is_none()) {
            continue;
        }
        let books = match all.entry(publisher) {
            Entry::Occupied(books) => books.into_mut(),
            Entry::Vacant(room) => room.insert(Books::open(round, publisher)?),
        };
        let reading = books.of(round, cid)?;
        let is_new = reading.is_none();
        let (position, work) = reading
            .take()
            .map_or((position(0), None), |it| (it.position, it.work));
        let outcome = match fate {
            _ if work.as_ref().is_some_and(|work| work.entries().is_some()) => Outcome::Pending,
            Fate::Applied | Fate::Removed { .. } => Outcome::Indexed,
            Fate::Superseded => Outcome::Superseded,
            fate => Outcome::Skipped(format!("the log calls it {fate}")),
        };
        *reading = Some(Reading {
            position,
            outcome,
            time,
            work,
        });
        books.progress.read += u64::from(is_new);
    }
    all.into_values().try_for_each(|books| books.close(round))
}

fn move_contexts(round: &mut Transaction) -> Result<bool, StoreError> {
    let (rows, more) = format1::CONTEXTS.page(round, &[], &RowKey::FIRST, ROWS_PER_ROUND)?;
    for (row, old) in rows {
        let (metadata, extended) = (old.metadata.map(position), old.extended.map(position));
        let context = Context {
            number: old.number,
            relayed: old.relayed,
            opened: old.number.map(|_| position(old.opened)),
            removed: old.removed.map(position),
            metadata,
            extended,
            unlisted: metadata.filter(|_| old.additions.len() > MOST_ADDITIONS),
        };
        if let Some(number) = old.number.filter(|_| !old.additions.is_empty()) {
            move_additions(round, number, old.additions)?;
        }
        CONTEXTS.put_at(round, row.clone(), &context)?;
        row.delete(round);
    }
    Ok(more.is_none())
}

fn move_additions(
    round: &mut Transaction,
    number: u64,
    additions: Vec<format1::Addition>,
) -> Result<(), StoreError> {
    let Some((provider, _)) = name_of(round, number)? else {
        return Ok(());
    };
    let known = format1::PROVIDERS.get(round, &[&provider.to_bytes()])?;
    let publisher = known.map_or(provider, |known| known.publisher);
    for format1::Addition {
        era,
        advertisement,
        entries,
    } in additions
    {
        let addition = Addition {
            position: position(era),
            publisher,
            advertisement,
            entries,
        };
        ADDITIONS.put(
            round,
            &[&number.to_be_bytes(), &advertisement.to_bytes()],
            &addition,
        )?;
    }
    Ok(())
}

fn move_providers(round: &mut Transaction) -> Result<bool, StoreError> {
    let (rows, more) = format1::PROVIDERS.page(round, &[], &RowKey::FIRST, ROWS_PER_ROUND)?;
    for (row, old) in rows {
        let era = state::publisher(round, &old.publisher)?.map_or(0, |known| known.era);
        let known = Provenance {
            provider: old.provider,
            advertisement: old.advertisement,
            publisher: old.publisher,
            time: old.time,
            publishes_itself: old.publishes_itself,
            has_relayed: old.has_relayed,
            standing: old.standing,
            changes: old.changes,
            parked: old.parked,
            position: position(era),
            addresses: old.addresses.map(position),
            extended: old.extended.map(position),
        };
        PROVIDERS.put_at(round, row.clone(), &known)?;
        row.delete(round);
    }
    Ok(more.is_none())
}
