//! `/api/v1/health`: readings that are taken for each request.

use std::{sync::Arc, time::Instant};

use axum::{
    Json,
    http::{StatusCode, header},
    response::IntoResponse,
};
use schemars::JsonSchema;
use serde::Serialize;
use waymark_protocol::log::Timestamp;

use super::{ApiError, ReadAccess};
use crate::{
    http::{
        openapi::{Api, get},
        service::Service,
    },
    index::catalog,
    ledger::{Room, Sealed},
    ops::health::Condition,
};

pub(super) fn routes() -> Api<Arc<Service>> {
    let started = Instant::now();
    let health =
        move |reader: ReadAccess| reader.answer(move |node, round| read(node, round, started));
    let operation = get("/api/v1/health", "How the node is doing, with readings")
        .ok::<Health>()
        .json::<Health>(503, "It is `unhealthy`.");
    Api::about("Node").route(operation, health)
}

/// How the node is doing.
#[derive(Serialize, JsonSchema)]
struct Health {
    /// `healthy`; `degraded` while writes are stopped; `unhealthy` if rounds cannot be committed.
    status: &'static str,
    /// The program's version.
    version: &'static str,
    uptime_seconds: u64,
    timestamp: Timestamp,
    services: Services,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "ServicesHealth")]
struct Services {
    database: DatabaseHealth,
    blockchain: LogHealth,
    indexer: IndexerHealth,
    cache: CacheHealth,
}

/// The store.
#[derive(Serialize, JsonSchema)]
struct DatabaseHealth {
    /// `ok` or `disk_full`.
    status: &'static str,
    /// How long the last round's entry took to read.
    latency_ms: f64,
    last_check: Timestamp,
}

/// The node's log, which stands where the specification has a blockchain.
#[derive(Serialize, JsonSchema)]
struct LogHealth {
    /// `ok`, or `failing` if the last round that was tried could not be committed.
    status: &'static str,
    /// The round that answers come from.
    block_number: u64,
    /// How many rounds have been committed since.
    sync_lag_blocks: u64,
    /// That round's time.
    last_check: Timestamp,
}

/// Ingest.
#[derive(Serialize, JsonSchema)]
struct IndexerHealth {
    /// `ok` or `syncing`.
    status: &'static str,
    /// When a provider's advertisement was last applied.
    last_event_processed: Option<Timestamp>,
    /// Advertisements that have been found and are not yet applied.
    events_behind: u64,
}

/// The store's caches of pages.
#[derive(Serialize, JsonSchema)]
struct CacheHealth {
    /// `ok`, or `idle` until a page has been asked for.
    status: &'static str,
    memory_used_mb: f64,
    /// The share of reads that they have served since the start.
    hit_rate: Option<f64>,
}

fn read(
    node: &Service,
    round: &Sealed,
    started: Instant,
) -> Result<impl IntoResponse + use<>, ApiError> {
    let (ledger, reading) = (&node.core.ledger, Instant::now());
    round.snapshot.tree_head_at(round.index())?;
    let latency_ms = reading.elapsed().as_secs_f64() * 1e3;
    let providers = catalog::providers(&round.snapshot)?;
    let committed = ledger.store().snapshot().tree_head().round.index;
    let (is_full, is_failing) = (
        ledger.disk().require(Room::Ample).is_err(),
        ledger.is_failing(),
    );
    let (cache, events_behind, now) = (
        ledger.store().cache_use(),
        node.ingest.lag(),
        ledger.clock().now(),
    );
    let reads = cache.hits + cache.misses;
    let (code, status) = match Condition::of_store(&node.core.ledger) {
        Condition::Ready => (StatusCode::OK, "healthy"),
        condition if condition.is_fit() => (StatusCode::OK, "degraded"),
        _ => (StatusCode::SERVICE_UNAVAILABLE, "unhealthy"),
    };
    let ok_unless = |is_so, otherwise| if is_so { otherwise } else { "ok" };
    let services = Services {
        database: DatabaseHealth {
            status: ok_unless(is_full, "disk_full"),
            latency_ms,
            last_check: now,
        },
        blockchain: LogHealth {
            status: ok_unless(is_failing, "failing"),
            block_number: round.index(),
            sync_lag_blocks: committed.saturating_sub(round.index()),
            last_check: round.snapshot.tree_head().round.timestamp,
        },
        indexer: IndexerHealth {
            status: ok_unless(events_behind > 0, "syncing"),
            last_event_processed: providers.iter().map(|provider| provider.time).max(),
            events_behind,
        },
        cache: CacheHealth {
            status: ok_unless(reads == 0, "idle"),
            memory_used_mb: cache.bytes as f64 / 1e6,
            hit_rate: (reads > 0).then(|| cache.hits as f64 / reads as f64),
        },
    };
    let health = Health {
        status,
        version: env!("CARGO_PKG_VERSION"),
        uptime_seconds: started.elapsed().as_secs(),
        timestamp: now,
        services,
    };
    Ok((code, [(header::CACHE_CONTROL, "no-cache")], Json(health)))
}
