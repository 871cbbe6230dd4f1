use super::{MAX_CONTEXT_ID_LEN, MAX_METADATA_LEN};

/// Why an advertisement or a head was refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages explain the variants")]
pub enum VerifyError {
    #[error("the ContextID has {0} bytes; the limit is {MAX_CONTEXT_ID_LEN}")]
    ContextIdTooLong(usize),
    #[error("the Metadata has {0} bytes; the limit is {MAX_METADATA_LEN}")]
    MetadataTooLong(usize),
    #[error("the Provider is not a peer ID")]
    BadProvider,
    #[error("the Signature is not a signed envelope")]
    BadEnvelope,
    #[error("the signature was made for another kind of message")]
    WrongPayloadType,
    #[error("the signature covers other content")]
    OtherContent,
    #[error("the signer's public key cannot be read")]
    BadKey,
    #[error("the signature does not verify")]
    BadSignature,
}
