//! Where a cluster is. Any build can read one, so that it can say what it lacks.

use std::{fmt, num::NonZeroU8, str::FromStr};

const LONGEST_KEYSPACE: usize = 48;

/// `cql://HOST[:PORT][,HOST…]/KEYSPACE[?replication=N]`. With `replication`, a writer
/// creates a missing keyspace, with that many copies in each data centre.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CqlAddress {
    pub(super) hosts: Vec<String>,
    /// It holds only what needs no quoting.
    pub(super) keyspace: String,
    pub(super) replication: Option<NonZeroU8>,
}

impl FromStr for CqlAddress {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (hosts, rest) = (text.strip_prefix("cql://"))
            .and_then(|rest| rest.split_once('/'))
            .ok_or("expected cql://HOST[:PORT][,HOST…]/KEYSPACE")?;
        if text.contains('@') {
            return Err("a user and a password are settings of their own, not part of the address");
        }
        let hosts = Vec::from_iter(hosts.split(',').map(|host| host.trim().to_owned()));
        let in_host = |c: char| c.is_ascii_alphanumeric() || ".-_:[]".contains(c);
        if (hosts.iter()).any(|host| host.is_empty() || !host.chars().all(in_host)) {
            return Err("each host is a name or an IP address, with an optional port");
        }
        let (keyspace, query) = rest.split_once('?').unzip();
        let keyspace = keyspace.unwrap_or(rest);
        let in_name = |c| matches!(c, 'a'..='z' | '0'..='9' | '_');
        if !keyspace.starts_with(|c: char| c.is_ascii_lowercase())
            || !keyspace.chars().all(in_name)
            || keyspace.len() > LONGEST_KEYSPACE
        {
            return Err(
                "a keyspace's name is a lower-case letter, then up to 47 more, digits or underscores",
            );
        }
        let replication = query.map(|query| {
            let copies = query.strip_prefix("replication=");
            let copies = copies.and_then(|copies| copies.parse().ok());
            copies.ok_or("the only option is replication=N, with N from 1 to 255")
        });
        Ok(Self {
            hosts,
            keyspace: keyspace.into(),
            replication: replication.transpose()?,
        })
    }
}

impl fmt::Display for CqlAddress {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(
            formatter,
            "cql://{}/{}",
            self.hosts.join(","),
            self.keyspace
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_names_hosts_and_a_plain_keyspace() {
        let address: CqlAddress = "cql://a:1, [::1]:2/k_1?replication=3".parse().unwrap();
        assert_eq!(address.to_string(), "cql://a:1,[::1]:2/k_1");
        assert_eq!(address.replication, NonZeroU8::new(3));
        for text in [
            "cql://a",
            "cql:///k",
            "cql://a,/k",
            "cql://a/",
            "cql://a/k;DROP",
            "cql://a/k\"",
            "cql://u:p@a/k",
            "cql://a/k?replication=0",
            "cql://a/k?copies=3",
            "http://a/k",
        ] {
            assert!(text.parse::<CqlAddress>().is_err(), "{text}");
        }
    }
}
