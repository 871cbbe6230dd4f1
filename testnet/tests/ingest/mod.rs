//! One node, fed by publishers that the tests control.

mod authority;
mod chains;
mod distance;
mod extended;
mod follow;
mod follow_indexer;
mod gaps;
mod limits;
mod long;
mod orders;
mod publishers;
mod vectors;
