use super::*;

async fn start_error(config: SwarmConfig) -> String {
    let started = Network::start(config, &CancellationToken::new(), &TaskTracker::new()).await;
    started.err().unwrap().to_string()
}

#[tokio::test]
async fn a_peer_that_restarts_on_its_port_is_redialled() {
    for listen in [TCP, QUIC] {
        let (first, ..) = Node::start(config(listen, &[])).await;
        let (mut dialler, ..) = Node::start(config(listen, &[&first.address])).await;
        assert_eq!(dialler.identified().await.0, first.id);
        first.stop().await;
        assert!(matches!(
            first.network.peers().await,
            Err(NetError::Stopped)
        ));
        dialler.has_subscribers(0).await;

        let mut again = config(&without_peer_id(&first.address).to_string(), &[]);
        again.key = Keypair::clone(&first.network.key);
        let (mut second, ..) = Node::start(again).await;
        assert_eq!(second.identified().await.0, dialler.id);
        assert_eq!(dialler.identified().await.0, first.id);
    }
}

#[tokio::test]
async fn a_peer_may_be_configured_by_name() {
    let (a, ..) = Node::start(config(TCP, &[])).await;
    let named = a
        .address
        .to_string()
        .replace("ip4/127.0.0.1", "dns4/localhost");
    let (mut b, ..) = Node::start(config(TCP, &[&named.parse().unwrap()])).await;
    assert_eq!(b.identified().await.0, a.id);
}

#[tokio::test]
async fn a_port_in_use_is_named() {
    for listen in [TCP, QUIC] {
        let (first, ..) = Node::start(config(listen, &[])).await;
        let taken = without_peer_id(&first.address).to_string();
        let error = start_error(config(&taken, &[])).await;
        assert!(
            error.contains(&taken) && error.contains("in use"),
            "{error}"
        );
    }
}

#[tokio::test]
async fn an_unusable_address_is_named() {
    let address = "/ip4/127.0.0.1/udp/1";
    for config in [
        config(address, &[]),
        config(TCP, &[&address.parse().unwrap()]),
    ] {
        assert!(start_error(config).await.contains(address));
    }
}
