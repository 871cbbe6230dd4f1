//! Lists, cut by `limit` and `offset`.

use std::num::NonZeroUsize;

use axum::{
    extract::{FromRequestParts, Query},
    http::request::Parts,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::ApiError;

const DEFAULT_LIMIT: usize = 50;
const HIGHEST_LIMIT: usize = 500;

/// The part of a list that a request asks for.
#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
pub(super) struct Window {
    /// 50 by default. Over 500 counts as 500.
    limit: Option<NonZeroUsize>,
    /// How many to pass over.
    #[serde(default)]
    offset: usize,
}

/// Where a page stands in its list.
#[derive(Serialize, JsonSchema)]
pub(super) struct Page {
    total: usize,
    limit: usize,
    offset: usize,
    has_more: bool,
}

impl<S: Sync> FromRequestParts<S> for Window {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, ApiError> {
        Ok(Query::try_from_uri(&parts.uri)?.0)
    }
}

impl Window {
    pub(super) fn cut<T>(self, all: Vec<T>) -> (Vec<T>, Page) {
        let Self { limit, offset } = self;
        let limit = limit.map_or(DEFAULT_LIMIT, |limit| limit.get().min(HIGHEST_LIMIT));
        let page = Page {
            total: all.len(),
            limit,
            offset,
            has_more: all.len().saturating_sub(offset) > limit,
        };
        (all.into_iter().skip(offset).take(limit).collect(), page)
    }
}
