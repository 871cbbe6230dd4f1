//! Tests against files that other programs wrote.

#![allow(clippy::unwrap_used, clippy::panic, reason = "test helpers may panic")]

mod aiip;
mod car;
mod formats;
mod ipni;
mod ucan;
mod vectors;
