//! A program written against the Rust API of release c5b8231. It is never run: as long as it
//! compiles, the API has kept its promise.
//!
//! It was generated from that release's rustdoc JSON. It calls each function with its signature,
//! builds or reads each struct, matches each enum, implements each trait, and demands the traits
//! that each type had. A list of variants or fields is exhaustive wherever a user's could be.

#![allow(dead_code, deprecated, unused_imports, clippy::all)]

#[rustfmt::skip]
mod node;
#[rustfmt::skip]
mod protocol;
#[rustfmt::skip]
mod storage;
#[rustfmt::skip]
mod testnet;

/// A future that could be spawned must stay so.
fn sendable<F: Future + Send>(future: F) -> F {
    future
}
