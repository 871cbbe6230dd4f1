//! One node, fed by publishers that the tests control.

mod authority;
mod bulk;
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
mod status_of_ads;
mod vectors;
