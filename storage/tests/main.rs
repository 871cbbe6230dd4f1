//! The store: on real sled, and on a disk in memory that fails.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod check;
mod crashes;
mod fixture;
mod lifecycle;
mod model;
