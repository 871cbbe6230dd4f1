//! The node as a publisher: it keeps uploads, turns offers into advertisements, and announces them.

pub(crate) mod advertiser;
pub(crate) mod announcer;
pub(crate) mod offers;
pub(crate) mod refusal;
pub(crate) mod uploads;

use std::sync::Arc;

pub(crate) use self::offers::Retriever;
use self::{offers::Offers, uploads::Uploads};
use crate::{
    accounts::policy::Policy,
    base::{config::Config, profile::Profile, tasks::Tasks},
    ledger::Ledger,
};

/// What work on uploads and offers needs before its round. Code inside a round takes only the
/// policy and the profile.
pub(crate) struct Publishing {
    pub(crate) config: Arc<Config>,
    pub(crate) profile: Arc<Profile>,
    pub(crate) policy: Arc<Policy>,
    pub(crate) ledger: Ledger,
    pub(crate) tasks: Tasks,
    pub(crate) uploads: Uploads,
    pub(crate) offers: Offers,
    pub(crate) retriever: Retriever,
}
