//! Which partitions there are. The cluster keeps them in no order, so scans go by this.
//!
//! Each owner has a row on a shelf of 1,024, which says how many buckets it has.
//! One more partition for each space lists the shelves.

use std::ops::RangeInclusive;

use futures::{StreamExt, TryStreamExt, stream};

use super::{
    Cluster, CqlError,
    bucket::{Bucket, Owner},
    cluster::{AT_ONCE, each},
};
use crate::key::Space;

const SHELF_BITS: u32 = 10;
const OWNERS_PER_SHELF: i32 = 1 << SHELF_BITS;
/// The shelf whose rows are the other shelves.
const SHELVES: i64 = -1;
const SHELVES_PER_READ: i32 = 16;
/// Their owners come in ascending order and soon go, so their old shelves are taken off the list.
const QUEUES: [i8; 2] = [Space::Garbage as i8, Space::Staged as i8];

impl Owner {
    fn shelf(self) -> i64 {
        self.id >> SHELF_BITS
    }
}

/// Up to `limit` rows of one shelf, each with its last bucket.
async fn read_shelf(
    cluster: &Cluster,
    space: i8,
    shelf: i64,
    range: RangeInclusive<i64>,
    limit: i32,
) -> Result<Vec<(i64, i32)>, CqlError> {
    let values = (space, shelf, range.start(), range.end(), limit);
    let rows = cluster.select(&cluster.statements.list_owners, values);
    let rows: Vec<(i64, Option<i32>)> = rows.await?;
    Ok(Vec::from_iter(
        rows.into_iter().map(|(id, last)| (id, last.unwrap_or(0))),
    ))
}

async fn last_bucket(cluster: &Cluster, owner: Owner) -> Result<i32, CqlError> {
    let mut rows = read_shelf(cluster, owner.space, owner.shelf(), owner.id..=owner.id, 1).await?;
    Ok(rows.pop().map_or(0, |(_, last)| last))
}

async fn empty(
    cluster: &Cluster,
    owner: Owner,
    buckets: RangeInclusive<i32>,
    time: i64,
) -> Result<(), CqlError> {
    each(buckets, async |bucket| {
        let values = (time, owner.space, owner.id, bucket);
        let deleted = cluster.execute(&cluster.statements.delete_bucket, values);
        deleted.await.map(drop)
    })
    .await
}

/// Notes that `owner` gets pages up to the bucket `last`, after `before` and until `time`.
pub(super) async fn enter(
    cluster: &Cluster,
    owner: Owner,
    last: i32,
    before: i64,
    time: i64,
) -> Result<(), CqlError> {
    let (statements, Owner { space, id }, shelf) = (&cluster.statements, owner, owner.shelf());
    if cluster.listed.0.lock().get(&space) != Some(&shelf) {
        let values = (space, SHELVES, shelf, time);
        cluster.execute(&statements.put_owner, values).await?;
        if QUEUES.contains(&space) {
            drop_empty_shelves(cluster, space, shelf, before).await?;
        }
        cluster.listed.0.lock().insert(space, shelf);
    }
    if last == 0 {
        let values = (space, shelf, id, time);
        return cluster
            .execute(&statements.put_owner, values)
            .await
            .map(drop);
    }
    // A fenced writer may have put pages there since the owner was cleared.
    let known = last_bucket(cluster, owner).await?;
    empty(cluster, owner, known + 1..=last, before).await?;
    let values = (space, shelf, id, last.max(known), time);
    let entered = cluster.execute(&statements.put_last_bucket, values);
    entered.await.map(drop)
}

async fn drop_empty_shelves(
    cluster: &Cluster,
    space: i8,
    current: i64,
    time: i64,
) -> Result<(), CqlError> {
    let mut last_empty = None;
    for (shelf, _) in read_shelf(cluster, space, SHELVES, 0..=current - 1, SHELVES_PER_READ).await?
    {
        if !(read_shelf(cluster, space, shelf, 0..=i64::MAX, 1).await?).is_empty() {
            break;
        }
        last_empty = Some(shelf);
    }
    // As one range, which replaces the one before. A tombstone for each would pile up in the way of scans.
    if let Some(last) = last_empty {
        let values = (time, space, SHELVES, last);
        (cluster.execute(&cluster.statements.delete_owners_up_to, values)).await?;
    }
    Ok(())
}

/// Deletes every page of `owner`, and then its row.
pub(super) async fn clear(cluster: &Cluster, owner: Owner, time: i64) -> Result<(), CqlError> {
    empty(cluster, owner, 0..=last_bucket(cluster, owner).await?, time).await?;
    let values = (time, owner.space, owner.shelf(), owner.id);
    let deleted = cluster.execute(&cluster.statements.delete_owner, values);
    deleted.await.map(drop)
}

/// The `N` bytes of a key from `offset` on, where `start` ends early with `fill`.
fn field<const N: usize>(start: &[u8], offset: usize, fill: u8) -> [u8; N] {
    std::array::from_fn(|at| start.get(offset + at).copied().unwrap_or(fill))
}

fn owner_in(start: &[u8], fill: u8) -> i64 {
    i64::try_from(u64::from_be_bytes(field(start, 1, fill))).unwrap_or(i64::MAX)
}

/// Adds to `keys`, in order and until there are `limit`, those that start with `prefix` and are not below `from`.
pub(super) async fn scan(
    cluster: &Cluster,
    prefix: &[u8],
    from: &[u8],
    limit: usize,
    keys: &mut Vec<Vec<u8>>,
) -> Result<(), CqlError> {
    for space in Space::ALL {
        let name = [space as u8];
        let start = prefix.max(from).max(&name[..]);
        if start.first() != name.first() || !name.starts_with(&prefix[..prefix.len().min(1)]) {
            continue;
        }
        let owners = owner_in(start, 0)..=owner_in(prefix, u8::MAX);
        let first_bucket = (u32::from_be_bytes(field(start, 9, 0)) >> 8).cast_signed();
        let mut shelves = owners.start() >> SHELF_BITS..=owners.end() >> SHELF_BITS;
        while keys.len() < limit && !shelves.is_empty() {
            let space_id = space as i8;
            let Some((shelf, _)) = read_shelf(cluster, space_id, SHELVES, shelves.clone(), 1)
                .await?
                .pop()
            else {
                break;
            };
            shelves = shelf + 1..=*shelves.end();
            let rows = read_shelf(cluster, space_id, shelf, owners.clone(), OWNERS_PER_SHELF);
            let buckets = rows.await?.into_iter().flat_map(|(id, last)| {
                let first = if id == *owners.start() {
                    first_bucket
                } else {
                    0
                };
                let owner = Owner {
                    space: space_id,
                    id,
                };
                (first..=last).map(move |number| Bucket { owner, number })
            });
            let lists = stream::iter(buckets).map(|bucket| list(cluster, space, bucket));
            let mut lists = lists.buffered(AT_ONCE);
            while keys.len() < limit
                && let Some(found) = lists.try_next().await?
            {
                let wanted = |key: &Vec<u8>| key.starts_with(prefix) && key.as_slice() >= from;
                keys.extend(found.into_iter().filter(wanted));
            }
        }
    }
    keys.truncate(limit);
    Ok(())
}

async fn list(cluster: &Cluster, space: Space, bucket: Bucket) -> Result<Vec<Vec<u8>>, CqlError> {
    let values = (bucket.owner.space, bucket.owner.id, bucket.number);
    let places: Vec<(i8,)> = (cluster.select(&cluster.statements.list_pages, values)).await?;
    Ok(Vec::from_iter(
        places.into_iter().map(|(place,)| bucket.key(space, place)),
    ))
}
