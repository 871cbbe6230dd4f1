//! What the node has learnt of the hosts that it fetches from, and making a request at a host's pace.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use quick_cache::sync::Cache;
use tokio::time::sleep;
use waymark_net::fetch::{Endpoint, FetchError};

use super::turns::{Class, Turns};
use crate::ingest::{error::BlockError, schedule::pace::Pace};

const MOST_HOSTS: usize = 1 << 14;
/// A request sits out a pause of up to this long. A longer one is its caller's to wait for.
const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// A request that is refused this often has failed, since its host may never serve it.
const MOST_REFUSALS: u32 = 8;
/// How long a shortcut that failed is left alone. The time doubles with each failure in a row.
const FIRST_REST: Duration = Duration::from_secs(5);
const LONGEST_REST: Duration = Duration::from_hours(1);

pub(in crate::ingest) struct Hosts {
    known: Cache<String, Arc<Host>>,
    turns: Turns,
}

impl Default for Hosts {
    fn default() -> Self {
        Self {
            known: Cache::new(MOST_HOSTS),
            turns: Turns::default(),
        }
    }
}

#[derive(Default)]
pub(super) struct Host {
    pace: Mutex<Pace>,
    /// Until when it is not asked for anything that can be had another way, and after how many failures.
    rest: Mutex<Option<(Instant, u32)>>,
}

impl Host {
    pub(super) fn is_resting(&self) -> bool {
        (self.rest.lock()).is_some_and(|(until, _)| until > Instant::now())
    }

    /// Notes whether a shortcut through this host worked.
    pub(super) fn note_shortcut(&self, worked: bool) {
        let (mut rest, now) = (self.rest.lock(), Instant::now());
        match *rest {
            _ if worked => *rest = None,
            Some((until, _)) if until > now => {}
            last => {
                let failures = last.map_or(0, |(_, failures)| failures);
                let length = (FIRST_REST * 2_u32.pow(failures.min(16))).min(LONGEST_REST);
                *rest = Some((now + length, failures + 1));
            }
        }
    }
}

impl Hosts {
    /// Publishers that share a server share its limits.
    pub(super) fn of(&self, endpoint: Option<&Endpoint>) -> Arc<Host> {
        let name = match endpoint {
            Some(Endpoint::Http { base, .. }) => base.origin().ascii_serialization(),
            Some(Endpoint::Libp2p { peer, .. }) => peer.to_base58(),
            Some(Endpoint::Dnsaddr { address, .. }) => address.to_string(),
            None => String::new(),
        };
        let new = || Ok::<_, std::convert::Infallible>(Arc::default());
        let Ok(host) = self.known.get_or_insert_with(&name, new);
        host
    }

    /// Makes `request` when `host` will have it, and again after each short pause that it asks for.
    pub(super) async fn ask<T, F>(
        &self,
        host: &Host,
        class: Class,
        request: impl Fn() -> F,
    ) -> Result<T, BlockError>
    where
        F: Future<Output = Result<T, FetchError>>,
    {
        let pause = || host.pace.lock().pause(Instant::now());
        let mut refusals = 0;
        loop {
            match pause() {
                Some(long) if long > LONGEST_WAIT => return Err(BlockError::Paused(long)),
                Some(short) => sleep(short).await,
                None => {}
            }
            // News is a few requests, which should not queue behind a host's whole back-fill.
            let spacing = match class {
                Class::News => Duration::ZERO,
                _ => host.pace.lock().book(Instant::now()),
            };
            if !spacing.is_zero() {
                sleep(spacing).await;
            }
            // Another request may have been refused while this one waited.
            let unless_paused = || async {
                match pause() {
                    None => Some(request().await),
                    Some(_) => None,
                }
            };
            match self.turns.run(class, unless_paused).await {
                None => {}
                Some(Err(error @ FetchError::Busy { retry_after, .. })) => {
                    host.pace.lock().handle_refusal(retry_after, Instant::now());
                    refusals += 1;
                    if refusals == MOST_REFUSALS {
                        return Err(error.into());
                    }
                }
                Some(outcome) => {
                    host.pace.lock().handle_answer();
                    return Ok(outcome?);
                }
            }
        }
    }
}
