//! Filling an empty node from a mock of the public network.

use std::time::{Duration, Instant};

use serde_json::Value;
use tokio::time::sleep;
use waymark::client::audit::{Auditor, Options, Update};
use waymark_testnet::link::Link;

use crate::{
    Outcome,
    distance::ROUND_TRIP,
    network::Network,
    report::{
        Report,
        Target::AtMost,
        Unit::{Bytes, Count, Seconds},
        amount,
    },
    subject::{Program, Subject},
};

const POLL: Duration = Duration::from_millis(500);
/// A fill that reads nothing for this long has stalled.
const PATIENCE: Duration = Duration::from_secs(600);

/// What one node took to fill.
#[derive(Default)]
struct Fill {
    time: Duration,
    memory: f64,
    descriptors: usize,
}

/// Starts a node with `flags`, and waits until it has read every living publisher whole.
/// It is killed `kills` times, evenly along the way.
async fn fill(network: &Network, flags: Vec<String>, kills: u64) -> Outcome<(Subject, Fill)> {
    let (start, mut node) = (
        Instant::now(),
        Subject::spawn(&Program::Waymark(flags), &[])?,
    );
    node.until_listening().await?;
    let (mut fill, mut killed, mut progress) = (Fill::default(), 0, (0, start));
    loop {
        sleep(POLL).await;
        let status = node.json("/sync/status").await?;
        let lines = || {
            status
                .as_object()
                .into_iter()
                .flat_map(|lines| lines.values())
        };
        let read: u64 = lines().filter_map(|line| line["Read"].as_u64()).sum();
        let is_whole = |line: &&Value| {
            line["AppliedHead"].is_string() && line["GapCount"] == 0 && line["Lag"] == 0
        };
        fill.memory = fill.memory.max(node.peak_memory()?);
        fill.descriptors = fill.descriptors.max(node.descriptors()?);
        if lines().filter(is_whole).count() as u64 == network.living() && killed == kills {
            fill.time = start.elapsed();
            network.check(&node).await?;
            return Ok((node, fill));
        }
        if killed < kills && read * (kills + 1) >= (killed + 1) * network.living() * network.length
        {
            eprintln!(
                "SIGKILL after {read} advertisements and {:?}",
                start.elapsed()
            );
            node.kill_and_restart().await?;
            killed += 1;
        }
        if read > progress.0 {
            progress = (read, Instant::now());
        } else if progress.1.elapsed() > PATIENCE {
            return Err(format!("the fill stalled after {read} advertisements").into());
        }
    }
}

/// Fails unless a sampled audit finds nothing to say.
async fn audit(node: &Subject) -> Outcome<Duration> {
    let (start, client) = (
        Instant::now(),
        waymark::Client::connect(&node.ingest_url().parse()?).await?,
    );
    let mut options = Options::default();
    options.allow_private = true;
    let tell = |update| {
        if let Update::Notice(notice) = update {
            eprintln!("{:?}: {}", notice.verdict, notice.message);
        }
    };
    let mut auditor = Auditor::new(&client, options, tell)?;
    auditor.catch_up().await?;
    let summary = auditor.summary();
    eprintln!("{summary:?}");
    if summary.caught + summary.gaps + summary.unchecked > 0 || summary.multihashes == 0 {
        return Err("the audit is not clean".into());
    }
    Ok(start.elapsed())
}

/// One command fills a node through two kills. A second node then fills from the first.
pub(crate) async fn run(report: &mut Report, length: u64) -> Outcome<()> {
    let network = Network::new(200, length).await?;
    let work = format!(
        "200 publishers, {} advertisements",
        amount(200.0 * length as f64, Count)
    );
    let flags = vec![
        format!("--follow-indexer={}", network.url),
        "--mirror".into(),
    ];
    let (first, filled) = fill(&network, flags, 2).await?;
    let served = network.blocks_served();
    let each = served as f64 / (network.living() * length) as f64;
    report.figure(
        format!("{work}: a node fills, through two SIGKILLs"),
        Seconds,
        filled.time.as_secs_f64(),
        None,
    );
    report.figure(
        format!("{work}: blocks asked for, for each advertisement"),
        Count,
        each,
        None,
    );
    report.figure(
        format!("{work}: its peak memory"),
        Bytes,
        filled.memory,
        None,
    );
    report.figure(
        format!("{work}: its disk, as a mirror"),
        Bytes,
        first.disk()?,
        None,
    );

    let link = Link::new(ROUND_TRIP / 2).await?;
    link.lead_to(Some(first.find));
    let flags =
        ["follow-indexer", "mirror-from"].map(|flag| format!("--{flag}=http://{}", link.socket));
    let (second, filled) = fill(&network, flags.into(), 0).await?;
    let asked = (network.blocks_served() - served) as f64;
    report.figure(
        format!("{work}: a second node fills from the first, 50 ms away"),
        Seconds,
        filled.time.as_secs_f64(),
        None,
    );
    report.figure(
        format!("{work}: blocks that the second asked the publishers for"),
        Count,
        asked,
        None,
    );
    report.figure(
        format!("{work}: the second's peak memory"),
        Bytes,
        filled.memory,
        None,
    );
    drop(second);
    report.figure(
        format!("{work}: a clean audit of the first"),
        Seconds,
        audit(&first).await?.as_secs_f64(),
        None,
    );
    Ok(())
}

/// Many publishers with short chains.
pub(crate) async fn crowd(report: &mut Report, publishers: u64) -> Outcome<()> {
    let network = Network::new(publishers, 25).await?;
    let (_, filled) = fill(
        &network,
        vec![format!("--follow-indexer={}", network.url)],
        0,
    )
    .await?;
    let work = format!(
        "{} publishers of 25 advertisements",
        amount(publishers as f64, Count)
    );
    report.figure(
        format!("{work}: a node fills"),
        Seconds,
        filled.time.as_secs_f64(),
        None,
    );
    report.figure(
        format!("{work}: most descriptors"),
        Count,
        filled.descriptors as f64,
        Some(AtMost(1024.0)),
    );
    report.figure(
        format!("{work}: peak memory"),
        Bytes,
        filled.memory,
        Some(AtMost(400e6)),
    );
    Ok(())
}
