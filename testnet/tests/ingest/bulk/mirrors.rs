//! Mirrors that are no node of this release: storetheindex's CARs, older nodes, and liars.

use std::{
    collections::HashMap,
    fs,
    io::{self, Write},
    sync::Arc,
    time::Duration,
};

use axum::{
    Router,
    body::Body,
    http::{StatusCode, Uri},
    response::{IntoResponse, Response},
};
use flate2::{Compression, write::GzEncoder};
use futures::{StreamExt, future::join_all, stream};
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;
use waymark_protocol::{
    Cid,
    block::{Block, codec},
    car, ipni,
};
use waymark_testnet::publisher::{Publisher, http_client};

use super::{filling_from, records, varied_chain};
use crate::indexer::Indexer;

const ADDITIONS: u64 = 10;

/// A publisher, the blocks of each of its advertisements, and what a plain read makes of them.
struct Scene {
    publisher: Publisher,
    chain: Vec<Vec<Block>>,
    plain: Vec<Vec<String>>,
}

impl Scene {
    async fn new() -> Self {
        let (mut publisher, http) = (Publisher::start(1).await.unwrap(), http_client().unwrap());
        let (cids, mut chain) = (varied_chain(&mut publisher, ADDITIONS), Vec::new());
        let base = ipni::http_url(&publisher.address()).unwrap();
        let fetch = async |cid: Cid| {
            let request = http.get(format!("{}/ipni/v1/ad/{cid}", base.trim_end_matches('/')));
            let bytes = request.send().await.unwrap().bytes().await.unwrap();
            Block::checked(cid, bytes.into()).unwrap()
        };
        for cids in cids {
            chain.push(join_all(cids.into_iter().map(&fetch)).await);
        }
        let indexer = Indexer::start().await;
        indexer.sync(&publisher).await;
        let plain = records(&indexer, 0..3 * ADDITIONS).await;
        assert_eq!((&plain[3], &plain[24]), (&vec![], &vec!["1".into()]));
        Self {
            publisher,
            chain,
            plain,
        }
    }

    /// Fills `new`, checks its records, and gives how many blocks it asked the publisher for.
    async fn fill(&self, new: Indexer) -> u64 {
        let before = self.publisher.tally().blocks;
        new.sync(&self.publisher).await;
        assert_eq!(records(&new, 0..3 * ADDITIONS).await, self.plain);
        self.publisher.tally().blocks - before
    }

    fn blocks(&self) -> HashMap<String, Block> {
        let blocks = self.chain.iter().flatten();
        blocks
            .map(|block| (block.cid().to_string(), block.clone()))
            .collect()
    }

    /// A file for each advertisement, as storetheindex writes it: a CARv2, here with a stand-in for its index.
    fn files(&self, suffix: &str, with_entries: bool) -> HashMap<String, Vec<u8>> {
        let file = |blocks: &Vec<Block>| {
            let blocks = if with_entries { blocks } else { &blocks[..1] };
            let roots = Vec::from_iter(blocks.iter().take(2).map(|block| *block.cid()));
            let payload = car::encode(&roots, blocks);
            let length = payload.len() as u64;
            let header = [0, 0, 51, length, 51 + length]
                .map(u64::to_le_bytes)
                .concat();
            let mut bytes = [
                &b"\x0a\xa1\x67version\x02"[..],
                &header,
                &payload,
                b"\x81\x08index",
            ]
            .concat();
            if suffix.ends_with(".gz") {
                let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
                encoder.write_all(&bytes).unwrap();
                bytes = encoder.finish().unwrap();
            }
            (format!("{}{suffix}", roots[0]), bytes)
        };
        self.chain.iter().map(file).collect()
    }
}

/// A web server that notes the paths that it is asked for.
struct Server {
    url: String,
    asked: Arc<Mutex<Vec<String>>>,
    _task: AbortOnDropHandle<io::Result<()>>,
}

impl Server {
    async fn start(answer: impl Fn(&str) -> Response + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (asked, answer) = (Arc::<Mutex<Vec<_>>>::default(), Arc::new(answer));
        let noted = Arc::clone(&asked);
        let router = Router::new().fallback(async move |uri: Uri| {
            let path = uri.path().strip_prefix("/base/").unwrap();
            noted.lock().push(path.into());
            answer(path)
        });
        Self {
            url: format!("http://{}/base", listener.local_addr().unwrap()),
            asked,
            _task: AbortOnDropHandle::new(tokio::spawn(
                axum::serve(listener, router).into_future(),
            )),
        }
    }

    async fn of_files(files: HashMap<String, Vec<u8>>, lacking: StatusCode) -> Self {
        Self::start(move |path| files.get(path).cloned().ok_or(lacking).into_response()).await
    }

    fn requests(&self, part: &str) -> usize {
        self.asked
            .lock()
            .iter()
            .filter(|path| path.contains(part))
            .count()
    }
}

#[tokio::test]
async fn a_car_mirror_in_a_folder_is_read_in_each_layout() {
    let scene = Scene::new().await;
    for (suffix, is_split) in [(".car.gz", true), (".car", false)] {
        let folder = tempfile::tempdir().unwrap();
        if is_split {
            let settings = r#"{"Version":"v1","PathSplit":[11,2]}"#;
            fs::write(folder.path().join(".filestore-config.json"), settings).unwrap();
        }
        for (name, bytes) in scene.files(suffix, true) {
            let within = if is_split {
                format!("{}/{}", &name[..11], &name[11..13])
            } else {
                String::new()
            };
            let within = folder.path().join(within);
            fs::create_dir_all(&within).unwrap();
            fs::write(within.join(name), bytes).unwrap();
        }
        let new = filling_from(folder.path().to_str().unwrap()).await;
        assert_eq!(scene.fill(new).await, 0, "{suffix}");
    }
}

