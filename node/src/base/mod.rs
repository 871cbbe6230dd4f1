//! What every other layer stands on: settings, the clock, tasks, the node's keys and its meters.

pub(crate) mod caller;
pub(crate) mod config;
pub(crate) mod database;
pub(crate) mod error;
pub(crate) mod layout;
pub(crate) mod meters;
pub(crate) mod profile;
pub(crate) mod tasks;

pub(crate) use waymark_net::clock;
