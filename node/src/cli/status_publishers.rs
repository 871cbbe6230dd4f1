//! How `status` shows what a node follows, and how far it has read.

use std::{cmp::Reverse, time::Duration};

use indicatif::{HumanCount, HumanDuration};
use waymark_client::Overview;
use waymark_protocol::{
    PeerId,
    status::{FollowedIndexer, Following, GapStatus, SyncStatus},
};

use super::output::field;
use crate::base::clock::Clock;

/// A list under its heading. A row may have several lines, and only the rows are ever cut short.
pub(super) struct Section {
    pub(super) heading: Vec<String>,
    pub(super) rows: Vec<Vec<String>>,
}

pub(super) fn sections(overview: &Overview, own_id: Option<PeerId>, all: bool) -> Vec<Section> {
    let optional = [
        following(&overview.following),
        refusals(&overview.publishers, own_id),
    ];
    let optional = optional.into_iter().filter(|it| !it.rows.is_empty());
    let mut publishers = publishers(&overview.publishers, all);
    let Following {
        pending, indexers, ..
    } = &overview.following;
    if publishers.rows.is_empty() && pending.is_empty() && indexers.is_empty() {
        (publishers.heading).push(field("to get some", Following::ADVICE));
    }
    [publishers].into_iter().chain(optional).collect()
}

/// Those in trouble come first, then those at work, then the blocked ones.
fn urgency(line: &SyncStatus) -> impl Ord + use<> {
    let state = line.state.as_str();
    let is_failing = matches!(state, "retrying" | "unreachable" | "hidden");
    let lacks_some = line.gap_count > 0 || !line.refused_providers.is_empty();
    let is_at_work = !matches!(state, "synced" | "blocked");
    let counts = (line.lag, line.gap_count, line.skipped);
    Reverse((
        is_failing,
        lacks_some,
        is_at_work,
        state != "synced",
        counts,
    ))
}

fn publishers(lines: &[SyncStatus], all: bool) -> Section {
    let sum = |count: fn(&SyncStatus) -> u64| lines.iter().map(count).fold(0, u64::saturating_add);
    let (lag, gaps) = (sum(|line| line.lag), sum(|line| line.gap_count as u64));
    let mut heading = vec![format!(
        "Publishers: {} (lag {lag}, gaps {gaps})",
        lines.len()
    )];
    if lines.len() > 1 {
        let states = SyncStatus::STATES.iter().filter_map(|state| {
            let count = lines.iter().filter(|line| line.state == *state).count();
            (count > 0).then(|| format!("{} {state}", HumanCount(count as u64)))
        });
        let states = Vec::from_iter(states).join(", ");
        let read = HumanCount(sum(|line| line.read));
        let rates = (lines.iter()).filter_map(|line| Some(line.back_fill.as_ref()?.per_second));
        let rate = rates.reduce(|sum, rate| sum + rate);
        let rate = rate.map_or_else(String::new, |rate| format!(", at {rate:.1} a second"));
        heading.push(field("in all", format_args!("{states}; read {read}{rate}")));
    }
    let mut lines = Vec::from_iter(lines);
    lines.sort_by_key(|line| urgency(line));
    let rows = lines.into_iter().map(|line| publisher(line, all)).collect();
    Section { heading, rows }
}

fn publisher(line: &SyncStatus, all: bool) -> Vec<String> {
    let SyncStatus {
        publisher,
        lag,
        gap_count,
        skipped,
        ..
    } = line;
    let read = HumanCount(line.read);
    let counts =
        format!("{publisher}: lag {lag}, gaps {gap_count}, skipped {skipped}, read {read}");
    let back_fill = line.back_fill.as_ref().map(|it| {
        let depth = HumanCount(it.depth);
        format!(
            "{depth} back from the head, at {:.1} a second",
            it.per_second
        )
    });
    let gaps = (line.gaps.iter()).take(if all { usize::MAX } else { 1 });
    let is_news = |error: &&String| gaps.clone().all(|gap| gap.reason != **error);
    let ahead = (line.known_head.as_ref()).filter(|_| line.known_head != line.applied_head);
    let details = [
        ("  applied", line.applied_head.as_ref().filter(|_| all)),
        ("  known", ahead.filter(|_| all)),
        ("  back-fill", back_fill.as_ref()),
        ("  last error", line.last_error.as_ref().filter(is_news)),
    ];
    let mut lines = vec![field(&line.state, counts)];
    lines.extend((details.into_iter()).filter_map(|(name, value)| Some(field(name, value?))));
    lines.extend(gaps.map(gap));
    lines
}

fn gap(gap: &GapStatus) -> String {
    let next = match gap.next_try.map(|due| due.since(Clock::default().now())) {
        None => "no retry can fill it".into(),
        Some(wait) if wait < Duration::from_secs(1) => "next try now".into(),
        Some(wait) => format!("next try in {}", HumanDuration(wait)),
    };
    let GapStatus {
        advertisement,
        reason,
        tries,
        ..
    } = gap;
    let line = format!("at {advertisement}: {reason} (tries {tries}, {next})");
    field("  gap", line)
}

fn following(following: &Following) -> Section {
    let pending = following.pending.iter().map(|it| {
        let error = it.error.iter().map(|error| field("  last error", error));
        Vec::from_iter([field("not yet", &it.address)].into_iter().chain(error))
    });
    let named = following.publishers.iter().map(|it| {
        let line = format!("{} at {}", it.publisher, it.addresses.join(", "));
        vec![field("publisher", line)]
    });
    let indexers = following.indexers.iter().map(indexer);
    let rows = Vec::from_iter(indexers.chain(pending).chain(named));
    let heading = vec![format!("Told to follow: {}", rows.len())];
    Section { heading, rows }
}

fn indexer(indexer: &FollowedIndexer) -> Vec<String> {
    let FollowedIndexer {
        url,
        publishers,
        blocked,
        private,
        passed_over,
        ..
    } = indexer;
    let summary = match indexer.read_at {
        None => "not read yet".into(),
        Some(time) => format!(
            "publishers {publishers}, blocked {blocked}, unusable entries {passed_over}, read {} s ago",
            Clock::default().now().since(time).as_secs()
        ),
    };
    let mut lines = vec![field("indexer", format_args!("{url}: {summary}"))];
    lines.extend(indexer.error.iter().map(|it| field("  last error", it)));
    if *private > 0 {
        let advice = FollowedIndexer::ADVICE_ON_PRIVATE;
        let line = format!("{private} at private addresses; {advice}");
        lines.push(field("  refused", line));
    }
    lines
}

/// The providers whose advertisements were skipped because their publisher may not speak for them.
fn refusals(lines: &[SyncStatus], own_id: Option<PeerId>) -> Section {
    let pairs = lines.iter().flat_map(|line| {
        let publisher = line.publisher;
        line.refused_providers.iter().map(move |&provider| {
            vec![if Some(provider) == own_id {
                field("impostor", format_args!("{publisher} speaks for this node"))
            } else {
                let flag = format!("--allow-publisher {publisher}={provider}");
                field("refused", flag)
            }]
        })
    });
    let rows = Vec::from_iter(pairs);
    let heading = vec![
        format!("Skipped for speaking for another provider: {}", rows.len()),
        field(
            "to accept one",
            "restart with its flag, then run `waymark admin resync PUBLISHER`",
        ),
        field(
            "to accept all",
            "use --trust-publishers; any stranger can then change or remove any provider's records",
        ),
    ];
    Section { heading, rows }
}
