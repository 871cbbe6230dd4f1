//! Twenty nodes under churn, partitions and delay.
//!
//! The nodes may not follow loopback addresses that they hear of, so all that
//! passes between them takes the links that the test controls.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::SocketAddr,
    ops::Range,
    time::Duration,
};

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IteratorRandom};
use waymark::client::Finding;
use waymark_protocol::{Cid, Multiaddr, iil::Record};
use waymark_testnet::{
    Member, SampleCar, Testnet, TestnetError, link::Link, publisher::http_client,
};

const NODES: usize = 20;
/// Each node dials the ones that are this far ahead of it on a ring.
const STRIDES: [usize; 2] = [1, 7];
const LONGEST_DELAY_MS: u64 = 50;

struct Offered {
    node: usize,
    car: Cid,
    root: Cid,
    retracted: bool,
}

struct World {
    net: Testnet,
    /// By the node that dials, and the one that it reaches.
    links: BTreeMap<(usize, usize), Link>,
    /// These nodes are cut off from the others.
    island: Range<usize>,
    offers: Vec<Offered>,
    random: StdRng,
}

fn tcp_address(node: &Member) -> SocketAddr {
    let address = node.info().listen[0].to_string();
    let port = address.split('/').nth(4).unwrap();
    format!("127.0.0.1:{port}").parse().unwrap()
}

/// The names of an answer's records, which cover all that is in them.
fn records(finding: &Finding) -> BTreeSet<String> {
    let name = |(file, service)| {
        [Record::new(file), Record::new(service)].map(|it| it.unwrap().hashid().to_string())
    };
    finding.results().flat_map(name).collect()
}

impl World {
    async fn start(seed: u64) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let (mut links, mut peers) = (BTreeMap::new(), vec![Vec::<Multiaddr>::new(); NODES]);
        for (near, peers) in peers.iter_mut().enumerate() {
            for stride in STRIDES {
                let delay = Duration::from_millis(random.random_range(0..=LONGEST_DELAY_MS));
                let link = Link::new(delay).await.unwrap();
                peers.push(link.address.clone());
                links.insert((near, (near + stride) % NODES), link);
            }
        }
        let net = Testnet::builder().configure(move |number, config| {
            config.allow_private = false;
            config.peers.clone_from(&peers[number]);
            // A new port at each start, so that a restart changes the node's `service` record.
            config.listen = vec!["/ip4/127.0.0.1/tcp/0".parse().unwrap()];
            config.poll_interval = Duration::from_secs(20);
        });
        let mut world = Self {
            net: net.start(NODES).await.unwrap(),
            links,
            island: 0..0,
            offers: Vec::new(),
            random,
        };
        world.isolate(0..0);
        world
    }

    fn isolate(&mut self, island: Range<usize>) {
        for (&(near, far), link) in &self.links {
            let joined = island.contains(&near) == island.contains(&far);
            link.lead_to(self.net.node(far).ok().filter(|_| joined).map(tcp_address));
        }
        self.island = island;
    }

    async fn restart(&mut self, node: usize) {
        self.net.restart(node).await.unwrap();
        self.isolate(self.island.clone());
    }

    async fn offer(&mut self, node: usize) {
        let sample = SampleCar::new(self.offers.len() as u64, 20);
        let (file, root) = (self.net.folder().join("sample.car"), *sample.block(0).cid());
        sample.write(&file).unwrap();
        let offered = self.net.node(node).unwrap().offer(file).await.unwrap();
        self.offers.push(Offered {
            node,
            car: offered.car,
            root,
            retracted: false,
        });
    }

    /// Has some node stop, come back, offer or retract.
    async fn stir(&mut self) {
        let number = self.random.random_range(0..NODES);
        let Ok(node) = self.net.node(number) else {
            return self.restart(number).await;
        };
        match self.random.random_range(0..5) {
            0 => self.net.stop(number).await.unwrap(),
            1 => self.restart(number).await,
            2 | 3 => self.offer(number).await,
            _ => {
                let standing = (self.offers.iter_mut())
                    .filter(|offer| !offer.retracted && self.net.node(offer.node).is_ok());
                if let Some(offer) = standing.choose(&mut self.random) {
                    let node = self.net.node(offer.node).unwrap_or(node);
                    let retraction = node.client().retract(node.operator(), offer.car);
                    retraction.await.unwrap();
                    offer.retracted = true;
                }
            }
        }
    }

    async fn heal(&mut self) {
        for node in 0..NODES {
            if self.net.node(node).is_err() {
                self.restart(node).await;
            }
        }
        self.isolate(0..0);
    }

    /// Waits for an answer about `offer`. If it does not come, says how far each node is with that chain.
    async fn until(&self, node: &Member, offer: &Offered, wanted: impl Fn(&Finding) -> bool) {
        // News may cross several mirrors, and so gets several times a member's patience.
        for _ in 0..5 {
            match node.until(&offer.root, &wanted).await {
                Err(TestnetError::Timeout(..)) => {}
                outcome => return drop(outcome.unwrap()),
            }
        }
        let publisher = self.net.node(offer.node).unwrap().info().peer_id;
        for node in self.net.nodes() {
            let url = format!("{}/sync/status/{publisher}", node.info().http);
            let line = http_client().unwrap().get(&url).send().await.unwrap();
            println!("{url}: {}", line.text().await.unwrap());
        }
        panic!("{} did not converge on {}", node.info().http, offer.root);
    }

    /// Waits until every node proves, for each offer, just the records that its publisher holds.
    async fn converge(&self) {
        for offer in &self.offers {
            let publisher = self.net.node(offer.node).unwrap();
            let truth = publisher.until(&offer.root, |_| true).await.unwrap();
            assert_eq!(truth.is_absent(), offer.retracted);
            for node in self.net.nodes() {
                self.until(node, offer, |finding| records(finding) == records(&truth))
                    .await;
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs two cores to itself: cargo test --workspace --test testnet churn -- --ignored"]
async fn twenty_nodes_converge_once_their_network_is_healed() {
    let seed = std::env::var("WAYMARK_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut world = World::start(seed).await;

    world.isolate(0..10);
    world.offer(0).await;
    world.offer(19).await;
    for (number, heard, unheard) in [(9, 0, 1), (10, 1, 0)] {
        let node = world.net.node(number).unwrap();
        world
            .until(node, &world.offers[heard], |finding| !finding.is_absent())
            .await;
        let finding = node.until(&world.offers[unheard].root, |_| true).await;
        assert!(finding.unwrap().is_absent(), "the partition is real");
    }

    for _ in 0..3 {
        for _ in 0..10 {
            world.stir().await;
        }
        let first = world.random.random_range(0..NODES / 2);
        let size = world.random.random_range(1..=NODES / 2);
        world.isolate(first..first + size);
    }
    world.heal().await;

    // An absence could also mean that a chain never came. These show that each came to its end.
    let publishers = BTreeSet::from_iter(world.offers.iter().map(|offer| offer.node));
    for publisher in publishers {
        world.offer(publisher).await;
    }
    world.offers.reverse();
    world.converge().await;
    world.net.shutdown().await.unwrap();
}
