use std::fmt::{self, Write};

use super::{
    AuthError, Capability, Map,
    fields::{Field, list, map},
};
use crate::Ipld;

/// The error in a receipt.
#[derive(Debug, Clone, PartialEq)]
pub struct Failure {
    /// The kind of error, for programs.
    pub name: String,
    /// What went wrong, for people.
    pub message: String,
    /// The error's further keys.
    pub details: Map,
}

impl Failure {
    /// An error with no further keys.
    pub fn new(name: &str, message: impl ToString) -> Self {
        Self {
            name: name.to_owned(),
            message: message.to_string(),
            details: Map::new(),
        }
    }

    /// `HandlerNotFound`: the service has no such ability.
    pub fn handler_not_found(capability: &Capability) -> Self {
        let message = format!("this service does not implement {}", capability.can());
        Self::new("HandlerNotFound", message)
            .detail("error", true)
            .about(capability)
    }

    /// `HandlerExecutionError`: the service failed, through no fault of the invocation.
    pub fn handler_execution(capability: &Capability, cause: impl fmt::Display) -> Self {
        Self::execution(capability.can(), &cause).about(capability)
    }

    /// Adds a further key.
    #[must_use]
    pub fn detail(mut self, key: &str, value: impl Into<Ipld>) -> Self {
        self.details.insert(key.to_owned(), value.into());
        self
    }

    fn execution(action: &str, cause: &dyn fmt::Display) -> Self {
        Self::new("HandlerExecutionError", format!("{action} failed: {cause}"))
            .detail("error", true)
            .detail("cause", Self::new("Error", cause).to_map())
    }

    fn about(self, capability: &Capability) -> Self {
        let named = map([
            ("can", capability.can().into()),
            ("with", capability.with().into()),
        ]);
        self.detail("capability", named)
    }

    pub(super) fn from_map(error: &Map) -> Self {
        let mut details = error.clone();
        let mut take = |key| Some(<&str>::read(&details.remove(key)?)?.to_owned());
        Self {
            name: take("name").unwrap_or_else(|| "Error".to_owned()),
            message: take("message").unwrap_or_default(),
            details,
        }
    }

    pub(super) fn to_map(&self) -> Map {
        let mut error = self.details.clone();
        error.extend(map([
            ("name", self.name.as_str().into()),
            ("message", self.message.as_str().into()),
        ]));
        error
    }
}

impl From<AuthError> for Failure {
    fn from(error: AuthError) -> Self {
        match &error {
            AuthError::CapabilityCount(all) => Self::new("InvocationCapabilityError", &error)
                .detail("error", true)
                .detail("capabilities", list(all.iter().map(Capability::to_map))),
            AuthError::Audience { .. } => Self::new("InvalidAudience", &error),
            AuthError::Unauthorized(_) => Self::new("Unauthorized", &error),
            AuthError::Scope(_) => Self::new("InsufficientScope", &error),
            AuthError::MissingProofs { proofs, .. } => Self::new("MissingProofs", &error)
                .detail("prf", list(proofs.iter().map(ToString::to_string))),
            AuthError::Lookup(_) => Self::execution("authorization", &error),
        }
    }
}

/// Escapes control characters, since the text may come from another machine.
impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        format!("{}: {}", self.name, self.message)
            .chars()
            .try_for_each(|character| {
                if character.is_control() {
                    write!(formatter, "{}", character.escape_default())
                } else {
                    formatter.write_char(character)
                }
            })
    }
}

impl std::error::Error for Failure {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn standard_errors_have_the_keys_that_clients_expect() {
        let capability = Capability::new("did:web:a", "a/b");
        let keys = |failure: Failure| Vec::from_iter(failure.to_map().into_keys()).join(" ");
        assert_eq!(
            keys(Failure::handler_not_found(&capability)),
            "capability error message name"
        );
        assert_eq!(
            keys(Failure::handler_execution(&capability, "disk full")),
            "capability cause error message name"
        );
        assert_eq!(
            keys(AuthError::CapabilityCount(Vec::new()).into()),
            "capabilities error message name"
        );
    }

    #[test]
    fn display_escapes_control_characters() {
        assert_eq!(
            Failure::new("A\n", "\x1b[2J é").to_string(),
            r"A\n: \u{1b}[2J é"
        );
    }
}
