//! Publishers' HTTP addresses, as multiaddrs and as URLs.

use std::net::IpAddr;

use multiaddr::{Multiaddr, Protocol};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode, utf8_percent_encode};

use crate::varint;

/// The code of `/httpath`, as a varint. It came before `/http-path`, and is percent-encoded.
const OLD_PATH: &[u8] = &[0x80, 0x84, 0xc0, 0x01];
const MAX_HOST_LEN: usize = 253;
/// All but RFC 3986's unreserved characters.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// The base URL of an HTTP address, with no final slash. `None` for any other
/// address, and for one whose host or path would change the URL's structure.
///
/// An `/sni` name becomes the host, since the certificate must match it. A name
/// may spell an IP address, so judge the host only after parsing the URL.
pub fn http_url(address: &Multiaddr) -> Option<String> {
    let parts: Vec<_> = address.iter().collect();
    let (host, rest) = parts.split_first()?;
    let host = match host {
        Protocol::Ip4(ip) => ip.to_string(),
        Protocol::Ip6(ip) => format!("[{ip}]"),
        Protocol::Dns(name) | Protocol::Dns4(name) | Protocol::Dns6(name) => {
            host_name(name)?.to_owned()
        }
        _ => return None,
    };
    let (port, rest) = match rest {
        [Protocol::Tcp(port), rest @ ..] => (format!(":{port}"), rest),
        _ => (String::new(), rest),
    };
    let (scheme, host, rest) = match rest {
        [Protocol::Http, rest @ ..] => ("http", host.as_str(), rest),
        [Protocol::Https, rest @ ..] | [Protocol::Tls, Protocol::Http, rest @ ..] => {
            ("https", host.as_str(), rest)
        }
        [
            Protocol::Tls,
            Protocol::Sni(name),
            Protocol::Http,
            rest @ ..,
        ] => ("https", host_name(name)?, rest),
        _ => return None,
    };
    let path = match rest {
        [] | [Protocol::P2p(_)] => "",
        [Protocol::HttpPath(path)] | [Protocol::HttpPath(path), Protocol::P2p(_)] => path,
        _ => return None,
    };
    let mut url = format!("{scheme}://{host}{port}");
    for segment in segments(path)? {
        url.push('/');
        url.extend(utf8_percent_encode(segment, ESCAPED));
    }
    Some(url)
}

/// The address of a URL with these parts, each as the URL spells it: the
/// inverse of [`http_url`]. `None` if that would refuse the result.
pub fn http_multiaddr(
    scheme: &str,
    host: &str,
    port: Option<u16>,
    path: &str,
) -> Option<Multiaddr> {
    let bracketed = host.strip_prefix('[').and_then(|ip| ip.strip_suffix(']'));
    let mut address = Multiaddr::from(match bracketed.unwrap_or(host).parse::<IpAddr>() {
        Ok(ip) => Protocol::from(ip),
        Err(_) => Protocol::Dns(host_name(host)?.into()),
    });
    if let Some(port) = port {
        address.push(Protocol::Tcp(port));
    }
    address.push(match scheme {
        "http" => Protocol::Http,
        "https" => Protocol::Https,
        _ => return None,
    });
    let path = percent_decode(path.as_bytes()).decode_utf8().ok()?;
    let path = segments(&path)?.join("/");
    if !path.is_empty() {
        address.push(Protocol::HttpPath(path.into()));
    }
    Some(address)
}

/// Reads a binary multiaddr, and turns `/httpath`, which the `multiaddr` crate
/// does not know, into `/http-path`.
pub(super) fn from_bytes(mut bytes: &[u8]) -> Option<Multiaddr> {
    let mut address = Multiaddr::empty();
    while !bytes.is_empty() {
        if let Some(rest) = bytes.strip_prefix(OLD_PATH) {
            bytes = rest;
            let path = percent_decode(varint::take_prefixed(&mut bytes)?);
            address.push(Protocol::HttpPath(path.decode_utf8().ok()?));
        } else {
            let (part, rest) = Protocol::from_bytes(bytes).ok()?;
            bytes = rest;
            address.push(part);
        }
    }
    (!address.is_empty()).then_some(address)
}

fn host_name(name: &str) -> Option<&str> {
    let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
    ((1..=MAX_HOST_LEN).contains(&name.len()) && name.bytes().all(plain)).then_some(name)
}

/// The non-empty segments of `path`. URL parsers resolve dots, even escaped ones.
fn segments(path: &str) -> Option<Vec<&str>> {
    path.split('/')
        .filter(|segment| !segment.is_empty())
        .map(|segment| (!matches!(segment, "." | "..")).then_some(segment))
        .collect()
}
