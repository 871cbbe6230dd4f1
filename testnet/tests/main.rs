//! Real nodes, on real sockets.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod churn;
mod command;
mod dishonest;
mod iil;
mod indexer;
mod ingest;
mod lookups;
mod main_path;
mod released_api;
#[path = "../../protocol/tests/vectors.rs"]
mod vectors;
mod waiting;
mod witness;
