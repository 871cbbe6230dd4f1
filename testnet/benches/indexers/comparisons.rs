//! The work that both programs do.

use std::time::Duration;

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::Value;
use waymark_protocol::{iil, ipni::Codec};

use crate::{
    Outcome,
    chain::{Chain, Shape},
    limits,
    load::{CONNECTIONS, Load, Measured, Route},
    report::{
        Report,
        Target::{AtLeast, AtMost},
        Unit::{Bytes, Count, PerSecond, Seconds},
        amount,
    },
    subject::{Program, Subject},
};

const BULK_ADVERTISEMENTS: u64 = 100;
const SINGLE_ADVERTISEMENTS: usize = 51;
/// Between two of them, so that each finds the node idle.
const REST: Duration = Duration::from_millis(100);

pub(crate) fn load(subject: &Subject, route: Route, shape: Shape) -> Load {
    Load {
        server: subject.find,
        route,
        shape,
        connections: CONNECTIONS,
    }
}

/// Loads `/iil/find`, and verifies the answers that were kept. Also gives the size of the largest proof.
pub(crate) async fn proved_lookups(waymark: &Subject, shape: Shape) -> Outcome<(Measured, usize)> {
    let key = waymark::Client::connect(&waymark.ingest_url().parse()?)
        .await?
        .key()
        .clone();
    let measured = load(waymark, Route::Proved, shape).measure().await?;
    let mut largest = 0;
    for answer in &measured.kept {
        if iil::verify_find(answer, &key)?.content.files.len() != 1 {
            return Err("a proved answer does not hold exactly one context".into());
        }
        largest = largest.max(binary_size(&serde_json::from_slice(answer)?, false));
    }
    Ok((measured, largest))
}

/// The bytes, before base64, of all the hashes, paths and signatures in an answer.
fn binary_size(value: &Value, is_proof: bool) -> usize {
    let proves = |field: &str| ["completeness", "inclusion", "checkpoint"].contains(&field);
    match value {
        Value::Object(fields) => fields
            .iter()
            .map(|(name, value)| binary_size(value, is_proof || proves(name)))
            .sum(),
        Value::Array(items) => items.iter().map(|item| binary_size(item, is_proof)).sum(),
        Value::String(text) if is_proof => BASE64_STANDARD
            .decode(text)
            .map_or(text.len(), |bytes| bytes.len()),
        _ => 0,
    }
}

/// One program's results for a bulk chain.
struct Bulk {
    rate: f64,
    disk: f64,
    lookups: Measured,
    proved: Option<Measured>,
    memory: f64,
}

async fn bulk(report: &mut Report, codec: Codec, name: &str, each: u64) -> Outcome<Vec<Bulk>> {
    let chain = Chain::new(codec, BULK_ADVERTISEMENTS, each).await?;
    let (shape, mut results) = (chain.shape, Vec::new());
    for program in Program::compared() {
        let subject = Subject::start(&program).await?;
        let rate = shape.multihashes() as f64 / chain.ingest(&subject).await?.as_secs_f64();
        subject.settle().await?;
        let (disk, lookups) = (
            subject.disk()?,
            load(&subject, Route::Plain, shape).measure().await?,
        );
        let proved = match program {
            Program::Waymark(_) => Some(proved_lookups(&subject, shape).await?.0),
            _ => None,
        };
        results.push(Bulk {
            rate,
            disk,
            lookups,
            proved,
            memory: subject.peak_memory()?,
        });
    }

    let work = format!(
        "{} multihashes as {name}",
        amount(shape.multihashes() as f64, Count)
    );
    let of = |measure: fn(&Bulk) -> f64| results.iter().map(measure);
    report.compare(
        format!("{work}: ingest"),
        PerSecond,
        of(|it| it.rate),
        AtLeast(8.0),
    );
    report.compare(
        format!("{work}: peak memory"),
        Bytes,
        of(|it| it.memory),
        AtMost(0.4),
    );
    report.compare(
        format!("{work}: disk"),
        Bytes,
        of(|it| it.disk),
        AtMost(0.6),
    );
    limits::fetching_and_hashing(report, &chain, &work).await?;
    Ok(results)
}

pub(crate) async fn bulk_cbor(report: &mut Report, each: u64) -> Outcome<()> {
    let results = bulk(report, Codec::DagCbor, "DAG-CBOR", each).await?;
    let of = |measure: fn(&Bulk) -> f64| results.iter().map(measure);
    report.compare(
        "`/cid`, 16 connections: requests",
        PerSecond,
        of(|it| it.lookups.per_second),
        AtLeast(2.5),
    );
    report.compare(
        "`/cid`, 16 connections: p99",
        Seconds,
        of(|it| it.lookups.p99.as_secs_f64()),
        AtMost(1.0),
    );
    let proved = of(|it| it.proved.as_ref().unwrap_or(&it.lookups).per_second);
    report.compare(
        "`/iil/find` with proofs, against its `/cid` without",
        PerSecond,
        proved,
        AtLeast(0.5),
    );

    let empty = Subject::start(&Program::EmptyHandler).await?;
    let lookups = load(
        &empty,
        Route::Empty,
        Shape {
            advertisements: BULK_ADVERTISEMENTS,
            each,
        },
    )
    .measure()
    .await?;
    report.limit(
        "An empty HTTP handler, 16 connections",
        PerSecond,
        lookups.per_second,
    );
    Ok(())
}

pub(crate) async fn bulk_json(report: &mut Report, each: u64) -> Outcome<()> {
    bulk(report, Codec::DagJson, "DAG-JSON", each)
        .await
        .map(drop)
}

pub(crate) async fn small(report: &mut Report, advertisements: u64) -> Outcome<()> {
    let (mut rates, mut medians) = (Vec::new(), Vec::new());
    for program in Program::compared() {
        let (subject, mut chain) = (
            Subject::start(&program).await?,
            Chain::new(Codec::DagCbor, advertisements, 10).await?,
        );
        rates.push(advertisements as f64 / chain.ingest(&subject).await?.as_secs_f64());
        subject.settle().await?;

        let mut times = Vec::new();
        for _ in 0..SINGLE_ADVERTISEMENTS {
            chain.extend(1)?;
            tokio::time::sleep(REST).await;
            times.push(chain.announce_and_wait(&subject, Duration::ZERO).await?);
        }
        times.sort_unstable();
        medians.push(times[times.len() / 2].as_secs_f64());
    }
    let work = format!(
        "{} advertisements of 10",
        amount(advertisements as f64, Count)
    );
    report.compare(&work, PerSecond, rates, AtLeast(10.0));
    report.compare(
        "One advertisement: announce to first hit, median",
        Seconds,
        medians,
        AtMost(1.0),
    );

    let (elapsed, _) =
        limits::fetch(&Chain::new(Codec::DagCbor, advertisements, 10).await?).await?;
    report.limit(
        format!("{work}: fetching the chain, a block at a time"),
        PerSecond,
        advertisements as f64 / elapsed.as_secs_f64(),
    );
    Ok(())
}
