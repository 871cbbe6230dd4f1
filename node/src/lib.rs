//! An IPNI indexer and publisher whose answers can be checked.

mod fetch;
mod net;
