//! Lookups with proofs.

mod about;
mod find;
mod forged;
mod forgery;
mod handles;
mod history;
mod query;
mod tamper;
