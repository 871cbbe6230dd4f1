//! The node as a publisher: it keeps uploads, turns offers into advertisements, and announces them.

pub(crate) mod advertiser;
pub(crate) mod announcer;
pub(crate) mod offers;
pub(crate) mod uploads;
