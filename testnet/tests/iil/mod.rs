//! Lookups with proofs.

mod find;
mod forged;
mod handles;
mod history;
mod query;
mod tamper;
