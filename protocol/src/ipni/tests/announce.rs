use multiaddr::{Multiaddr, Protocol};

use super::{ed25519, for_mutations, link};
use crate::ipni::*;
use crate::varint;

fn peer(seed: u8) -> PeerId {
    ed25519(seed).public().to_peer_id()
}

fn announce(addresses: &[String]) -> Announce {
    Announce {
        head: link("head"),
        addresses: addresses.iter().map(|text| text.parse().unwrap()).collect(),
        extra_data: Vec::new(),
        original_peer: None,
    }
}

fn relayed() -> Announce {
    Announce {
        extra_data: b"t01000".into(),
        original_peer: Some(peer(1)),
        ..announce(&[format!("/dns/a.example/https/http-path/x/p2p/{}", peer(1))])
    }
}

#[test]
fn an_announce_round_trips_in_both_forms() {
    for announce in [announce(&[]), relayed()] {
        assert_eq!(
            Announce::from_cbor(&announce.to_cbor()).as_ref(),
            Ok(&announce)
        );
        assert_eq!(Announce::from_json(&announce.to_json()), Ok(announce));
    }
    let bare = format!(r#"{{"Cid":{{"/":"{}"}},"Addrs":null}}"#, link("head"));
    assert_eq!(Announce::from_json(bare.as_bytes()), Ok(announce(&[])));
}

#[test]
fn other_arities_trailing_bytes_and_bad_fields_are_refused() {
    let cbor = relayed().to_cbor();
    for arity in [0x82, 0x83, 0x85, 0x9f] {
        assert!(Announce::from_cbor(&[&[arity], &cbor[1..]].concat()).is_err());
    }
    let json = String::from_utf8(relayed().to_json()).unwrap();
    for (from, to) in [("12D3", "0"), ("dDAx", "!"), ("bafy", "b"), ("Cid", "Head")] {
        let refusal = Announce::from_json(json.replace(from, to).as_bytes());
        assert!(matches!(refusal, Err(DecodeError::BadAnnounce(_))), "{to}");
    }
}

#[test]
fn the_addressed_peer_is_the_one_that_every_address_names() {
    let named = |seed| format!("/dns/a.example/http/p2p/{}", peer(seed));
    assert_eq!(
        announce(&[named(1), named(1)]).addressed_peer(),
        Some(peer(1))
    );
    assert_eq!(announce(&[named(1), named(2)]).addressed_peer(), None);
    assert_eq!(
        announce(&[named(1), "/dns/a/http".into()]).addressed_peer(),
        None
    );
    assert_eq!(announce(&[]).addressed_peer(), None);
}

#[test]
fn the_old_path_form_is_read_and_unknown_protocols_are_not() {
    let mut bytes = "/dns/a.example/https"
        .parse::<Multiaddr>()
        .unwrap()
        .to_vec();
    varint::put(&mut bytes, 0x300200);
    varint::put_prefixed(&mut bytes, b"%2Fipni%2Fa%20b");
    bytes.extend(Multiaddr::from(Protocol::P2p(peer(1))).to_vec());
    let url = http_url(&address::from_bytes(&bytes).unwrap());
    assert_eq!(url.unwrap(), "https://a.example/ipni/a%20b");
    varint::put(&mut bytes, 9999);
    assert_eq!(address::from_bytes(&bytes), None);
}

#[test]
fn http_addresses_become_urls() {
    for (address, url) in [
        ("/ip4/192.0.2.1/tcp/80/http", Some("http://192.0.2.1:80")),
        ("/ip6/2001:db8::1/https", Some("https://[2001:db8::1]")),
        (
            "/dns4/a.example/tcp/8443/tls/http",
            Some("https://a.example:8443"),
        ),
        (
            "/ip4/192.0.2.1/tcp/443/tls/sni/a.example/http",
            Some("https://a.example:443"),
        ),
        (
            "/dns6/a.example/http/http-path/%2Fa%2Fb%2F",
            Some("http://a.example/a/b"),
        ),
        (
            "/dns/a.example/http/http-path/a%3Fb%23%5C%0A%252e",
            Some("http://a.example/a%3Fb%23%5C%0A%252e"),
        ),
        ("/dns/a.example/http/http-path/a%2F..%2Fb", None),
        ("/ip4/192.0.2.1/tcp/4001", None),
        ("/ip4/192.0.2.1/udp/443/quic-v1/http", None),
        ("/dnsaddr/a.example/https", None),
        ("/dns/a.example/https/p2p-circuit", None),
    ] {
        for suffix in [String::new(), format!("/p2p/{}", peer(1))] {
            let address = format!("{address}{suffix}").parse().unwrap();
            assert_eq!(http_url(&address).as_deref(), url, "{address}");
        }
    }
}

#[test]
fn a_host_name_cannot_change_the_url() {
    use Protocol::{Dns, Http, Sni, Tls};
    for name in [
        "", "a@b", "a/b", "a\\b", "a:1", "a?b", "a#b", "a b", "a\n", "%61", "[a]", "é",
    ] {
        let by_dns = [Dns(name.into()), Http];
        let by_sni = [Dns("a".into()), Tls, Sni(name.into()), Http];
        assert_eq!(http_url(&by_dns.into_iter().collect()), None);
        assert_eq!(http_url(&by_sni.into_iter().collect()), None);
        assert_eq!(http_multiaddr("http", name, None, ""), None);
    }
}

#[test]
fn the_parts_of_a_url_become_an_address_and_return() {
    for (scheme, host, port, path, address) in [
        (
            "http",
            "192.0.2.1",
            Some(3000),
            "",
            "/ip4/192.0.2.1/tcp/3000/http",
        ),
        ("https", "[2001:db8::1]", None, "", "/ip6/2001:db8::1/https"),
        (
            "https",
            "a.example",
            None,
            "/a%20b/c",
            "/dns/a.example/https/http-path/a%20b%2Fc",
        ),
    ] {
        let made = http_multiaddr(scheme, host, port, path).unwrap();
        assert_eq!(made.to_string(), address);
        let port = port.map(|port| format!(":{port}")).unwrap_or_default();
        assert_eq!(
            http_url(&made),
            Some(format!("{scheme}://{host}{port}{path}"))
        );
    }
    assert_eq!(http_multiaddr("ftp", "a.example", None, ""), None);
    assert_eq!(http_multiaddr("http", "a.example", None, "/%2e%2e"), None);
}

#[test]
fn a_mutated_announce_is_refused_or_round_trips() {
    let check = |read: Result<Announce, DecodeError>| {
        let Ok(announce) = read else { return };
        for url in announce.addresses.iter().filter_map(http_url) {
            assert!(!url.contains(['@', '?', '#', '\\']), "{url}");
        }
        assert_eq!(Announce::from_cbor(&announce.to_cbor()), Ok(announce));
    };
    for_mutations(&relayed().to_cbor(), |bytes| {
        check(Announce::from_cbor(bytes))
    });
    for_mutations(&relayed().to_json(), |bytes| {
        check(Announce::from_json(bytes))
    });
}
