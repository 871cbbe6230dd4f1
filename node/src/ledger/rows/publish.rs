//! The rows of uploads and offers.

use serde::{Deserialize, Serialize};
use waymark_protocol::{Cid, identity::Did};

use crate::ledger::{Table, TableId};

/// The files that at least one space holds, by CID.
pub(crate) const UPLOADS: Table<HeldUpload> = Table::new(TableId::Uploads);

/// Which spaces hold each file, by CID and space.
pub(crate) const HOLDS: Table<()> = Table::new(TableId::Holds);

#[derive(Serialize, Deserialize)]
pub(crate) struct HeldUpload {
    pub(crate) size: u64,
    pub(crate) holders: u64,
}

/// The offers that stand, by CAR, space and index.
pub(crate) const OFFERS: Table<StandingOffer> = Table::new(TableId::Offers);

/// How each offered index was advertised, by CAR and index. Each row holds its index's block.
pub(crate) const LISTINGS: Table<Listing> = Table::new(TableId::Listings);

/// One space's word that an index describes a CAR.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct StandingOffer {
    pub(crate) space: Did,
    pub(crate) index: Cid,
    #[serde(with = "serde_bytes")]
    pub(crate) claim: Vec<u8>,
    pub(crate) entries: u64,
    pub(crate) verified: bool,
    /// Where the space said that the CAR is.
    pub(crate) locations: Vec<KeptLocation>,
    /// Greater than that of every offer of the CAR that stood when this one was made or verified.
    pub(crate) arrival: u64,
}

/// One URL of a location claim.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct KeptLocation {
    pub(crate) url: String,
    pub(crate) offset: u64,
    pub(crate) length: Option<u64>,
}

/// How an index was advertised.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Listing {
    pub(crate) index: Cid,
    pub(crate) entries: u64,
    /// The last advertisement: its own, or that of an index that already had all its entries.
    pub(crate) advertisement: Cid,
    pub(crate) advertisements: u64,
}
