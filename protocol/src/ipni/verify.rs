//! Checking an advertisement.

use cid::Cid;
use libp2p_identity::PeerId;

use super::envelope::{self, Purpose};
use super::{Advertisement, ExtendedProviders, MAX_CONTEXT_ID_LEN, MAX_METADATA_LEN};
use super::{NO_ENTRIES, VerifyError, parse_peer_id};

/// Each entry costs a signature check, so those after this many are left out.
pub(super) const MAX_EXTENDED_PROVIDERS: usize = 128;

/// An advertisement that is within the limits and validly signed by [`signer`](Self::signer).
///
/// The caller must still decide whether that signer may speak for the provider,
/// and must have reached the block from an authentic head: the signature does
/// not cover the ContextID or the choice of extended providers.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct VerifiedAdvertisement {
    /// Without its extended providers.
    fields: Advertisement,
    provider: PeerId,
    signer: PeerId,
    extended_providers: Option<Vec<UsableProvider>>,
    overrides: bool,
    ignored_providers: usize,
}

/// An extended provider that agreed to be named.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct UsableProvider {
    /// Its peer ID.
    pub id: PeerId,
    /// Its multiaddrs, as text; at least one.
    pub addresses: Vec<String>,
    /// If empty, the metadata of each context applies.
    pub metadata: Vec<u8>,
}

impl Advertisement {
    /// Checks the limits and the signatures. A bad extended provider is left out, and fails nothing.
    pub fn verify(mut self) -> Result<VerifiedAdvertisement, VerifyError> {
        if self.context_id.len() > MAX_CONTEXT_ID_LEN {
            return Err(VerifyError::ContextIdTooLong(self.context_id.len()));
        }
        if self.metadata.len() > MAX_METADATA_LEN {
            return Err(VerifyError::MetadataTooLong(self.metadata.len()));
        }
        let provider = parse_peer_id(&self.provider).ok_or(VerifyError::BadProvider)?;
        let signer = envelope::open(
            &self.signature,
            Purpose::Advertisement,
            &self.signed_bytes(),
        )?;

        let extended = self.extended_providers.take();
        let named = extended.as_ref().map_or(0, |block| block.providers.len());
        // The specification calls the block invalid in these two cases, and has it ignored.
        let extended = extended
            .filter(|block| !(self.is_removal || block.overrides && self.context_id.is_empty()));
        let overrides = extended.as_ref().is_some_and(|block| block.overrides);
        let usable = extended.map(|block| self.usable_providers(block, provider, signer));
        Ok(VerifiedAdvertisement {
            fields: self,
            provider,
            signer,
            overrides,
            ignored_providers: named - usable.as_ref().map_or(0, Vec::len),
            extended_providers: usable,
        })
    }

    fn usable_providers(
        &self,
        block: ExtendedProviders,
        provider: PeerId,
        signer: PeerId,
    ) -> Vec<UsableProvider> {
        let shared = self.shared_signed_bytes();
        (block.providers.into_iter().take(MAX_EXTENDED_PROVIDERS))
            .filter(|entry| !entry.addresses.is_empty() && entry.metadata.len() <= MAX_METADATA_LEN)
            .filter_map(|entry| {
                let id = parse_peer_id(&entry.id)?;
                let signed = entry.signed_bytes(&shared, block.overrides);
                let by =
                    envelope::open(&entry.signature, Purpose::ExtendedProvider, &signed).ok()?;
                (by == id || (id, by) == (provider, signer)).then_some(UsableProvider {
                    id,
                    addresses: entry.addresses,
                    metadata: entry.metadata,
                })
            })
            .collect()
    }
}

impl VerifiedAdvertisement {
    /// Whose content is advertised.
    pub fn provider(&self) -> PeerId {
        self.provider
    }

    /// Whose key signed the advertisement.
    pub fn signer(&self) -> PeerId {
        self.signer
    }

    /// The hash of what the signature covers. Copies that differ only outside it share one.
    pub fn signed_digest(&self) -> [u8; 32] {
        crate::block::sha256(&self.fields.signed_bytes())
    }

    /// The advertisement before this one.
    pub fn previous(&self) -> Option<Cid> {
        self.fields.previous
    }

    /// The provider's multiaddrs, as text that may not parse.
    pub fn addresses(&self) -> &[String] {
        &self.fields.addresses
    }

    /// The first block of multihashes; `None` for [`NO_ENTRIES`].
    pub fn entries(&self) -> Option<Cid> {
        Some(self.fields.entries).filter(|&entries| entries != NO_ENTRIES)
    }

    /// The provider's name for this set of multihashes.
    pub fn context_id(&self) -> &[u8] {
        &self.fields.context_id
    }

    /// How to retrieve them.
    pub fn metadata(&self) -> &[u8] {
        &self.fields.metadata
    }

    /// Whether the whole context is withdrawn.
    pub fn is_removal(&self) -> bool {
        self.fields.is_removal
    }

    /// The new extended providers of the context, or of the chain if the ContextID
    /// is empty. `None` leaves the old ones alone, and an empty list clears them.
    pub fn extended_providers(&self) -> Option<&[UsableProvider]> {
        self.extended_providers.as_deref()
    }

    /// Whether the context's extended providers replace the chain's.
    pub fn overrides(&self) -> bool {
        self.overrides
    }

    /// How many extended providers were named but left out.
    pub fn ignored_providers(&self) -> usize {
        self.ignored_providers
    }
}
