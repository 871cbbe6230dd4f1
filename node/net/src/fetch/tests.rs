use std::{
    convert::Infallible,
    io::Write,
    sync::atomic::{AtomicUsize, Ordering},
};

use axum::{
    Router,
    body::Body,
    extract::RawQuery,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Redirect, Response},
    routing::{get, put},
    serve::ListenerExt,
};
use flate2::{Compression, write::GzEncoder};
use futures::{StreamExt, stream};
use tokio::net::TcpListener;

use super::{Origin::*, *};

const FILE: &[u8] = b"0123456789";
const LIMIT: u64 = 1 << 20;

struct Server {
    port: u16,
    connections: Arc<AtomicUsize>,
}

impl Server {
    async fn start() -> Self {
        let pieces = || stream::repeat(Ok::<_, Infallible>(FILE.repeat(1000)));
        let stalled = move || pieces().take(1).chain(stream::pending());
        let claiming = |range, body| {
            let headers = [(header::CONTENT_RANGE, range)];
            get(async move || (StatusCode::PARTIAL_CONTENT, headers, body))
        };
        let redirect = async |RawQuery(to)| Redirect::temporary(&to.unwrap_or_default());
        let router = Router::new()
            .route("/file", get(file))
            .route("/base/file", get(file))
            .route("/empty", get(StatusCode::NO_CONTENT))
            .route("/gone", get(StatusCode::GONE))
            .route("/broken", get(StatusCode::BAD_GATEWAY))
            .route("/large", get(async || FILE.repeat(100_000)))
            .route("/endless", get(async move || Body::from_stream(pieces())))
            .route("/stalled", get(async move || Body::from_stream(stalled())))
            .route("/silent", get(std::future::pending::<()>))
            .route("/shifted", claiming("bytes 0-3/10", "0123"))
            .route("/short", claiming("bytes 2-5/10", "23"))
            .route("/long", claiming("bytes 2-5/10", "234567"))
            .route("/redirect", get(redirect))
            .route("/loop", get(async || Redirect::temporary("/loop")))
            .route("/zeros", get(zeros))
            .route(
                "/not-gzip",
                get(([(header::CONTENT_ENCODING, "gzip")], FILE)),
            )
            .route(
                "/who",
                get(async |sent: HeaderMap| sent[header::AUTHORIZATION].as_bytes().to_vec()),
            )
            .route("/inbox", put(inbox));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let connections = Arc::new(AtomicUsize::new(0));
        let count = connections.clone();
        let listener = listener.tap_io(move |_| {
            count.fetch_add(1, Ordering::SeqCst);
        });
        tokio::spawn(axum::serve(listener, router).into_future());
        Self { port, connections }
    }

    fn url(&self, path: &str) -> Url {
        self.url_at("127.0.0.1", path)
    }

    fn url_at(&self, host: &str, path: &str) -> Url {
        Url::parse(&format!("http://{host}:{}{path}", self.port)).unwrap()
    }

    fn connections(&self) -> usize {
        self.connections.load(Ordering::SeqCst)
    }
}

async fn file(headers: HeaderMap) -> Response {
    let Some(range) = headers.get(header::RANGE) else {
        return FILE.into_response();
    };
    let range = range.to_str().unwrap().strip_prefix("bytes=").unwrap();
    let (first, last) = range.split_once('-').unwrap();
    let first: usize = first.parse().unwrap();
    let last = last.parse::<usize>().unwrap().min(FILE.len() - 1);
    if first > last {
        return (StatusCode::RANGE_NOT_SATISFIABLE, "past the end").into_response();
    }
    let headers = [(header::CONTENT_RANGE, format!("bytes {first}-{last}/10"))];
    (StatusCode::PARTIAL_CONTENT, headers, &FILE[first..=last]).into_response()
}

async fn inbox(headers: HeaderMap, body: Bytes) -> StatusCode {
    if headers[header::CONTENT_TYPE] == "text/plain" && body == FILE {
        StatusCode::NO_CONTENT
    } else {
        StatusCode::BAD_REQUEST
    }
}

impl Fetcher {
    pub(super) async fn get_url(
        &self,
        url: &Url,
        origin: Origin,
        limit: u64,
    ) -> Result<Bytes, FetchError> {
        let base = url[..url::Position::BeforePath].parse().unwrap();
        let path = &url[url::Position::BeforePath..];
        self.get(&Endpoint::Http { base, origin }, path, limit)
            .await
    }
}

