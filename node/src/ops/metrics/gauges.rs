//! What is measured only when metrics are asked for.

use std::{fs, path::Path};

use prometheus_client::{
    metrics::{
        family::Family,
        gauge::{ConstGauge, Gauge},
    },
    registry::Registry,
};
use waymark_protocol::status::{Roster, SyncStatus};

use super::WriterParts;
use crate::{
    base::{layout, tasks::Tasks},
    ledger::{Ledger, Sealed},
    ops::health::Condition,
};

fn gauge(page: &mut Registry, name: &str, help: &str, value: impl TryInto<i64>) {
    page.register(
        name,
        help,
        ConstGauge::new(value.try_into().unwrap_or(i64::MAX)),
    );
}

fn gauges(
    page: &mut Registry,
    (name, label): (&str, &'static str),
    help: &str,
    values: impl IntoIterator<Item = (&'static str, usize)>,
) {
    let family = Family::<_, Gauge>::default();
    for (value, count) in values {
        family.get_or_create(&[(label, value)]).set(count as i64);
    }
    page.register(name, help, family);
}

pub(super) fn of_node(page: &mut Registry, ledger: &Ledger, tasks: &Tasks) {
    let round = ledger.latest();
    let version = [(env!("CARGO_PKG_VERSION"), 1)];
    gauges(page, ("build_info", "version"), "Always 1", version);
    let now = Condition::of(ledger, tasks);
    let states = Condition::ALL.map(|state| (state.name(), usize::from(state == now)));
    gauges(
        page,
        ("state", "state"),
        "1 for the state that /ready gives",
        states,
    );
    gauge(
        page,
        "http_connections",
        "Open connections, and requests from peers",
        tasks.requests.len(),
    );

    let (snapshot, sealed) = (&round.snapshot, round.snapshot.tree_head().round.timestamp);
    gauge(page, "round", "The last round", round.index());
    gauge(
        page,
        "round_timestamp_seconds",
        "When it was sealed",
        sealed.as_secs(),
    );
    gauge(
        page,
        "index_entries",
        "Postings, with removed ones until a merge",
        snapshot.postings(),
    );
    gauge(
        page,
        "index_runs",
        "Sorted runs; ingest waits at 64",
        snapshot.runs(),
    );
}

/// It blocks.
pub(super) fn of_writer(page: &mut Registry, node: &WriterParts, round: &Sealed) {
    let data = &node.config.data;
    gauge(
        page,
        "database_bytes",
        "Size of the database, without uploads",
        size(&data.join(layout::DATABASE)),
    );
    if let Ok(free) = fs2::available_space(data) {
        gauge(
            page,
            "disk_free_bytes",
            "Free space under the data folder",
            free,
        );
    }
    gauge(
        page,
        "disk_min_free_bytes",
        "Writes stop below this",
        node.config.min_free_bytes,
    );

    let forked = node.witness.survey(|dossier| Some(dossier.fork.is_some()));
    gauge(
        page,
        "cosignatures",
        "Witnesses of the last round",
        round.cosignatures.read().len(),
    );
    gauge(
        page,
        "witnessed_nodes",
        "Nodes whose logs this one checks",
        forked.len(),
    );
    gauge(
        page,
        "forks",
        "Nodes proved to have forked",
        forked.values().filter(|forked| **forked).count(),
    );
    let readers = node.readers.list(round);
    let is_current = |current| {
        readers
            .iter()
            .filter(|reader| (reader.behind == Some(0)) == current)
            .count()
    };
    let readers = [("current", is_current(true)), ("behind", is_current(false))];
    gauges(
        page,
        ("chain_readers", "state"),
        "Readers of the node's chain",
        readers,
    );
}

/// No series is one publisher's, since anyone can make publishers.
pub(super) fn of_publishers(page: &mut Registry, publishers: &[SyncStatus]) {
    let count = |state| publishers.iter().filter(|line| line.state == state).count();
    let states = SyncStatus::STATES.map(|state| (state, count(state)));
    gauges(
        page,
        ("publishers", "state"),
        "Publishers that are followed",
        states,
    );
    let lags = || publishers.iter().map(|line| line.lag);
    gauge(
        page,
        "ingest_lag",
        "Advertisements found and not yet applied",
        lags().sum::<u64>(),
    );
    gauge(
        page,
        "ingest_lag_max",
        "The most of those for one publisher",
        lags().max().unwrap_or(0),
    );
    let gaps: usize = publishers.iter().map(|line| line.gap_count).sum();
    gauge(
        page,
        "ingest_gaps",
        "Parts of chains that could not be fetched",
        gaps,
    );
    let skipped: u64 = publishers.iter().map(|line| line.skipped).sum();
    gauge(
        page,
        "ingest_skipped",
        "Advertisements skipped, in whole or in part",
        skipped,
    );
}

pub(super) fn of_peers(page: &mut Registry, roster: &Roster) {
    let configured = roster.peers.iter().filter(|peer| peer.configured).count();
    let kinds = [
        ("configured", configured),
        ("other", roster.peers.len() - configured),
    ];
    gauges(page, ("peers", "kind"), "Connected peers", kinds);
    gauge(
        page,
        "peers_missing",
        "Configured peers that are not connected",
        roster.missing,
    );
}

/// Under Prometheus's usual names, where the system has `/proc`. It blocks.
pub(super) fn of_process(page: &mut Registry) {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let resident = status.lines().find_map(|line| {
        let kibibytes = line.strip_prefix("VmRSS:")?.strip_suffix("kB")?;
        kibibytes.trim().parse::<u64>().ok()
    });
    if let Some(kibibytes) = resident {
        gauge(
            page,
            "process_resident_memory_bytes",
            "Resident memory",
            kibibytes << 10,
        );
    }
    if let Ok(open) = fs::read_dir("/proc/self/fd") {
        gauge(
            page,
            "process_open_fds",
            "Open file descriptors",
            open.count(),
        );
    }
}

/// A file that goes meanwhile counts for nothing.
fn size(folder: &Path) -> u64 {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let sizes = entries.map(|entry| match entry.metadata() {
        Ok(kind) if kind.is_dir() => size(&entry.path()),
        Ok(file) => file.len(),
        Err(_) => 0,
    });
    sizes.sum()
}
