//! The routes under `/api/v1/`, as a plain HTTP client uses them.

mod attestations;
mod bearer;
mod conventions;
mod delegations;
mod identities;
mod offers;
mod reputation;
pub(crate) mod rest;
mod revocations;
mod shapes;
mod story;
