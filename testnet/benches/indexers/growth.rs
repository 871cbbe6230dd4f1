//! How Waymark's costs grow.

use waymark_protocol::ipni::Codec;

use crate::{
    Outcome,
    chain::Chain,
    comparisons::{load, proved_lookups},
    load::{Connection, Load, Route},
    report::{
        Report,
        Target::{AtLeast, AtMost},
        Unit::{Bytes, Count, PerSecond, Seconds, Times},
        amount,
    },
    subject::{Program, Subject},
};

const GIB: f64 = (1u64 << 30) as f64;

/// Has a new node ingest `chain`. Gives it, with its rate and the median time of one lookup at a time.
async fn ingest(report: &mut Report, chain: &Chain, size: &str) -> Outcome<(Subject, f64, f64)> {
    let node = Subject::start(&Program::Waymark(Vec::new())).await?;
    let rate = chain.shape.multihashes() as f64 / chain.ingest(&node).await?.as_secs_f64();
    report.figure(format!("{size}: ingest"), PerSecond, rate, None);
    node.settle().await?;
    let alone = Load {
        connections: 1,
        ..load(&node, Route::Plain, chain.shape)
    };
    let time = alone.measure().await?.median.as_secs_f64();
    report.figure(
        format!("{size}: one `/cid` lookup at a time, median"),
        Seconds,
        time,
        None,
    );
    Ok((node, rate, time))
}

fn size(chain: &Chain) -> String {
    format!(
        "{} multihashes",
        amount(chain.shape.multihashes() as f64, Count)
    )
}

pub(crate) async fn tenfold(report: &mut Report, each: u64) -> Outcome<()> {
    let mut chain = Chain::new(Codec::DagCbor, 100, each).await?;
    let (node, small_rate, small_time) = ingest(report, &chain, &size(&chain)).await?;
    lookups_during_ingest(report, &node, &mut chain).await?;
    drop(node);

    chain.extend(1000 - chain.shape.advertisements)?;
    let (large, multihashes) = (size(&chain), chain.shape.multihashes() as f64);
    let (node, rate, time) = ingest(report, &chain, &large).await?;
    report.figure(
        "Tenfold growth: ingest rate",
        Times,
        rate / small_rate,
        Some(AtLeast(2.0 / 3.0)),
    );
    report.figure(
        "Tenfold growth: time of a lookup",
        Times,
        time / small_time,
        Some(AtMost(1.5)),
    );
    let disk = node.disk()?;
    report.figure(
        format!("{large}: disk for each"),
        Bytes,
        disk / multihashes,
        Some(AtMost(45.0)),
    );
    let lookups = load(&node, Route::Plain, chain.shape).measure().await?;
    report.figure(
        format!("{large}: `/cid`, 16 connections"),
        PerSecond,
        lookups.per_second,
        None,
    );
    let (proved, largest_proof) = proved_lookups(&node, chain.shape).await?;
    report.figure(
        format!("{large}: `/iil/find`, 16 connections"),
        PerSecond,
        proved.per_second,
        None,
    );
    report.figure(
        format!("{large}: largest proof, in binary"),
        Bytes,
        largest_proof as f64,
        Some(AtMost(16_000.0)),
    );

    remove_half(&node, &mut chain).await?;
    report.figure(
        format!("{large}: disk after half are removed and merged away"),
        Times,
        node.disk()? / disk,
        None,
    );
    report.figure(
        format!("{large}: peak memory, through all of that"),
        Bytes,
        node.peak_memory()?,
        Some(AtMost(GIB)),
    );
    Ok(())
}

/// Looks up what is there already, while twice as much again comes in.
async fn lookups_during_ingest(
    report: &mut Report,
    node: &Subject,
    chain: &mut Chain,
) -> Outcome<()> {
    let lookups = load(node, Route::Plain, chain.shape);
    let added = chain.extend(2 * chain.shape.advertisements)?;
    let (lookups, elapsed) = lookups.during(3, chain.ingest(node)).await?;
    let rate = (added.end - added.start) as f64 / elapsed?.as_secs_f64();
    report.figure(
        "During a bulk ingest: `/cid`, 16 connections",
        PerSecond,
        lookups.per_second,
        None,
    );
    report.figure(
        "During a bulk ingest: p99 of those",
        Seconds,
        lookups.p99.as_secs_f64(),
        None,
    );
    report.figure("During those lookups: ingest", PerSecond, rate, None);
    Ok(())
}

async fn remove_half(node: &Subject, chain: &mut Chain) -> Outcome<()> {
    for context in (0..chain.shape.advertisements).step_by(2) {
        chain.publisher.remove(&context.to_string())?;
    }
    chain.publisher.announce(&node.ingest_url()).await?;
    node.settle().await?;
    let mut connection = Connection::open(node.find).await?;
    for context in 0..chain.shape.advertisements {
        let found = connection
            .ask(
                &chain
                    .shape
                    .question(Route::Plain, context * chain.shape.each),
            )
            .await?
            .is_some();
        if found == (context % 2 == 0) {
            return Err(format!("context {context} is answered wrongly after the removals").into());
        }
    }
    Ok(())
}

pub(crate) async fn long_chain(report: &mut Report, advertisements: u64) -> Outcome<()> {
    for advertisements in [advertisements.div_ceil(10), advertisements] {
        let (node, chain) = (
            Subject::start(&Program::Waymark(Vec::new())).await?,
            Chain::new(Codec::DagCbor, advertisements, 10).await?,
        );
        let rate = advertisements as f64 / chain.ingest(&node).await?.as_secs_f64();
        let work = format!(
            "A chain of {} advertisements",
            amount(advertisements as f64, Count)
        );
        report.figure(format!("{work}: ingest"), PerSecond, rate, None);
        report.figure(
            format!("{work}: peak memory"),
            Bytes,
            node.peak_memory()?,
            None,
        );
    }
    Ok(())
}
