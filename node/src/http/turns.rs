//! Making costly reads wait for their caller's turn.

use axum::{
    Extension,
    extract::{Request, State},
    middleware::Next,
    response::{IntoResponse, Response},
};

use super::{AnyNode, ApiError, Caller, limits::Gate, service::Core};
use crate::ledger::LedgerError;

/// A layer for reads that take a thread.
pub(super) async fn costly(
    State(node): AnyNode,
    Extension(caller): Extension<Caller>,
    request: Request,
    next: Next,
) -> Result<Response, ApiError> {
    look_up(&node, caller, next.run(request)).await
}

/// A layer for the gateway.
pub(super) async fn fetching(
    State(node): AnyNode,
    Extension(caller): Extension<Caller>,
    request: Request,
    next: Next,
) -> Result<Response, ApiError> {
    in_turn(&node, &node.limits.blocks, caller, next.run(request)).await
}

/// Runs `work` in the caller's turn for lookups. It replaces [`costly`] for
/// a handler that has a body to read first.
pub(super) async fn look_up(
    node: &Core,
    caller: Caller,
    work: impl Future<Output: IntoResponse> + Send + 'static,
) -> Result<Response, ApiError> {
    in_turn(node, &node.limits.lookups, caller, work).await
}

/// Work on another thread goes on when its caller hangs up. So it is a task, which keeps the turn.
async fn in_turn(
    node: &Core,
    gate: &Gate,
    caller: Caller,
    work: impl Future<Output: IntoResponse> + Send + 'static,
) -> Result<Response, ApiError> {
    let turn = gate.enter(caller).await?;
    let work = node.tasks.stop.clone().run_until_cancelled_owned(async {
        let _turn = turn;
        work.await.into_response()
    });
    let answer = node.tasks.tracker.spawn(work).await;
    (answer.map_err(ApiError::internal)?).ok_or_else(|| LedgerError::Stopped.into())
}
