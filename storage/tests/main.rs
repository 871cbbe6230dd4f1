//! The store, on real sled.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod check;
mod faults;
mod fixture;
mod lifecycle;
mod model;
