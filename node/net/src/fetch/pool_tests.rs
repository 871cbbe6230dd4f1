//! The bound on HTTP connections, as the servers see it.

use futures::future::join_all;
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
    sync::watch,
};

use super::*;
use crate::swarm::tests::soon;

#[derive(Default)]
struct Tally {
    open: usize,
    /// The number of the server that took each connection.
    accepted: Vec<usize>,
    /// Requests for `/held` are answered only once this is set.
    is_released: bool,
}

struct Servers {
    urls: Vec<Url>,
    tally: watch::Sender<Tally>,
    fetcher: Fetcher,
}

impl Servers {
    async fn start(count: usize, most_connections: usize) -> Self {
        let (mut urls, tally) = (Vec::new(), watch::Sender::new(Tally::default()));
        for number in 0..count {
            let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
            urls.push(
                format!("http://{}", listener.local_addr().unwrap())
                    .parse()
                    .unwrap(),
            );
            let tally = tally.clone();
            tokio::spawn(async move {
                while let Ok((stream, _)) = listener.accept().await {
                    tally.send_modify(|tally| {
                        tally.open += 1;
                        tally.accepted.push(number);
                    });
                    tokio::spawn(serve(stream, tally.clone()));
                }
            });
        }
        let mut fetcher = Fetcher::new(Guard::default());
        fetcher.pool = Arc::new(Pool::new(Guard::default(), most_connections));
        Self {
            urls,
            tally,
            fetcher,
        }
    }

    async fn get(&self, server: usize, path: &str) {
        let url = self.urls[server].join(path).unwrap();
        assert_eq!(
            self.fetcher
                .get_url(&url, Origin::Operator, 2)
                .await
                .unwrap(),
            "ok"
        );
    }

    async fn until_open(&self, count: usize) {
        soon(self.tally.subscribe().wait_for(|tally| tally.open == count))
            .await
            .unwrap();
    }

    fn accepted(&self) -> Vec<usize> {
        self.tally.borrow().accepted.clone()
    }
}

/// It hangs up on a request for `/fresh` that is not its connection's first.
async fn serve(stream: TcpStream, tally: watch::Sender<Tally>) {
    let (mut lines, mut is_first) = (BufReader::new(stream).lines(), true);
    while let Ok(Some(line)) = lines.next_line().await {
        if line.starts_with("GET /held") {
            tally
                .subscribe()
                .wait_for(|it| it.is_released)
                .await
                .unwrap();
        } else if line.starts_with("GET /fresh") && !is_first {
            break;
        } else if line.is_empty() {
            let response = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok";
            // The client may have left.
            let _ = lines.get_mut().write_all(response).await;
            is_first = false;
        }
    }
    tally.send_modify(|tally| tally.open -= 1);
}

#[tokio::test]
async fn the_longest_idle_connection_makes_room() {
    let servers = Servers::start(40, 3).await;
    for other in 1..40 {
        servers.get(0, "/").await;
        servers.get(other, "/").await;
    }
    // The server that is being read kept its one connection throughout.
    assert_eq!(servers.accepted(), Vec::from_iter(0..40));
    servers.until_open(3).await;
}

#[tokio::test]
async fn requests_wait_while_every_connection_is_busy() {
    let servers = Servers::start(10, 4).await;
    let requests = join_all((0..100).map(|number| servers.get(number % 10, "/held")));
    let release = async {
        servers.until_open(4).await;
        // A request through another fetcher gives any surplus connection time to arrive.
        let other = Fetcher::new(Guard::default());
        other
            .get_url(&servers.urls[9], Origin::Operator, 2)
            .await
            .unwrap();
        assert_eq!(servers.accepted().len(), 5);
        servers.tally.send_modify(|tally| tally.is_released = true);
    };
    soon(futures::future::join(requests, release)).await;
    let mut tally = servers.tally.subscribe();
    soon(tally.wait_for(|tally| tally.open <= 4)).await.unwrap();
}

#[tokio::test]
async fn a_cancelled_request_frees_its_connection() {
    let servers = Servers::start(2, 1).await;
    tokio::select! {
        () = servers.get(0, "/held") => unreachable!("it was never released"),
        () = servers.until_open(1) => {}
    }
    soon(servers.get(1, "/")).await;
}

#[tokio::test]
async fn a_request_outlives_a_connection_that_went_stale() {
    let servers = Servers::start(1, 1).await;
    servers.get(0, "/fresh").await;
    servers.get(0, "/fresh").await;
    assert_eq!(servers.accepted(), [0, 0]);
}
