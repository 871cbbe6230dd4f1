//! Chains behind a link of 50 ms.

use std::time::{Duration, Instant};

use waymark_protocol::ipni::Codec;
use waymark_testnet::link::Link;

use crate::{
    Outcome,
    chain::Chain,
    report::{
        Report,
        Target::{AtLeast, AtMost},
        Unit::{Count, Seconds},
    },
    subject::{Program, Subject, free_port},
};

pub(crate) const ROUND_TRIP: Duration = Duration::from_millis(50);

/// Both programs read a plain publisher.
pub(crate) async fn plain(report: &mut Report, advertisements: u64) -> Outcome<()> {
    let (mut newest, mut trips) = (Vec::new(), Vec::new());
    for program in Program::compared() {
        let subject = Subject::start(&program).await?;
        let chain = Chain::new(Codec::DagCbor, advertisements, 10).await?;
        chain.publisher.set_conditions(|it| it.delay = ROUND_TRIP);
        let start = Instant::now();
        newest.push(
            chain
                .announce_and_wait(&subject, ROUND_TRIP / 5)
                .await?
                .as_secs_f64(),
        );
        chain.until_applied(&subject).await?;
        trips.push(start.elapsed().div_duration_f64(ROUND_TRIP) / advertisements as f64);
        chain.check(&subject).await?;
    }
    let work = format!("{advertisements} advertisements, 50 ms away");
    report.figure(
        format!("{work}: the newest is found"),
        Seconds,
        newest[0],
        Some(AtMost(3.0)),
    );
    report.figure(
        format!("{work}: round trips for each"),
        Count,
        trips[0],
        Some(AtMost(1.2)),
    );
    report.compare(
        format!("{work}: the newest is found"),
        Seconds,
        newest,
        AtMost(0.1),
    );
    report.compare(
        format!("{work}: round trips for each"),
        Count,
        trips,
        AtMost(0.6),
    );
    Ok(())
}

/// A new node reads a chain from a mirror, on HTTP and then on libp2p. The publisher is gone.
pub(crate) async fn mirrored(report: &mut Report, advertisements: u64) -> Outcome<()> {
    let (mut chain, swarm) = (
        Chain::new(Codec::DagCbor, advertisements, 10).await?,
        free_port()?,
    );
    let listen = format!("--listen=/ip4/127.0.0.1/tcp/{}", swarm.port());
    let mirror = Subject::start(&Program::Waymark(vec!["--mirror".into(), listen])).await?;
    chain.ingest(&mirror).await?;
    chain.publisher.go_down();
    mirror.settle().await?;
    let client = waymark::Client::connect(&mirror.ingest_url().parse()?).await?;
    let peer = client.key().peer_id().ok_or("the mirror has no peer ID")?;

    for (transport, far_end) in [("HTTP", mirror.find), ("libp2p", swarm)] {
        let link = Link::new(ROUND_TRIP / 2).await?;
        link.lead_to(Some(far_end));
        let flags = match transport {
            "HTTP" => ["follow-indexer", "mirror-from"]
                .map(|flag| format!("--{flag}=http://{}", link.socket))
                .into(),
            _ => vec![format!("--peer={}/p2p/{peer}", link.address)],
        };
        let mut node = Subject::spawn(&Program::Waymark(flags), &[])?;
        node.until_listening().await?;
        let start = Instant::now();
        chain.until_applied(&node).await?;
        let each = advertisements as f64 / start.elapsed().div_duration_f64(ROUND_TRIP);
        chain.check(&node).await?;
        let name =
            format!("A mirror 50 ms away, on {transport}: advertisements for each round trip");
        report.figure(name, Count, each, Some(AtLeast(100.0)));
    }
    Ok(())
}
