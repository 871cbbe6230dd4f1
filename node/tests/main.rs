//! A real node and the real binary, on real sockets.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod cli;