/// Answers with as many zeros as the query says, in gzip if that is accepted.
pub(super) async fn zeros(RawQuery(length): RawQuery, headers: HeaderMap) -> Response {
    let bytes = vec![0; length.unwrap().parse().unwrap()];
    if headers
        .get(header::ACCEPT_ENCODING)
        .is_none_or(|it| it != "gzip")
    {
        return "plain".into_response();
    }
    let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
    packer.write_all(&bytes).unwrap();
    (
        [(header::CONTENT_ENCODING, "gzip")],
        packer.finish().unwrap(),
    )
        .into_response()
}

fn guarded() -> Fetcher {
    Fetcher::new(Guard::default())
}

macro_rules! assert_fails {
    ($request:expr, $error:pat) => {
        let result = $request.await;
        assert!(matches!(result, Err($error)), "{result:?}");
    };
}

#[tokio::test]
async fn statuses_are_told_apart() {
    let (server, fetcher) = (Server::start().await, guarded());
    let get = async |path| fetcher.get_url(&server.url(path), Operator, LIMIT).await;
    assert_eq!(get("/large").await.unwrap(), FILE.repeat(100_000));
    assert_eq!(get("/empty").await.unwrap(), "");
    assert_fails!(get("/missing"), FetchError::NotFound);
    assert_fails!(get("/gone"), FetchError::NotFound);
    assert_fails!(get("/broken"), FetchError::Status(StatusCode::BAD_GATEWAY));
    assert_fails!(get("/loop"), FetchError::TooManyRedirects);
    assert_fails!(get("/redirect?file:///x"), FetchError::BadUrl(_));
}

#[tokio::test]
async fn paths_go_under_the_base_on_one_connection() {
    let (server, fetcher) = (Server::start().await, guarded());
    for (base, path) in [("/base", "/file"), ("/base/", "file"), ("/", "/base/file")] {
        let endpoint = Endpoint::Http {
            base: server.url(base),
            origin: Operator,
        };
        assert_eq!(fetcher.get(&endpoint, path, 10).await.unwrap(), FILE);
    }
    assert_eq!(server.connections(), 1);
}

#[tokio::test]
async fn a_broken_connection_names_its_cause() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = Url::parse(&format!("http://{}", listener.local_addr().unwrap())).unwrap();
    drop(listener);
    let error = guarded().get_url(&url, Operator, LIMIT).await.unwrap_err();
    assert!(matches!(&error, FetchError::Unreachable(why) if why.contains("refused")));
}

#[tokio::test]
async fn strangers_cannot_reach_loopback() {
    let (server, fetcher) = (Server::start().await, guarded());
    // The operator's open connections must not serve a stranger either.
    for host in ["127.0.0.1", "localhost"] {
        let url = server.url_at(host, "/file");
        assert_eq!(fetcher.get_url(&url, Operator, LIMIT).await.unwrap(), FILE);
    }
    for host in ["127.0.0.1", "localhost", "2130706433", "[::ffff:127.0.0.1]"] {
        let url = server.url_at(host, "/file");
        let error = fetcher.get_url(&url, Stranger, LIMIT).await.unwrap_err();
        assert!(matches!(error, FetchError::Refused(_)), "{host}: {error}");
        assert!(error.to_string().contains("--allow-private"));
        let put = fetcher.put(&url, Stranger, "text/plain", Bytes::new());
        assert_fails!(put, FetchError::Refused(_));
    }
    assert_eq!(server.connections(), 2);
}

#[tokio::test]
async fn redirects_to_another_host_are_guarded() {
    let (front, back) = (Server::start().await, Server::start().await);
    let via = |from, to| front.url_at(from, &format!("/redirect?{}", back.url_at(to, "/file")));
    let (strict, lenient) = (
        guarded(),
        Guard {
            allow_private: true,
        },
    );
    let crossing = [via("127.0.0.1", "localhost"), via("localhost", "127.0.0.1")];
    for url in &crossing {
        assert_fails!(strict.get_url(url, Operator, LIMIT), FetchError::Refused(_));
    }
    assert_eq!(back.connections(), 0);

    let staying = via("127.0.0.1", "127.0.0.1");
    assert_eq!(
        strict.get_url(&staying, Operator, LIMIT).await.unwrap(),
        FILE
    );
    let lenient = Fetcher::new(lenient);
    for url in &crossing {
        assert_eq!(lenient.get_url(url, Stranger, LIMIT).await.unwrap(), FILE);
    }
}