#[tokio::test]
async fn a_car_mirror_behind_http_costs_one_request_for_each_advertisement() {
    let scene = Scene::new().await;
    for (suffix, lacking, guesses) in [
        (".car.gz", StatusCode::NOT_FOUND, 2),
        (".car", StatusCode::FORBIDDEN, 3),
    ] {
        let server = Server::of_files(scene.files(suffix, true), lacking).await;
        assert_eq!(
            scene.fill(filling_from(&server.url).await).await,
            0,
            "{suffix}"
        );
        assert_eq!(server.requests(""), scene.chain.len() + guesses, "{suffix}");
    }
}

#[tokio::test]
async fn a_car_mirror_without_entries_leaves_only_those_to_the_publisher() {
    let scene = Scene::new().await;
    let server = Server::of_files(scene.files(".car.gz", false), StatusCode::NOT_FOUND).await;
    let asked_for = || {
        scene
            .chain
            .iter()
            .map(|blocks| scene.publisher.requests(blocks[0].cid()))
            .sum::<usize>()
    };
    let before = asked_for();
    assert!(scene.fill(filling_from(&server.url).await).await > 0);
    assert_eq!(asked_for(), before);
}

#[tokio::test]
async fn a_mirror_that_lacks_a_chain_is_seldom_asked_for_it() {
    let mut publisher = Publisher::start(1).await.unwrap();
    varied_chain(&mut publisher, 300);
    let lacking = (StatusCode::NOT_FOUND, r#"{"code":"record_not_found"}"#);
    let node = Server::start(move |_| lacking.into_response()).await;
    let cars = Server::of_files(HashMap::new(), StatusCode::NOT_FOUND).await;
    let mirrors = vec![node.url.clone(), cars.url.clone()];
    let new = Indexer::with(|config| config.mirror_from = mirrors).await;
    new.sync(&publisher).await;
    assert_eq!(node.requests(".car"), 0);
    assert!(
        (1..40).contains(&node.requests("")),
        "{}",
        node.requests("")
    );
    assert!(
        (1..80).contains(&cars.requests("")),
        "{}",
        cars.requests("")
    );
}

#[tokio::test]
async fn an_older_node_is_asked_a_block_at_a_time() {
    let scene = Scene::new().await;
    let blocks = scene.blocks();
    let older = Server::start(move |path| match path.strip_prefix("ipni/v1/ad/") {
        Some(cid) => blocks[cid].bytes().to_vec().into_response(),
        None => (StatusCode::NOT_FOUND, r#"{"code":"unknown_route"}"#).into_response(),
    });
    let older = older.await;
    assert_eq!(scene.fill(filling_from(&older.url).await).await, 0);
    assert_eq!(older.requests("") - older.requests("ipni/v1/ad/"), 1);
}

#[derive(Clone, Copy, Debug)]
enum Lie {
    WrongBytes,
    OtherBlocks,
    Endless,
    StopsMidBlock,
    Stalls,
    NeverStarts,
}

/// An answer that goes wrong after the block that was asked for, or with it.
fn lying(lie: Lie, wanted: &Block) -> Body {
    let other = |number: u64| Block::new(codec::DAG_CBOR, number.to_be_bytes().repeat(4096));
    let start = car::encode(&[*wanted.cid()], [wanted]);
    let header = car::encode(&[], []).len();
    let section = move |number| car::encode(&[], [&other(number)]).split_off(header);
    let torn = [&start[..], &section(0)[..1000]].concat();
    let first = |bytes| stream::iter([io::Result::Ok(bytes)]);
    match lie {
        Lie::WrongBytes => [&start[..start.len() - 4], b"lies"].concat().into(),
        Lie::OtherBlocks => car::encode(&[*wanted.cid()], &[other(0), other(1)]).into(),
        Lie::Endless => {
            Body::from_stream(first(start).chain(stream::iter(0..).map(section).map(Ok)))
        }
        Lie::StopsMidBlock => torn.into(),
        Lie::Stalls => Body::from_stream(first(torn).chain(stream::pending())),
        Lie::NeverStarts => Body::from_stream(stream::pending::<io::Result<Vec<u8>>>()),
    }
}

#[tokio::test]
async fn a_sender_that_lies_stops_or_stalls_costs_only_time() {
    use Lie::*;
    let scene = Scene::new().await;
    // A sender that fails is left alone for a while, so to lie about entries it must be true about the chain.
    for route in ["chain", "entries"] {
        let fill = async |lie| {
            let blocks = scene.blocks();
            let liar = Server::start(move |path| {
                match path.rsplit('/').next().and_then(|cid| blocks.get(cid)) {
                    Some(block) if path.contains(route) => lying(lie, block).into_response(),
                    Some(block) => car::encode(&[*block.cid()], [block]).into_response(),
                    None => StatusCode::NOT_FOUND.into_response(),
                }
            });
            let liar = liar.await;
            let new = Indexer::with(|config| {
                config.mirror_from = vec![liar.url.clone()];
                config.fetch_timeout = Duration::from_secs(3);
            });
            scene.fill(new.await).await;
            assert!(liar.requests(route) > 0, "{lie:?}");
        };
        join_all(
            [
                WrongBytes,
                OtherBlocks,
                Endless,
                StopsMidBlock,
                Stalls,
                NeverStarts,
            ]
            .map(fill),
        )
        .await;
    }
}
