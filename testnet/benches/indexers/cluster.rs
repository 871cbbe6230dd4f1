//! A store in three Cassandra servers: its rates beside sled's, and a drill in which servers die.

use std::{path::Path, time::Instant};

use tempfile::TempDir;
use tokio::process::Command;
use waymark_protocol::ipni::Codec;

use crate::{
    Outcome,
    chain::Chain,
    comparisons::{load, proved_lookups},
    drill,
    load::Route,
    report::{
        Report,
        Unit::{PerSecond, Seconds, Times},
    },
    subject::{Program, Subject},
};

pub(crate) const ADVERTISEMENTS: u64 = 50;
const PORT: u16 = 19042;

/// Three servers on loopback, until this is dropped.
pub(crate) struct Cassandra;

fn script() -> std::process::Command {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("cassandra");
    let mut script = std::process::Command::new(path);
    script.env("CASSANDRA_PORT", PORT.to_string());
    script.env_remove("CASSANDRA_SECURE");
    script
}

impl Cassandra {
    pub(crate) async fn order(&self, order: &str, number: u8) -> Outcome<()> {
        let mut script = Command::from(script());
        let status = script.args([order, &number.to_string()]).status().await?;
        let failure = || format!("`cassandra {order} {number}` failed").into();
        status.success().then_some(()).ok_or_else(failure)
    }

    /// Waymark on `keyspace`, with `flags` too.
    pub(crate) fn waymark(&self, keyspace: &str, flags: &[&str]) -> Program {
        let hosts = [1, 2, 3].map(|server| format!("127.0.0.{server}:{PORT}"));
        let store = format!("cql://{}/{keyspace}?replication=3", hosts.join(","));
        let flags = ["--store", &store].into_iter().chain(flags.iter().copied());
        Program::Waymark(flags.map(String::from).collect())
    }
}

impl Drop for Cassandra {
    fn drop(&mut self) {
        let _ = script().arg("stop").status();
    }
}

pub(crate) async fn run(report: &mut Report, each: u64) -> Outcome<()> {
    let chain = Chain::new(Codec::DagCbor, ADVERTISEMENTS, each).await?;
    let sled = rates(&chain, &Program::Waymark(Vec::new()), None).await?;

    let cassandra = Cassandra;
    cassandra.order("start", 3).await?;
    let [writer, replica] = [&[][..], &["--read-only"]].map(|it| cassandra.waymark("rates", it));
    let cql = rates(&chain, &writer, Some(&replica)).await?;
    for ((name, sled), (_, cql)) in sled.into_iter().zip(cql) {
        report.figure(format!("{name}, on sled"), PerSecond, sled, None);
        report.figure(format!("{name}, on Cassandra"), PerSecond, cql, None);
        report.figure(format!("{name}, against sled"), Times, cql / sled, None);
    }

    let (folder, began) = (TempDir::new()?, Instant::now());
    drill::run(report, &cassandra, folder.path(), each).await?;
    let took = began.elapsed().as_secs_f64();
    report.figure("Drill: time", Seconds, took, None);
    Ok(())
}

/// Ingest on `writer`, and then lookups on `replica` if there is one.
async fn rates(
    chain: &Chain,
    writer: &Program,
    replica: Option<&Program>,
) -> Outcome<[(&'static str, f64); 4]> {
    let (writer, shape) = (Subject::start(writer).await?, chain.shape);
    let ingest = shape.multihashes() as f64 / chain.ingest(&writer).await?.as_secs_f64();
    writer.settle().await?;
    let rounds = drill::rounds_per_second(&writer).await?;
    let replica = match replica {
        Some(replica) => Some(Subject::start(replica).await?),
        None => None,
    };
    let reader = replica.as_ref().unwrap_or(&writer);
    let plain = load(reader, Route::Plain, shape).measure().await?;
    let (proved, _) = proved_lookups(reader, shape).await?;
    Ok([
        ("Ingest", ingest),
        ("Rounds, one after another", rounds),
        ("`/cid`, 16 connections", plain.per_second),
        ("`/iil/find`, 16 connections", proved.per_second),
    ])
}
