//! The `waymark` binary, as a user runs it.

mod ads;
mod audit;
mod authority;
mod dishonest;
mod find;
mod offer;
mod run;
mod stamp;
mod tls;
mod user;
mod witness;
