use waymark_protocol::block::{codec, sha256_cid};

use super::*;
use crate::swarm::gossip::{MAX_ANNOUNCE_ADDRESSES, MAX_ANNOUNCE_BYTES};

fn announce(number: u8) -> Announce {
    Announce {
        head: sha256_cid(codec::DAG_CBOR, &[number; 32]),
        addresses: vec!["/dns/publisher.example/https".parse().unwrap()],
        extra_data: Vec::new(),
        original_peer: None,
    }
}

/// Three nodes, of which the outer two know only the middle one.
async fn line(listen: &str) -> [Node; 3] {
    let (b, ..) = Node::start(config(listen, &[])).await;
    let (a, ..) = Node::start(config(listen, &[&b.address])).await;
    let (c, ..) = Node::start(config(listen, &[&without_peer_id(&b.address)])).await;
    for (node, count) in [(&a, 1), (&b, 2), (&c, 1)] {
        node.has_subscribers(count).await;
    }
    [a, b, c]
}

async fn publish_unchecked(node: &Node, data: Vec<u8>) {
    let published = node.network.ask(|reply| Command::Publish(data, reply));
    published.await.unwrap();
}

#[tokio::test]
async fn announces_cross_a_line_of_three() {
    for listen in [TCP, QUIC] {
        let [mut a, mut b, mut c] = line(listen).await;
        for number in [1, 1, 2] {
            a.network.publish(&announce(number)).await.unwrap();
        }
        assert_eq!(b.announced().await, (a.id, a.id, announce(1)));
        assert_eq!(c.announced().await, (a.id, b.id, announce(1)));
        assert_eq!(c.announced().await, (a.id, b.id, announce(2)));
        c.network.publish(&announce(3)).await.unwrap();
        assert_eq!(a.announced().await, (c.id, b.id, announce(3)));
        assert_eq!(a.network.peers().await.unwrap().len(), 1);
    }
}

#[tokio::test]
async fn the_newest_announce_waits_for_a_first_peer() {
    let (a, ..) = Node::start(config(TCP, &[])).await;
    a.network.publish(&announce(1)).await.unwrap();
    a.network.publish(&announce(2)).await.unwrap();
    let (mut b, ..) = Node::start(config(TCP, &[&a.address])).await;
    assert_eq!(b.announced().await, (a.id, a.id, announce(2)));
}

#[tokio::test]
async fn rubbish_is_not_forwarded_and_its_sender_is_dropped() {
    let [a, b, mut c] = line(TCP).await;
    let to_b = a.network.connect(Some(b.id), Vec::new()).await.unwrap();
    let (mut large, mut crowded) = (announce(1), announce(2));
    large.extra_data = vec![0; MAX_ANNOUNCE_BYTES];
    crowded.addresses = vec![crowded.addresses[0].clone(); MAX_ANNOUNCE_ADDRESSES + 1];
    for invalid in [large, crowded] {
        let refused = a.network.publish(&invalid).await;
        assert!(matches!(refused, Err(NetError::Publish(_))));
        publish_unchecked(&a, invalid.to_cbor()).await;
    }
    a.network.publish(&announce(3)).await.unwrap();
    assert_eq!(c.announced().await, (a.id, b.id, announce(3)));

    publish_unchecked(&a, b"rubbish".into()).await;
    soon(to_b.closed()).await;
    // Had the middle node forwarded those three, the last would now be ignoring it.
    b.network.publish(&announce(4)).await.unwrap();
    assert_eq!(c.announced().await, (b.id, b.id, announce(4)));
}

#[tokio::test]
async fn many_peers_on_one_address_all_hear() {
    let (hub, ..) = Node::start(config(TCP, &[])).await;
    let mut spokes = Vec::new();
    for _ in 0..16 {
        spokes.push(Node::start(config(TCP, &[&hub.address])).await.0);
    }
    hub.has_subscribers(spokes.len()).await;
    hub.network.publish(&announce(1)).await.unwrap();
    for spoke in &mut spokes {
        assert_eq!(spoke.announced().await.2, announce(1));
    }
}