#[tokio::test]
async fn bodies_are_capped() {
    let (server, fetcher) = (Server::start().await, guarded());
    let get = async |path, limit| fetcher.get_url(&server.url(path), Operator, limit).await;
    assert_fails!(get("/file", 9), FetchError::TooLarge { limit: 9 });
    assert_fails!(get("/endless", LIMIT), FetchError::TooLarge { .. });
}

#[tokio::test]
async fn slow_servers_time_out() {
    let server = Server::start().await;
    let short = Duration::from_millis(50);
    let never = Duration::from_secs(3600);
    for (path, [head, stall, body]) in [
        ("/silent", [short, never, never]),
        ("/stalled", [never, short, never]),
        ("/stalled", [never, never, short]),
    ] {
        let mut fetcher = guarded();
        fetcher.timeouts = Timeouts { head, stall, body };
        let url = server.url(path);
        assert_fails!(fetcher.get_url(&url, Operator, LIMIT), FetchError::Timeout);
    }
}

#[tokio::test]
async fn ranges_are_checked() {
    let (server, fetcher) = (Server::start().await, guarded());
    let get = async |path, offset, length| {
        let url = server.url(path);
        fetcher.get_range(&url, Operator, offset, length).await
    };
    assert_eq!(get("/file", 2, 4).await.unwrap(), "2345");
    assert_eq!(get("/redirect?/file", 2, 4).await.unwrap(), "2345");
    assert_eq!(get("/file", 8, 4).await.unwrap(), "89");
    assert_eq!(get("/file", 10, 4).await.unwrap(), "");
    assert_eq!(get("/file", 2, 0).await.unwrap(), "");
    for path in ["/shifted", "/short", "/long"] {
        assert_fails!(get(path, 2, 4), FetchError::WrongRange);
    }
    for ignores_ranges in ["/large", "/endless"] {
        assert_eq!(get(ignores_ranges, 0, 4).await.unwrap(), "0123");
        assert_fails!(get(ignores_ranges, 2, 4), FetchError::RangesIgnored);
    }
}

#[tokio::test]
async fn downloads_stream_to_a_file() {
    let (server, fetcher) = (Server::start().await, guarded());
    let download = async |path, range| {
        let target = tempfile::NamedTempFile::new().unwrap();
        let mut file = File::create(target.path()).await.unwrap();
        let url = server.url(path);
        let written = fetcher.download(&url, Operator, range, LIMIT, &mut file);
        let written = written.await?;
        let bytes = std::fs::read(target.path()).unwrap();
        assert_eq!(written, bytes.len() as u64);
        Ok(bytes)
    };
    assert_eq!(
        download("/large", None).await.unwrap(),
        FILE.repeat(100_000)
    );
    assert_eq!(download("/file", Some(2..6)).await.unwrap(), b"2345");
    assert_fails!(download("/endless", None), FetchError::TooLarge { .. });
}

#[tokio::test]
async fn put_sends_its_type_and_body() {
    let (server, fetcher) = (Server::start().await, guarded());
    let url = server.url("/inbox");
    let put = |content_type| fetcher.put(&url, Operator, content_type, Bytes::from_static(FILE));
    put("text/plain").await.unwrap();
    assert_fails!(
        put("text/html"),
        FetchError::Status(StatusCode::BAD_REQUEST)
    );
}

#[tokio::test]
async fn gzip_is_bounded_by_what_it_inflates_to() {
    let (server, fetcher) = (Server::start().await, guarded());
    let get = async |path, limit| fetcher.get_url(&server.url(path), Operator, limit).await;
    assert_eq!(
        get("/zeros?100000", 100_000).await.unwrap(),
        vec![0; 100_000]
    );
    assert_fails!(
        get("/zeros?100001", 100_000),
        FetchError::TooLarge { limit: 100_000 }
    );
    // This is longer on the wire than the limit.
    assert_eq!(get("/zeros?1", 1).await.unwrap(), vec![0]);
    assert_fails!(get("/not-gzip", LIMIT), FetchError::Malformed(_));
    let url = server.url("/zeros?9");
    assert_eq!(
        fetcher.get_range(&url, Operator, 0, 5).await.unwrap(),
        "plain"
    );
}

#[tokio::test]
async fn a_urls_user_is_sent_as_basic_authentication() {
    let url = Server::start().await.url_at("a:b%40c@127.0.0.1", "/who");
    let sent = guarded().get_url(&url, Operator, LIMIT).await;
    assert_eq!(sent.unwrap(), "Basic YTpiQGM=");
}
