//! The headers by which a request says what answer it wants.

use axum::http::{HeaderMap, HeaderName, header};

/// The media ranges that the request names, with their weights.
fn ranges(headers: &HeaderMap) -> impl Iterator<Item = (&str, f32)> {
    let lines = headers.get_all(header::ACCEPT).iter();
    let ranges = lines.flat_map(|line| line.to_str().unwrap_or_default().split(','));
    ranges.filter_map(|range| {
        let mut parts = range.split(';').map(str::trim);
        let name = parts.next().filter(|name| !name.is_empty())?;
        let weight = parts.find_map(|part| part.strip_prefix("q=")?.parse().ok());
        Some((name, weight.unwrap_or(1.0)))
    })
}

/// Whether the request asks for one of `media_types`, as they are spelled, with a weight above zero.
pub(super) fn names_any(headers: &HeaderMap, media_types: &[&str]) -> bool {
    ranges(headers).any(|(name, weight)| {
        weight != 0.0 && media_types.iter().any(|one| one.eq_ignore_ascii_case(name))
    })
}

/// The weight of the narrowest range that covers `media_type`, which is an `application/` type.
/// A request that names no range accepts everything.
pub(super) fn weight(headers: &HeaderMap, media_type: &str) -> f32 {
    let named = |range: &str| ranges(headers).find(|(name, _)| name.eq_ignore_ascii_case(range));
    match [media_type, "application/*", "*/*"]
        .into_iter()
        .find_map(named)
    {
        Some((_, weight)) => weight,
        None if ranges(headers).next().is_none() => 1.0,
        None => 0.0,
    }
}

/// Whether the client already holds the answer that has this strong `etag`.
pub(super) fn is_cached(headers: &HeaderMap, etag: &str) -> bool {
    [etag, &format!("W/{etag}"), "*"]
        .iter()
        .any(|tag| lists(headers, header::IF_NONE_MATCH, tag))
}

pub(super) fn lists(headers: &HeaderMap, name: HeaderName, item: &str) -> bool {
    let lines = headers.get_all(name).iter();
    let mut items = lines.flat_map(|line| line.to_str().unwrap_or_default().split(','));
    items.any(|listed| listed.trim() == item)
}
