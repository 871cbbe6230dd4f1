//! The `Accept` header.

use axum::http::{HeaderMap, header};

/// Whether the request asks for one of `media_types`, as they are spelled, with a weight above zero.
pub(super) fn names_any(headers: &HeaderMap, media_types: &[&str]) -> bool {
    let lines = headers.get_all(header::ACCEPT).iter();
    let mut ranges = lines.flat_map(|line| line.to_str().unwrap_or_default().split(','));
    ranges.any(|range| {
        let mut parts = range.split(';').map(str::trim);
        let name = parts.next().unwrap_or_default();
        let weight = parts.find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok());
        weight != Some(0.0) && media_types.iter().any(|one| one.eq_ignore_ascii_case(name))
    })
}
