//! How the cost of one offer grows with its index.

use std::{
    fs::{self, File},
    net::Ipv4Addr,
    os::unix::fs::FileExt,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Instant,
};

use axum::{
    Router,
    extract::State,
    http::{HeaderMap, StatusCode, header},
    response::IntoResponse,
    routing::get,
};
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;
use waymark::{
    Client,
    client::{Agent, Offer},
};
use waymark_protocol::identity::SigningKey;
use waymark_testnet::SampleCar;

use crate::{
    Outcome,
    report::{
        Report,
        Target::AtMost,
        Unit::{Bytes, Count, Seconds, Times},
        amount,
    },
    subject::{Program, Subject},
};

/// A CAR that is served by ranges, which are counted.
struct Hosted {
    file: File,
    size: u64,
    reads: AtomicU64,
}

async fn range(
    State(car): State<Arc<Hosted>>,
    headers: HeaderMap,
) -> Result<impl IntoResponse, StatusCode> {
    let asked = || {
        let (first, last) = headers
            .get(header::RANGE)?
            .to_str()
            .ok()?
            .strip_prefix("bytes=")?
            .split_once('-')?;
        let (first, last) = (
            first.parse::<u64>().ok()?,
            last.parse::<u64>().ok()?.min(car.size - 1),
        );
        let mut bytes = vec![0; (last + 1).checked_sub(first)? as usize];
        car.file.read_exact_at(&mut bytes, first).ok()?;
        Some((format!("bytes {first}-{last}/{}", car.size), bytes))
    };
    car.reads.fetch_add(1, Ordering::Relaxed);
    let (range, bytes) = asked().ok_or(StatusCode::RANGE_NOT_SATISFIABLE)?;
    Ok((
        StatusCode::PARTIAL_CONTENT,
        [(header::CONTENT_RANGE, range)],
        bytes,
    ))
}

/// Offers a CAR that lives elsewhere. Gives the time, the node's peak memory, and its reads of the CAR.
async fn offer(entries: u64) -> Outcome<[f64; 3]> {
    let (sample, file) = (
        SampleCar::new(1, entries),
        tempfile::NamedTempFile::new_in(env!("CARGO_TARGET_TMPDIR"))?,
    );
    sample.write(file.path())?;
    let hosted = Arc::new(Hosted {
        file: file.reopen()?,
        size: file.as_file().metadata()?.len(),
        reads: AtomicU64::new(0),
    });
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let url = format!("http://{}/", listener.local_addr()?).parse()?;
    let router = Router::new()
        .route("/", get(range))
        .with_state(Arc::clone(&hosted));
    let _server = AbortOnDropHandle::new(tokio::spawn(axum::serve(listener, router).into_future()));
    let offer = Offer::read(file.path()).await?.located_at(url);

    let node = Subject::start(&Program::Waymark(Vec::new())).await?;
    let client = Client::connect(&node.ingest_url().parse()?).await?;
    let operator = Agent::new(SigningKey::from_secret_text(&fs::read_to_string(
        node.data().join("operator.key"),
    )?)?);
    let start = Instant::now();
    let offered = client.offer(&operator, &offer).await?;
    let elapsed = start.elapsed();
    if offered.entries != entries
        || client
            .find(&sample.block(entries - 1).cid().hash().to_bytes())
            .await?
            .is_absent()
    {
        return Err("the offer did not advertise every block".into());
    }
    Ok([
        elapsed.as_secs_f64(),
        node.peak_memory()?,
        hosted.reads.load(Ordering::Relaxed) as f64,
    ])
}

pub(crate) async fn tenfold(report: &mut Report, entries: u64) -> Outcome<()> {
    let (small, large) = (offer(entries).await?, offer(10 * entries).await?);
    let work = format!(
        "One offer of {} entries",
        amount(10.0 * entries as f64, Count)
    );
    let measures = [
        ("time", Seconds, 10.0),
        ("peak memory", Bytes, 10.0),
        ("reads of the CAR", Count, 1.0),
    ];
    for ((measure, unit, most), (small, large)) in
        measures.into_iter().zip(small.into_iter().zip(large))
    {
        report.figure(format!("{work}: {measure}"), unit, large, None);
        report.figure(
            format!("{work}: {measure}, against a tenth of them"),
            Times,
            large / small,
            Some(AtMost(most)),
        );
    }
    Ok(())
}
