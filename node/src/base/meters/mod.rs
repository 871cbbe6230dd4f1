//! What the parts of a node count as they work.

mod timer;

use std::time::Instant;

use prometheus_client::{
    metrics::{counter::Counter, family::Family},
    registry::Registry,
};
use waymark_protocol::ucan::{Ability, ability::Offer};

use self::timer::{QUICK, Timer};

#[derive(Default)]
pub(crate) struct LedgerMeters {
    pub(crate) rounds: Timer,
    pub(crate) failed_rounds: Counter,
    pub(crate) merges: Timer,
    pub(crate) failed_merges: Counter,
}

impl LedgerMeters {
    pub(crate) fn register(&self, page: &mut Registry) {
        page.register(
            "round_seconds",
            "Time to apply and commit a round",
            self.rounds.clone(),
        );
        page.register(
            "round_failures",
            "Rounds not committed",
            self.failed_rounds.clone(),
        );
        page.register("merge_seconds", "Time to merge runs", self.merges.clone());
        page.register(
            "merge_failures",
            "Merges that failed",
            self.failed_merges.clone(),
        );
    }
}

#[derive(Default)]
pub(crate) struct IngestMeters {
    pub(crate) advertisements: Counter,
    pub(crate) entries: Counter,
    pub(crate) failures: Counter,
    pub(crate) announce_to_found: Timer,
}

impl IngestMeters {
    pub(crate) fn register(&self, page: &mut Registry) {
        let help = "Other publishers' advertisements applied or skipped";
        page.register("ingest_advertisements", help, self.advertisements.clone());
        page.register(
            "ingest_entries",
            "Multihashes read from them",
            self.entries.clone(),
        );
        page.register(
            "ingest_failures",
            "Syncs that failed",
            self.failures.clone(),
        );
        let help = "Time from hearing of a head to answering lookups from it";
        page.register(
            "announce_to_found_seconds",
            help,
            self.announce_to_found.clone(),
        );
    }
}

type Labels = [(&'static str, &'static str); 2];

/// The times of one API's lookups.
pub(crate) struct Lookups {
    found: Timer,
    absent: Timer,
}

impl Lookups {
    fn new(family: &Family<Labels, Timer>, api: &'static str) -> Self {
        let timer = |result| family.get_or_create_owned(&[("api", api), ("result", result)]);
        Self {
            found: timer("found"),
            absent: timer("absent"),
        }
    }

    pub(crate) fn record(&self, start: Instant, is_absent: bool) {
        let timer = if is_absent { &self.absent } else { &self.found };
        timer.observe(start.elapsed());
    }
}

/// Series on the way of every request are looked up once, here, since a family has a lock.
pub(crate) struct RequestMeters {
    pub(crate) plain: Lookups,
    pub(crate) routing: Lookups,
    pub(crate) proved: Lookups,
    lookups: Family<Labels, Timer>,
    by_class: [Counter; 5],
    responses: Family<[(&'static str, &'static str); 1], Counter>,
    overloads: Counter,
    invocations: Family<[(&'static str, String); 2], Counter>,
    invocation_times: Family<[(&'static str, String); 1], Timer>,
}

impl Default for RequestMeters {
    fn default() -> Self {
        let lookups: Family<_, _> = Family::new_with_constructor(|| Timer::new(&QUICK));
        let responses = Family::default();
        let class = |class| responses.get_or_create_owned(&[("status", class)]);
        let meters = Self {
            plain: Lookups::new(&lookups, "ipni"),
            routing: Lookups::new(&lookups, "routing"),
            proved: Lookups::new(&lookups, "iil"),
            lookups,
            by_class: ["1xx", "2xx", "3xx", "4xx", "5xx"].map(class),
            responses,
            overloads: Counter::default(),
            invocations: Family::default(),
            invocation_times: Family::default(),
        };
        // A rate misses the first event of a series that does not start at zero.
        meters.results(Offer::CAN, "ok");
        meters
    }
}

impl RequestMeters {
    pub(crate) fn answered(&self, status: u16) {
        if let Some(class) = self.by_class.get(usize::from(status / 100).wrapping_sub(1)) {
            class.inc();
        }
        if matches!(status, 429 | 503) {
            self.overloads.inc();
        }
    }

    /// Both names become labels, so they must be the node's own and never a caller's.
    pub(crate) fn invoked(&self, ability: &str, result: &str, start: Instant) {
        self.results(ability, result).inc();
        let labels = [("ability", ability.into())];
        self.invocation_times
            .get_or_create(&labels)
            .observe(start.elapsed());
    }

    fn results(&self, ability: &str, result: &str) -> Counter {
        let labels = [("ability", ability.into()), ("result", result.into())];
        self.invocations.get_or_create_owned(&labels)
    }

    pub(crate) fn register(&self, page: &mut Registry) {
        page.register(
            "lookup_seconds",
            "Time to look a multihash up",
            self.lookups.clone(),
        );
        page.register(
            "http_responses",
            "Answers, on any transport",
            self.responses.clone(),
        );
        page.register(
            "http_overloads",
            "Answers with 429 or 503",
            self.overloads.clone(),
        );
        page.register(
            "invocations",
            "UCAN invocations, by result",
            self.invocations.clone(),
        );
        let help = "Time to run an invocation";
        page.register("invocation_seconds", help, self.invocation_times.clone());
    }
}
