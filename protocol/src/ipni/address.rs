//! Addresses that every client can read, and publishers' HTTP addresses as multiaddrs and as URLs.

use std::{fmt::Write, net::IpAddr};

use multiaddr::{Multiaddr, Protocol};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode, utf8_percent_encode};

use super::parse_peer_id;
use crate::{block::IDENTITY, varint};

/// The code of `/httpath`, as a varint. It came before `/http-path`, and is percent-encoded.
const OLD_PATH: &[u8] = &[0x80, 0x84, 0xc0, 0x01];
const MAX_HOST_LEN: usize = 253;
/// All but RFC 3986's unreserved characters.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// Spells a multiaddr so that both go-multiaddr and Rust's `multiaddr` read it. One address that
/// Go refuses makes its clients fail on a whole list of providers.
///
/// `None` if it has a protocol or a value that either parser refuses, or if it can lead nowhere:
/// an unspecified IP address, a Unix socket, or a place in memory.
///
/// ```
/// use waymark_protocol::ipni::portable_address;
///
/// let typed = portable_address("/dns/x.example/tcp/443/https/");
/// assert_eq!(typed.as_deref(), Some("/dns/x.example/tcp/443/https"));
/// assert_eq!(portable_address("/dns4//tcp/443/https"), None);
/// assert_eq!(portable_address("/ip4/0.0.0.0/tcp/4001"), None);
/// ```
pub fn portable_address(text: &str) -> Option<String> {
    let mut parts = text.trim_end_matches('/').strip_prefix('/')?.split('/');
    let mut portable = String::with_capacity(text.len());
    while let Some(name) = parts.next() {
        match name {
            // Go reads a plus sign here as a space and Rust does not, so the text stays as it is.
            "http-path" => write!(portable, "/http-path/{}", escaped_path(parts.next()?)?),
            // Only programs that link go-libipni know this older name, in which a plus is a plus.
            "httpath" => {
                let path = escaped_path(parts.next()?)?.replace('+', "%2B");
                write!(portable, "/http-path/{path}")
            }
            _ => {
                let part = match name {
                    "p2p" | "ipfs" => Protocol::P2p(parse_peer_id(parts.next()?)?),
                    _ => Protocol::from_str_parts([name].into_iter().chain(&mut parts)).ok()?,
                };
                write!(portable, "{}", Some(part).filter(is_portable)?)
            }
        }
        .ok()?;
    }
    Some(portable)
}

/// Go refuses an empty path or a broken escape, and Rust refuses bytes that are not UTF-8.
fn escaped_path(path: &str) -> Option<&str> {
    let is_escape = |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    let is_sound = !path.is_empty()
        && path.split('%').skip(1).all(is_escape)
        && percent_decode(path.as_bytes()).decode_utf8().is_ok();
    is_sound.then_some(path)
}

/// Whether go-multiaddr 0.16 reads `part` as Rust writes it. A protocol that is not listed here
/// is refused, so a newer `multiaddr` crate cannot let one through.
fn is_portable(part: &Protocol<'_>) -> bool {
    use Protocol::*;

    match part {
        Ip4(ip) => !ip.is_unspecified(),
        Ip6(ip) => !ip.to_canonical().is_unspecified(),
        Dns(name) | Dns4(name) | Dns6(name) | Dnsaddr(name) | Sni(name) | Ip6zone(name) => {
            !name.is_empty()
        }
        P2p(peer) => peer.as_ref().code() == IDENTITY || peer.as_ref().size() == 32,
        // Go's varints have 63 bits.
        Certhash(hash) => hash.code() >> 63 == 0,
        Ws(path) | Wss(path) => path == "/",
        Onion(_, port) => *port != 0,
        Onion3(address) => address.port() != 0,
        Garlic32(hash) => hash.len() == 32 || hash.len() >= 35,
        Tcp(_) | Udp(_) | Dccp(_) | Sctp(_) | Ipcidr(_) | Udt | Utp | Quic | QuicV1 | Tls
        | Noise | Http | Https | WebTransport | WebRTC | WebRTCDirect | P2pWebRtcDirect
        | P2pCircuit => true,
        _ => false,
    }
}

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
