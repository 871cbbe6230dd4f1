//! One node, fed by publishers that the tests control.

mod authority;
mod chains;
