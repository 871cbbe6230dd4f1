//! Lookups with proofs.

mod about;
mod find;
mod forged;
mod handles;
mod history;
mod query;
mod tamper;
