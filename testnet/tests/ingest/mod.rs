//! One node, fed by publishers that the tests control.

mod authority;
mod chains;
mod distance;
mod extended;
mod gaps;
mod limits;
mod long;
mod orders;
mod publishers;
mod vectors;
