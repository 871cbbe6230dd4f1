//! The protocols that are spoken on streams.

/// The stream protocols that this node speaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    Http,
    Aiip,
}

impl AsRef<str> for Protocol {
    fn as_ref(&self) -> &str {
        match self {
            Self::Http => "/http/1.1",
            Self::Aiip => "/aiip/1.0.0",
        }
    }
}
