//! Following every publisher that another indexer lists.

use std::{mem, sync::Arc};

use parking_lot::Mutex;
use tokio::time::sleep;
use url::Url;
use waymark_net::{
    backoff,
    cause::printable,
    fetch::{Endpoint, FetchError},
    guard::{Guard, Origin},
};
use waymark_protocol::{Multiaddr, PeerId, status::FollowedIndexer};
use waymark_storage::{StoreError, View};

use super::{Follows, listing::Listing};
use crate::{
    ingest::{lead::Lead, state},
    ledger::rows::ingest::{Orders, Publisher},
};

/// The public network's list has some tens of megabytes at most.
const LONGEST_LIST: u64 = 128 << 20;
/// A list is large and changes slowly, so it is fetched once in this many polls.
const POLLS_PER_LISTING: u32 = 10;
/// Retries begin this many doublings into the usual back-off, at about a second.
const HEAD_START: u32 = 4;

#[derive(Debug, thiserror::Error)]
enum ListError {
    #[error("cannot fetch /providers: {0}")]
    Fetch(#[from] FetchError),
    #[error("its /providers is not an IPNI indexer's: {}", printable(&.0.to_string()))]
    Malformed(#[from] serde_json::Error),
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// One `--follow-indexer`.
pub(super) struct Indexer {
    endpoint: Endpoint,
    /// The last list that could be read.
    listing: Mutex<Arc<Listing>>,
    pub(super) status: Mutex<FollowedIndexer>,
}

impl Indexer {
    /// `url` is the indexer's, or that of its list.
    pub(super) fn new(url: &Url) -> Result<Self, &'static str> {
        let is_plain = url.query().is_none() && url.fragment().is_none();
        if !(is_plain && matches!(url.scheme(), "http" | "https")) {
            return Err("expected an http:// or https:// URL with no query or fragment");
        }
        let (mut base, path) = (url.clone(), url.path().trim_end_matches('/'));
        let path = path.strip_suffix("/providers").unwrap_or(path);
        base.set_path(path);
        let origin = Origin::Operator;
        Ok(Self {
            endpoint: Endpoint::Http { base, origin },
            listing: Mutex::default(),
            status: Mutex::new(FollowedIndexer {
                // Anyone can read this, so it leaves out a password.
                url: format!("{}{path}", url.origin().ascii_serialization()),
                ..FollowedIndexer::default()
            }),
        })
    }
}

impl Follows {
    /// Reads one indexer's list now, and then at intervals.
    pub(super) async fn obey_indexer(self: Arc<Self>, number: usize) {
        let indexer = &self.indexers[number];
        let url = indexer.status.lock().url.clone();
        let interval = (self.context.config.poll_interval).saturating_mul(POLLS_PER_LISTING);
        let mut failures = 0_u32;
        loop {
            let Err(error) = self.read_list(indexer, &url).await else {
                failures = 0;
                sleep(interval).await;
                continue;
            };
            let error = error.to_string();
            if indexer.status.lock().error.replace(error.clone()).as_ref() != Some(&error) {
                tracing::warn!(indexer = url, "{error}; will keep trying");
            }
            failures = failures.saturating_add(1);
            sleep(backoff::delay(failures.saturating_add(HEAD_START)).min(interval)).await;
        }
    }

    async fn read_list(self: &Arc<Self>, indexer: &Indexer, url: &str) -> Result<(), ListError> {
        let context = &self.context;
        let body = context
            .fetcher
            .get(&indexer.endpoint, "providers", LONGEST_LIST);
        let body = body.await?;
        let mut listing = context
            .tasks
            .blocking(move || Listing::parse(&body))
            .await?;
        listing.publishers.remove(&context.own_id);
        let listing = Arc::new(listing);
        *indexer.listing.lock() = Arc::clone(&listing);

        let (follows, url) = (Arc::clone(self), url.to_owned());
        let read = context.ledger.read(move |round| {
            let config = &follows.context.config;
            let mut blocked = 0;
            for (&publisher, addresses) in &listing.publishers {
                blocked += usize::from(!follows.list(&round.snapshot, publisher, addresses)?);
            }
            let allow_private = config.allow_private;
            Ok::<_, StoreError>(FollowedIndexer {
                url,
                read_at: Some(config.clock.now()),
                publishers: listing.publishers.len(),
                blocked,
                private: listing.refused_by(Guard { allow_private }),
                passed_over: listing.passed_over,
                error: None,
            })
        });
        let new = read.await?;
        let old = mem::replace(&mut *indexer.status.lock(), new.clone());
        if old.read_at.is_none() || old.error.is_some() || old.publishers != new.publishers {
            tracing::info!(indexer = new.url, "it lists {} publishers", new.publishers);
        }
        if new.private > old.private {
            tracing::warn!(
                indexer = new.url,
                "{} of its publishers have only private addresses; {}",
                new.private,
                FollowedIndexer::ADVICE_ON_PRIVATE
            );
        }
        Ok(())
    }

    /// Tells ingest of a listed publisher, unless it knows all that already. `false` if it is blocked.
    fn list(
        &self,
        view: &impl View,
        publisher: PeerId,
        addresses: &[Multiaddr],
    ) -> Result<bool, StoreError> {
        if Orders::of(view, publisher)?.blocks(&self.context.config) {
            return Ok(false);
        }
        let is_complete = |stored: Publisher| {
            !stored.presence.is_being_dropped()
                && addresses.iter().all(|at| stored.addresses.contains(at))
        };
        if !state::publisher(view, &publisher)?.is_some_and(is_complete) {
            let lead = Lead {
                addresses: addresses.to_vec(),
                is_listed: true,
                ..Lead::default()
            };
            self.ingest().follow(publisher, lead);
        }
        Ok(true)
    }

    /// Follows a publisher that has just been allowed, if an indexer lists it.
    pub(crate) async fn recall(self: &Arc<Self>, publisher: PeerId) -> Result<(), StoreError> {
        let follows = Arc::clone(self);
        let list = self.context.ledger.look_up(move |round| {
            for indexer in &follows.indexers {
                let listing = Arc::clone(&indexer.listing.lock());
                if let Some(addresses) = listing.publishers.get(&publisher) {
                    follows.list(&round.snapshot, publisher, addresses)?;
                }
            }
            Ok(())
        });
        list.await
    }

    /// The URLs of the indexers that list `publisher`.
    pub(super) fn indexers_of(&self, publisher: &PeerId) -> Vec<String> {
        let lists_it = |it: &&Indexer| it.listing.lock().publishers.contains_key(publisher);
        let indexers = self.indexers.iter().filter(lists_it);
        indexers.map(|it| it.status.lock().url.clone()).collect()
    }
}
