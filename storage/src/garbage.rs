//! Deleting what no reader can reach.
//!
//! Each round lists the pages that it made obsolete. They go once no snapshot
//! of an earlier round is left. Every step can be repeated after a crash.

use std::collections::BTreeSet;

use crate::{
    Sharing, Snapshot, blocks,
    error::Result,
    key::{PageId, Space},
    pages::{Appender, Batch, Extent, PAGE_BYTES, Pages, encode, gather},
    shared::Shared,
};

/// An extent takes at most 21 bytes.
const EXTENTS_PER_PAGE: usize = PAGE_BYTES / 21;
/// How many pages of lists are dealt with between two flushes.
const LIST_PAGES_PER_PASS: usize = 4096;

pub(crate) fn write_list(pages: &Pages, round: u64, garbage: &[Extent]) -> Result<()> {
    let mut output = Appender::new(Space::Garbage, round);
    for extents in garbage.chunks(EXTENTS_PER_PAGE) {
        output.page(pages, encode(&extents))?;
    }
    output.finish(pages).map(drop)
}

fn read_list(pages: &Pages, list: PageId) -> Result<Vec<Extent>> {
    list.decode(&pages.read(list)?)
}

/// Deletes what the rounds up to and including `round` made obsolete, unless a follower needs it.
pub(crate) fn collect_rounds(store: &Shared, round: u64) -> Result<()> {
    let pages = &store.pages;
    let sharing = pages.backend.sharing();
    let held = sharing.map(Sharing::oldest_held).transpose()?.flatten();
    let round = held.map_or(round, |held| held.min(round));
    let mut uncollected = store.uncollected.lock();
    while *uncollected <= round {
        let lists = pages.list_from(Space::Garbage, *uncollected);
        let lists = lists.take_while(|id| !id.as_ref().is_ok_and(|id| id.owner > round));
        let lists: Vec<PageId> = lists.take(LIST_PAGES_PER_PASS).collect::<Result<_>>()?;
        // The last round of a full pass may have more.
        let next = (lists.get(LIST_PAGES_PER_PASS - 1)).map_or(round + 1, |last| last.owner);
        if !lists.is_empty() {
            collect_lists(store, &lists, next)?;
        }
        *uncollected = next;
    }
    Ok(())
}

/// Deletes what `lists` name, and then them. They are all that the rounds before `next` have.
fn collect_lists(store: &Shared, lists: &[PageId], next: u64) -> Result<()> {
    let (pages, mut batch) = (&store.pages, Batch::default());
    let read = |list: &PageId| read_list(pages, *list);
    for extent in gather::together(pages, lists, read)?.into_iter().flatten() {
        let PageId { space, owner, .. } = extent.first;
        extent.pages().for_each(|id| store.forget(id));
        if Space::OF_ROUNDS.contains(&space) {
            extent.pages().try_for_each(|id| batch.delete(pages, id))?;
        } else {
            batch.delete_all(pages, space, owner)?;
        }
    }
    batch.send(pages)?;
    // A staging mark that outlived its list would condemn an object that is in use.
    pages.backend.flush()?;
    for list in lists.chunk_by(|a, b| a.owner == b.owner) {
        match list {
            [first, ..] if first.owner < next => {
                batch.delete_all(pages, first.space, first.owner)?
            }
            _ => list.iter().try_for_each(|id| batch.delete(pages, *id))?,
        }
    }
    batch.send(pages)
}

/// Deletes objects that no round adopted, their marks last.
pub(crate) fn remove_objects(store: &Shared, ids: &[u64]) -> Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    let pages = &store.pages;
    let delete = |spaces: &[Space]| ids.iter().try_for_each(|&id| pages.delete_all(spaces, id));
    delete(&Space::OF_OBJECTS)?;
    // Pages that outlived their mark would never be found.
    pages.backend.flush()?;
    delete(&[Space::Staged])
}

/// Deletes the pages of a round whose head was never swapped in.
pub(crate) fn remove_uncommitted_round(store: &Shared, round: u64) -> Result<()> {
    // Its map pages were cached as they were written, and their numbers will be used again.
    store.map_pages.clear();
    store.pages.delete_all(&Space::OF_ROUNDS, round)
}

/// Clears up after the last process, which left `last`, before anything is staged again.
pub(crate) fn recover(last: &Snapshot) -> Result<()> {
    let (store, head) = (last.store(), last.head());
    remove_uncommitted_round(store, head.round + 1)?;
    collect_rounds(store, head.round)?;
    // Before the marks, since a fenced writer may still be deleting those and then their lists.
    let adopted = adopted_objects(&store.pages)?;
    let marks = store.pages.list(Space::Staged, None);
    let uncounted = Space::OF_OBJECTS.map(|space| store.pages.list_from(space, head.next_object));
    let orphans = marks.chain(uncounted.into_iter().flatten());
    let mut orphans: BTreeSet<u64> = orphans.map(|id| Ok(id?.owner)).collect::<Result<_>>()?;
    orphans.retain(|id| !adopted.contains(id));
    if store.pages.is_shared() {
        spare_objects_in_use(last, &mut orphans)?;
    }
    remove_objects(store, &Vec::from_iter(orphans))
}

/// The objects whose marks are garbage that a follower has held back.
fn adopted_objects(pages: &Pages) -> Result<BTreeSet<u64>> {
    let mut adopted = BTreeSet::new();
    for list in pages.list(Space::Garbage, None) {
        let list = list?;
        match read_list(pages, list) {
            Ok(extents) => {
                let marks = extents.iter().filter(|it| it.first.space == Space::Staged);
                adopted.extend(marks.map(|mark| mark.first.owner));
            }
            Err(_) if pages.backend.get(&list.key())?.is_none() => {}
            Err(error) => return Err(error),
        }
    }
    Ok(adopted)
}

/// A cluster that goes unrepaired can bring a deleted mark back. That must not cost the object.
fn spare_objects_in_use(last: &Snapshot, orphans: &mut BTreeSet<u64>) -> Result<()> {
    let pages = &last.store().pages;
    let mut may_be_blocks = false;
    for id in orphans.range(..last.head().next_object) {
        may_be_blocks |= pages.list(Space::Block, Some(*id)).next().is_some();
    }
    let mut spare = |extent: Result<Extent>| match extent?.first.owner {
        id if orphans.remove(&id) => pages.delete_all(&[Space::Staged], id),
        _ => Ok(()),
    };
    (last.head().runs.iter()).try_for_each(|run| spare(Ok(run.tree)))?;
    if may_be_blocks {
        blocks::extents(last, &mut spare)?;
    }
    Ok(())
}
