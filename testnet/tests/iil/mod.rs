//! Lookups with proofs.

mod find;
mod handles;
mod history;
mod query;
mod tamper;
