//! A load generator that checks every answer. It speaks just enough HTTP/1.1 to leave the cores to the server.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use base64::{Engine, prelude::BASE64_STANDARD};
use futures::future::try_join_all;
use memchr::memmem;
use rand::{RngExt, SeedableRng, rngs::SmallRng};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use tokio_util::sync::CancellationToken;
use waymark_testnet::publisher::numbered_cid;

use crate::{Outcome, chain::Shape};

pub(crate) const CONNECTIONS: u64 = 16;
const WARM_UP: Duration = Duration::from_secs(1);
const DURATION: Duration = Duration::from_secs(5);
/// One answer in this many is kept, for its proof to be verified after the clock has stopped.
const KEEP_EVERY: usize = 50;

#[derive(Clone, Copy)]
pub(crate) enum Route {
    Plain,
    Proved,
    /// The plain route of a server whose answers say nothing.
    Empty,
}

pub(crate) struct Question {
    request: String,
    /// What a right answer holds.
    expected: Vec<String>,
}

impl Question {
    pub(crate) fn new(route: Route, number: u64, context: &str) -> Self {
        let (cid, context) = (numbered_cid(number), BASE64_STANDARD.encode(context));
        let (path, expected) = match route {
            Route::Plain => (
                "cid",
                vec![
                    BASE64_STANDARD.encode(cid.hash().to_bytes()),
                    format!(r#""ContextID":"{context}""#),
                ],
            ),
            Route::Proved => ("iil/find", vec![format!(r#""context_id":"{context}""#)]),
            Route::Empty => ("cid", Vec::new()),
        };
        Self {
            request: format!("GET /{path}/{cid} HTTP/1.1\r\nhost: localhost\r\n\r\n"),
            expected,
        }
    }
}

pub(crate) struct Connection {
    socket: TcpStream,
    buffer: Vec<u8>,
}

impl Connection {
    pub(crate) async fn open(server: SocketAddr) -> Outcome<Self> {
        let socket = TcpStream::connect(server).await?;
        socket.set_nodelay(true)?;
        Ok(Self {
            socket,
            buffer: Vec::with_capacity(64 << 10),
        })
    }

    /// The body of a hit, or `None` for a miss. A wrong hit is an error.
    pub(crate) async fn ask(&mut self, question: &Question) -> Outcome<Option<&[u8]>> {
        self.socket.write_all(question.request.as_bytes()).await?;
        self.buffer.clear();
        let start = loop {
            if self.socket.read_buf(&mut self.buffer).await? == 0 {
                return Err("the server closed the connection".into());
            }
            if let Some(start) = body_start(&self.buffer) {
                break start;
            }
        };
        let body = &self.buffer[start..];
        let right = || {
            question
                .expected
                .iter()
                .all(|text| memmem::find(body, text.as_bytes()).is_some())
        };
        match &self.buffer[9..12] {
            b"200" if right() => Ok(Some(body)),
            b"404" => Ok(None),
            _ => Err(format!("a wrong answer: {}", String::from_utf8_lossy(&self.buffer)).into()),
        }
    }
}

/// Where the body starts, once the whole response has come.
fn body_start(response: &[u8]) -> Option<usize> {
    let start = memmem::find(response, b"\r\n\r\n")? + 4;
    let header = memmem::find(&response[..start], b"ength: ").map(|at| &response[at + 7..]);
    let whole = match header {
        Some(digits) => {
            let digits = digits.iter().take_while(|digit| digit.is_ascii_digit());
            response.len()
                >= start + digits.fold(0, |length, digit| length * 10 + usize::from(digit - b'0'))
        }
        None => response.ends_with(b"0\r\n\r\n"),
    };
    whole.then_some(start)
}

pub(crate) struct Measured {
    pub(crate) per_second: f64,
    pub(crate) median: Duration,
    pub(crate) p99: Duration,
    /// A sample of the answers.
    pub(crate) kept: Vec<Vec<u8>>,
}

/// Random hits among the multihashes of `shape`, from one thread.
#[derive(Clone, Copy)]
pub(crate) struct Load {
    pub(crate) server: SocketAddr,
    pub(crate) route: Route,
    pub(crate) shape: Shape,
    pub(crate) connections: u64,
}

impl Load {
    /// Warms the server up, and then measures it for a few seconds.
    pub(crate) async fn measure(self) -> Outcome<Measured> {
        self.during(1, tokio::time::sleep(WARM_UP)).await?;
        Ok(self.during(2, tokio::time::sleep(DURATION)).await?.0)
    }

    /// Measures for as long as `work` takes.
    pub(crate) async fn during<T>(
        self,
        seed: u64,
        work: impl Future<Output = T>,
    ) -> Outcome<(Measured, T)> {
        let stop = CancellationToken::new();
        let stopped = stop.clone();
        let generator = tokio::task::spawn_blocking(move || {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_io()
                .build()?;
            runtime.block_on(self.generate(seed, &stopped))
        });
        let result = work.await;
        stop.cancel();
        Ok((generator.await??, result))
    }

    async fn generate(self, seed: u64, stop: &CancellationToken) -> Outcome<Measured> {
        let client = async |index| {
            let (mut connection, mut random) = (
                Connection::open(self.server).await?,
                SmallRng::seed_from_u64(seed << 32 | index),
            );
            let (mut times, mut kept) = (Vec::new(), Vec::new());
            while !stop.is_cancelled() {
                let question = self
                    .shape
                    .question(self.route, random.random_range(0..self.shape.multihashes()));
                let asked = Instant::now();
                let answer = connection
                    .ask(&question)
                    .await?
                    .ok_or("a multihash was not found")?;
                times.push(asked.elapsed());
                if times.len() % KEEP_EVERY == 1 {
                    kept.push(answer.to_vec());
                }
            }
            Outcome::Ok((times, kept))
        };
        let start = Instant::now();
        let (times, kept): (Vec<_>, Vec<_>) = try_join_all((0..self.connections).map(client))
            .await?
            .into_iter()
            .unzip();
        let (elapsed, mut times) = (start.elapsed(), times.concat());
        times.sort_unstable();
        let quantile = |percent: usize| {
            times
                .get(times.len() * percent / 100)
                .copied()
                .ok_or("no lookup was answered")
        };
        let per_second = times.len() as f64 / elapsed.as_secs_f64();
        Ok(Measured {
            per_second,
            median: quantile(50)?,
            p99: quantile(99)?,
            kept: kept.concat(),
        })
    }
}
