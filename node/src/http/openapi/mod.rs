//! A router that takes a route only with its description, and serves them all as `/openapi.json`.

mod document;
mod operation;
mod responses;

use std::sync::{Arc, LazyLock};

use axum::{Router, handler::Handler, http::header, routing};
use bytes::Bytes;
use serde_json::{Map, Value};

pub(super) use self::operation::{ErrorForm, Operation, delete, get, post, put};
use super::{ApiError, for_any_page, preflight};

pub(super) const JSON: &str = "application/json";
pub(super) const CBOR: &str = "application/cbor";
pub(super) const TEXT: &str = "text/plain";
/// For an answer that may come with whatever status.
pub(super) const ANY_STATUS: u16 = 0;

/// Routes that need the state `S`.
pub(crate) struct Api<S = ()> {
    router: Router<S>,
    operations: Vec<Operation>,
    tag: &'static str,
}

impl<S: Clone + Send + Sync + 'static> Api<S> {
    /// For merging others into.
    pub(super) fn new() -> Self {
        Self::about("Node")
    }

    /// Routes that are added go under the heading `tag`.
    pub(super) fn about(tag: &'static str) -> Self {
        Self {
            router: Router::new(),
            operations: Vec::new(),
            tag,
        }
    }

    pub(super) fn route<T: 'static>(
        mut self,
        mut operation: Operation,
        handler: impl Handler<T, S>,
    ) -> Self {
        let method = routing::on(operation.method.0, handler);
        if operation.is_slash_optional {
            let path = format!("{}/", operation.path);
            self.router = self.router.route(&path, method.clone());
        }
        self.router = self.router.route(operation.path, method);
        operation.tag = self.tag;
        self.operations.push(operation);
        self
    }

    /// Refuses every method that `path` has no route for. That is no operation, so it is not described.
    pub(super) fn refuse(mut self, path: &str, error: fn() -> ApiError) -> Self {
        let refusal = routing::any(move || async move { error() });
        self.router = self.router.route(path, refusal);
        self
    }

    /// Answers browsers' preflights, for routes that are outside the layer that does.
    pub(super) fn with_preflights(mut self) -> Self {
        for operation in &self.operations {
            self.router = (self.router).route(operation.path, routing::options(preflight));
        }
        self
    }

    pub(crate) fn merge(mut self, other: Self) -> Self {
        self.router = self.router.merge(other.router);
        self.operations.extend(other.operations);
        self
    }

    /// Adds layers or a fallback, and never a route.
    pub(super) fn wrap(mut self, wrap: impl FnOnce(Router<S>) -> Router<S>) -> Self {
        self.router = wrap(self.router);
        self
    }

    /// Describes what a layer does to each route so far.
    pub(super) fn each(mut self, describe: fn(Operation) -> Operation) -> Self {
        self.operations = self.operations.into_iter().map(describe).collect();
        self
    }

    pub(super) fn with_state<Next>(self, state: S) -> Api<Next> {
        Api {
            router: self.router.with_state(state),
            operations: self.operations,
            tag: self.tag,
        }
    }
}

impl Api {
    /// The routes so far, without their description.
    pub(crate) fn undescribed(&self) -> Router {
        self.router.clone()
    }

    /// The routes, and `/openapi.json`.
    pub(crate) fn into_router(mut self) -> Router {
        const PATH: &str = "/openapi.json";
        let mut own = get(PATH, "This description").ok::<Map<String, Value>>();
        own.tag = "Node";
        self.operations.push(own);
        // Most nodes are never asked, so it is not made at start.
        let text = Arc::new(LazyLock::new(move || {
            Bytes::from(document::describe(&self.operations).to_string())
        }));
        let headers = [
            (header::CONTENT_TYPE, JSON),
            (header::CACHE_CONTROL, "no-cache"),
        ];
        let serve = move || async move { for_any_page((headers, Bytes::clone(&text))) };
        (self.router).route(PATH, routing::get(serve).options(preflight))
    }
}
