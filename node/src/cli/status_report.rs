//! How `status` shows a node.

use indicatif::HumanCount;
use serde_json::json;
use waymark_client::{Conduct, Overview, Status, Witnessed};
use waymark_protocol::{
    log::Timestamp,
    status::{ChainReader, Neighbour},
};

use super::{
    output::field,
    report::Report,
    status_publishers::{self, Section},
};
use crate::base::clock::Clock;

/// How many entries of each list are shown, unless all are asked for.
const MOST_ROWS: usize = 5;

/// The JSON is always whole. In the lines, what needs attention comes first.
pub(super) fn report(status: &Status, overview: &Overview, all: bool) -> Report {
    let Overview {
        readiness,
        entries,
        publishers,
        following,
        roster,
        readers,
    } = overview;
    let round = &status.head.round;
    let json = json!({
        "did": status.did,
        "node": status.key,
        "peer_id": status.key.peer_id(),
        "ready": readiness.ready,
        "state": readiness.state,
        "version": readiness.version,
        "round": round.index,
        "time": round.timestamp,
        "age_seconds": age(round.timestamp),
        "entries": entries,
        "witnesses": status.cosigners,
        "publishers": publishers,
        "following": following,
        "peers": roster.peers,
        "missing_peers": roster.missing,
        "readers": readers,
        "witnessed": status.witnessed,
    });

    let mut lines = summary(status, overview);
    let mut add = |Section { heading, rows }| {
        lines.extend(heading);
        let shown = if all {
            rows.len()
        } else {
            rows.len().min(MOST_ROWS)
        };
        let hidden = rows.len() - shown;
        lines.extend(rows.into_iter().take(shown).flatten());
        lines.extend((hidden > 0).then(|| format!("  and {hidden} more; --all lists them")));
    };

    let of_publishers = status_publishers::sections(overview, status.key.peer_id(), all);
    of_publishers.into_iter().for_each(&mut add);
    let mut list = |heading, rows| {
        add(Section {
            heading: vec![heading],
            rows,
        })
    };
    let missing = match roster.missing {
        0 => String::new(),
        missing => format!(" ({missing} configured and not connected)"),
    };
    list(
        format!("Peers: {}{missing}", roster.peers.len()),
        roster.peers.iter().map(peer).collect(),
    );
    list(
        format!("Readers of its chain: {}", readers.len()),
        readers.iter().map(reader).collect(),
    );
    list(
        format!("Witnesses of this round: {}", status.cosigners.len()),
        status
            .cosigners
            .iter()
            .map(|by| vec![field("cosigned by", by)])
            .collect(),
    );
    let mut seen = Vec::from_iter(&status.witnessed);
    seen.sort_by_key(|seen| seen.state == Conduct::Consistent);
    list(
        format!("Witnessed nodes: {}", seen.len()),
        seen.into_iter().map(witnessed).collect(),
    );
    Report { json, lines }
}

fn summary(
    status: &Status,
    Overview {
        readiness, entries, ..
    }: &Overview,
) -> Vec<String> {
    let meaning = match readiness.state.as_str() {
        "disk-full" => ": it answers lookups, and takes writes again once there is room",
        "failing" => ": its last round was not committed, and its log says why",
        "stale" => ": it has sealed no round for minutes; look at its disk",
        _ => "",
    };
    let round = &status.head.round;
    let mut lines = vec![format!("Node {}", status.did)];
    lines.extend((status.did != status.key).then(|| field("key", &status.key)));
    lines.extend(status.key.peer_id().map(|id| field("peer ID", id)));
    lines.extend([
        field("version", &readiness.version),
        field("health", format_args!("{}{meaning}", readiness.state)),
        field("verified", dated(round.index, round.timestamp)),
        field("entries", HumanCount(*entries)),
    ]);
    lines
}

fn peer(peer: &Neighbour) -> Vec<String> {
    let kind = if peer.configured {
        "configured"
    } else {
        "connected"
    };
    let deaf = if peer.gossip {
        ""
    } else {
        ", not on the topic"
    };
    vec![field(kind, format_args!("{}{deaf}", peer.peer_id))]
}

fn reader(reader: &ChainReader) -> Vec<String> {
    let progress = match reader.behind {
        None => "head only".into(),
        Some(0) => "up to date".into(),
        Some(behind) => format!("{behind} behind"),
    };
    let name = match (reader.peer_id, &reader.agent) {
        (Some(id), _) => id.to_string(),
        (None, Some(agent)) => format!("HTTP client {} ({agent})", reader.number),
        (None, None) => format!("HTTP client {}", reader.number),
    };
    let (blocks, ago) = (reader.blocks, age(reader.last_seen));
    vec![field(
        &progress,
        format_args!("{name}: blocks {blocks}, seen {ago} s ago"),
    )]
}

fn witnessed(seen: &Witnessed) -> Vec<String> {
    let state = match seen.state {
        Conduct::Consistent => "consistent",
        Conduct::Unproved => "owes a proof",
        Conduct::Forked => "forked",
        _ => "unknown",
    };
    vec![field(
        state,
        format_args!("{}, {}", seen.node, dated(seen.round, seen.time)),
    )]
}

fn dated(round: u64, sealed: Timestamp) -> String {
    format!("round {round}, sealed {} s ago", age(sealed))
}

/// In whole seconds.
fn age(time: Timestamp) -> u64 {
    Clock::default().now().since(time).as_secs()
}
