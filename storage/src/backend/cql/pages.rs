//! Pages, in partitions of at most 256: about a megabyte. The cluster spreads those by their hash.

use std::collections::BTreeMap;

use futures::{StreamExt, TryStreamExt, stream};
use scylla::{
    serialize::row::SerializeRow,
    statement::batch::{Batch, BatchType},
};

use super::{
    Cluster, CqlError, Lease,
    bucket::{Bucket, Owner},
    catalog,
    cluster::{AT_ONCE, each, persist},
};
use crate::Write;

/// In one request, which the server applies as one write.
const PAGES_PER_REQUEST: usize = 32;

pub(super) async fn read(
    cluster: &Cluster,
    keys: &[&[u8]],
) -> Result<Vec<Option<Vec<u8>>>, CqlError> {
    let wanted: Result<Vec<_>, _> = keys.iter().map(|key| Bucket::of(key)).collect();
    let (wanted, mut places) = (wanted?, BTreeMap::<_, Vec<_>>::new());
    for (bucket, place) in &wanted {
        places.entry(*bucket).or_default().push(*place);
    }
    let select = async |(bucket, places): (Bucket, &[i8])| {
        let values = (bucket.owner.space, bucket.owner.id, bucket.number, places);
        let rows: Vec<(i8, Vec<u8>)> = cluster
            .select(&cluster.statements.get_pages, values)
            .await?;
        Ok::<_, CqlError>((bucket, rows))
    };
    let mut answers = stream::iter(requests(&places))
        .map(select)
        .buffer_unordered(AT_ONCE);
    let mut found = BTreeMap::new();
    while let Some((bucket, rows)) = answers.try_next().await? {
        found.extend(
            rows.into_iter()
                .map(|(place, page)| ((bucket, place), page)),
        );
    }
    Ok(wanted.iter().map(|at| found.get(at).cloned()).collect())
}

fn requests<T>(all: &BTreeMap<Bucket, Vec<T>>) -> impl Iterator<Item = (Bucket, &[T])> {
    all.iter()
        .flat_map(|(bucket, items)| (items.chunks(PAGES_PER_REQUEST)).map(|some| (*bucket, some)))
}

/// A page's place, its new value if it has one, and when.
type Change = (i8, Option<Vec<u8>>, i64);

/// Each change has a timestamp of its own, so they can all go out together and still count in order.
pub(super) async fn write(
    cluster: &Cluster,
    lease: &Lease,
    batch: Vec<Write>,
) -> Result<(), CqlError> {
    let before = lease.timestamps(batch.len() + 1)?;
    let mut changes = BTreeMap::<Bucket, Vec<Change>>::new();
    let (mut written, mut cleared) = (BTreeMap::<Owner, (i32, i64)>::new(), Vec::new());
    for (change, time) in batch.into_iter().zip(before + 1..) {
        let (key, value) = match change {
            Write::Put(key, value) => (key, Some(value)),
            Write::Delete(key) => (key, None),
            Write::DeleteAll(prefix) => {
                let (first, _) = Bucket::of(&[&prefix[..], &[0; 4]].concat())?;
                cleared.push((first.owner, time));
                continue;
            }
        };
        let (bucket, place) = Bucket::of(&key)?;
        if value.is_some() {
            let (last_bucket, last_time) = written.entry(bucket.owner).or_default();
            (*last_bucket, *last_time) = (bucket.number.max(*last_bucket), time);
        }
        changes
            .entry(bucket)
            .or_default()
            .push((place, value, time));
    }

    // First, so that no crash leaves a page that a scan would miss.
    each(written, |(owner, (last_bucket, time))| {
        catalog::enter(cluster, owner, last_bucket, before, time)
    })
    .await?;
    each(requests(&changes), |(bucket, changes)| {
        change(cluster, bucket, changes)
    })
    .await?;
    each(cleared, |(owner, time)| {
        catalog::clear(cluster, owner, time)
    })
    .await
}

async fn change(cluster: &Cluster, bucket: Bucket, changes: &[Change]) -> Result<(), CqlError> {
    let (Owner { space, id }, number) = (bucket.owner, bucket.number);
    let mut batch = Batch::new(BatchType::Unlogged);
    let mut values: Vec<Box<dyn SerializeRow + '_>> = Vec::new();
    for (place, value, time) in changes {
        if let Some(value) = value {
            batch.append_statement(cluster.statements.put_page.clone());
            values.push(Box::new((space, id, number, place, value, time)));
        } else {
            batch.append_statement(cluster.statements.delete_page.clone());
            values.push(Box::new((time, space, id, number, place)));
        }
    }
    let request = || cluster.session.batch(&batch, &values);
    persist(cluster.patience, request).await.map(drop)
}
