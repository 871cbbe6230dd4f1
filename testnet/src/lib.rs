//! Real Waymark nodes on loopback, for people and for tests.
pub mod publisher;
