//! `aiip://host`, and the parts of a host's namespace.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::SCHEME;

/// Leaves room for `_aiip.` in a DNS name.
const MAX_HOST_LEN: usize = 247;
const MAX_LABEL_LEN: usize = 63;

/// Why text is not a [`Name`] or a [`Scope`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages explain the variants")]
pub enum NameError {
    #[error("expected aiip://host or aiip://host:port, with a DNS name in ASCII and no path")]
    Name,
    #[error("expected aiip://host or aiip://host/path, with a DNS name in ASCII and no port")]
    Scope,
}

/// A node's name: a host, and the port of its HTTPS if that is not 443.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Name {
    host: String,
    port: Option<u16>,
}

impl Name {
    /// The host, in lower case and without a final dot.
    pub fn host(&self) -> &str {
        &self.host
    }

    /// Where the host itself publishes its document.
    pub fn well_known(&self) -> String {
        let port = self.port.unwrap_or(443);
        format!("https://{}:{port}{}", self.host, super::WELL_KNOWN)
    }
}

fn without_scheme(text: &str) -> Option<&str> {
    let (scheme, rest) = text.split_at_checked(SCHEME.len())?;
    (scheme.eq_ignore_ascii_case(SCHEME)).then(|| rest.trim_end_matches('/'))
}

fn parse_host(text: &str) -> Option<String> {
    let host = text.strip_suffix('.').unwrap_or(text).to_ascii_lowercase();
    let is_label = |label: &str| {
        (1..=MAX_LABEL_LEN).contains(&label.len())
            && (label.bytes()).all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    // A URL parser reads a host that ends in a number as an IP address.
    let ends_in_word = (host.rsplit('.').next()?).starts_with(|c: char| c.is_ascii_alphabetic());
    (host.len() <= MAX_HOST_LEN && ends_in_word && host.split('.').all(is_label)).then_some(host)
}

impl FromStr for Name {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        let authority = without_scheme(text.trim()).ok_or(NameError::Name)?;
        let (host, port) = match authority.split_once(':') {
            Some((host, port)) => (host, Some(port.parse().map_err(|_| NameError::Name)?)),
            None => (authority, None),
        };
        let host = parse_host(host).ok_or(NameError::Name)?;
        Ok(Self { host, port })
    }
}

impl fmt::Display for Name {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{SCHEME}{}", self.host)?;
        (self.port).map_or(Ok(()), |port| write!(formatter, ":{port}"))
    }
}

/// Everything at or under one path of a host, such as `aiip://node.example/iil`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Scope {
    host: String,
    /// Empty, or with a slash at the start and none at the end.
    path: String,
}

impl Scope {
    pub(super) fn whole(name: &Name) -> Self {
        let (host, path) = (name.host.clone(), String::new());
        Self { host, path }
    }

    /// The host whose namespace it is part of.
    pub fn host(&self) -> &str {
        &self.host
    }

    pub(super) fn covers(&self, other: &Self) -> bool {
        self.host == other.host && self.covers_path(&other.path)
    }

    pub(super) fn covers_path(&self, path: &str) -> bool {
        (path.strip_prefix(&self.path))
            .is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '?']))
    }
}

impl FromStr for Scope {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        let rest = without_scheme(text.trim()).ok_or(NameError::Scope)?;
        let (host, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let is_plain = |segment: &str| {
            !matches!(segment, "" | "." | "..")
                && (segment.bytes()).all(|it| it.is_ascii_alphanumeric() || b"-._~:".contains(&it))
        };
        let host = parse_host(host).filter(|_| path.split('/').skip(1).all(is_plain));
        let (host, path) = (host.ok_or(NameError::Scope)?, path.into());
        Ok(Self { host, path })
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{SCHEME}{}{}", self.host, self.path)
    }
}

impl TryFrom<String> for Scope {
    type Error = NameError;

    fn try_from(text: String) -> Result<Self, NameError> {
        text.parse()
    }
}

impl From<Scope> for String {
    fn from(scope: Scope) -> Self {
        scope.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_a_host_and_nothing_more() {
        let name: Name = " AIIP://Node.Example.:8443/".parse().unwrap();
        assert_eq!(name.to_string(), "aiip://node.example:8443");
        for rest in [
            "",
            "a/b",
            "a:b",
            "me@a",
            "a..b",
            "é.a",
            "a?b",
            "127.0.0.1",
            "a.0x7f",
        ] {
            assert!(format!("aiip://{rest}").parse::<Name>().is_err(), "{rest}");
        }
    }

    #[test]
    fn a_scope_ends_at_a_slash() {
        let scope: Scope = "aiip://a.example/iil/".parse().unwrap();
        let covered = ["/iil", "/iil/find", "/iil?a", "/iilx", "/", ""];
        let covered = covered.map(|path| scope.covers_path(path));
        assert_eq!(covered, [true, true, true, false, false, false]);
        for rest in ["a:1", "a/b/../c", "a//b", "a/*", "a/b?c"] {
            assert!(format!("aiip://{rest}").parse::<Scope>().is_err(), "{rest}");
        }
    }
}
