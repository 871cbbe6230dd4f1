//! The store: on real sled or a real cluster, and on a disk in memory that fails.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod backends;
mod check;
#[cfg(feature = "cql")]
mod cluster;
mod copy;
mod crashes;
mod fixture;
mod lifecycle;
mod model;
mod place;
mod together;
