//! Parsers for the values that people type.

use std::time::Duration;

use url::Url;
use waymark_protocol::Multiaddr;

/// Far enough, and far from overflowing a clock.
const LONGEST_DURATION: Duration = Duration::from_secs(100 * 365 * 86_400);

pub(super) fn count(text: &str) -> Result<usize, &'static str> {
    let count = text.trim().parse().ok().filter(|&count| count > 0);
    count.ok_or("expected a whole number, 1 or more")
}

/// Splits `5m` into 5 and `m`.
fn with_unit(text: &str) -> Option<(u64, &str)> {
    let text = text.trim();
    let unit = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let number = text.strip_suffix(unit)?.parse().ok()?;
    Some((number, unit.trim_start()))
}

pub(super) fn duration(text: &str) -> Result<Duration, &'static str> {
    const EXPECTED: &str = "expected seconds, or a whole number with ms, s, m, h or d";
    let (number, unit) = with_unit(text).ok_or(EXPECTED)?;
    let millis = match unit {
        "ms" => 1,
        "" | "s" => 1000,
        "m" => 60_000,
        "h" => 3_600_000,
        "d" => 86_400_000,
        _ => return Err(EXPECTED),
    };
    Some(Duration::from_millis(number.saturating_mul(millis)))
        .filter(|&duration| duration <= LONGEST_DURATION)
        .ok_or("that is more than 100 years")
}

pub(super) fn interval(text: &str) -> Result<Duration, &'static str> {
    Some(duration(text)?)
        .filter(|interval| !interval.is_zero())
        .ok_or("it must be more than zero")
}

pub(super) fn http_url(text: &str) -> Result<Url, &'static str> {
    Url::parse(text)
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"))
        .ok_or("expected a URL that starts with http:// or https://")
}

pub(super) fn multiaddr(text: &str) -> Result<Multiaddr, String> {
    const EXPECTED: &str = "expected a multiaddr, such as /ip4/127.0.0.1/tcp/4001";
    match text.trim().parse::<Multiaddr>() {
        Ok(address) if address.is_empty() => Err(EXPECTED.into()),
        parsed => parsed.map_err(|error| format!("{EXPECTED} ({error})")),
    }
}
