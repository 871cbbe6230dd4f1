//! A real node and the real binary, on real sockets.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod access;
mod cli;
mod content;
mod disconnects;
mod disks;
mod fixture;
mod gateway;
mod host;
mod layers;
mod limits;
mod log;
mod metrics;
mod neighbours;
mod offers;
mod openapi;
mod places;
mod publishing;
mod questions;
mod resolver;
mod sharing;
mod stamps;
mod strangers;
mod ucanto;
mod uploads;
#[path = "../../protocol/tests/vectors.rs"]
mod vectors;
mod verifier;
#[path = "../../testnet/tests/waiting.rs"]
mod waiting;
mod witness;
