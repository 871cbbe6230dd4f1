//! What the log's word that an advertisement is applied commits a node to.

use waymark_protocol::{iil::FileRecord, ipni::VerifiedAdvertisement};

use super::journal::Logged;

/// An advertisement that the log says is applied.
pub(super) struct Promise {
    pub(super) logged: Logged,
    pub(super) advertisement: VerifiedAdvertisement,
}

impl Promise {
    pub(super) fn is_kept_by(&self, file: &FileRecord) -> bool {
        file.context_id == self.advertisement.context_id()
            && file.provider == self.advertisement.provider().to_base58()
    }
}
