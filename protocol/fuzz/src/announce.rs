//! Announcements in CBOR and JSON, and the URLs that their addresses stand for.

use waymark_protocol::ipni::{Announce, http_multiaddr, http_url};

use crate::{key, link};

pub fn check(input: &[u8]) {
    for announce in [Announce::from_cbor(input), Announce::from_json(input)]
        .into_iter()
        .flatten()
    {
        assert_eq!(Announce::from_cbor(&announce.to_cbor()).unwrap(), announce);
        assert_eq!(Announce::from_json(&announce.to_json()).unwrap(), announce);
        if let Some(peer) = announce.addressed_peer() {
            let suffix = format!("/p2p/{peer}");
            assert!(
                (announce.addresses.iter()).all(|address| address.to_string().ends_with(&suffix))
            );
        }
        for url in announce.addresses.iter().filter_map(http_url) {
            // An address adds no user, query or fragment, and cannot climb out of its path.
            assert!(
                url.bytes()
                    .all(|byte| byte.is_ascii_graphic() && !b"@?#\\".contains(&byte))
            );
            assert!(url.split('/').skip(3).all(|segment| segment != ".."));
        }
    }
}

pub fn seeds() -> Vec<Vec<u8>> {
    let peer = key(0).peer_id();
    let addresses = [
        http_multiaddr("https", "ads.example", Some(443), "/a%20b/c").unwrap(),
        "/ip6/::1/tcp/80/tls/sni/ads.example/http".parse().unwrap(),
        "/ip4/192.0.2.1/udp/1/quic-v1".parse().unwrap(),
    ];
    let announce = Announce {
        head: link(1),
        addresses: addresses
            .map(|address| address.with_p2p(peer).unwrap())
            .into(),
        extra_data: b"extra".into(),
        original_peer: Some(peer),
    };
    vec![announce.to_cbor(), announce.to_json()]
}
