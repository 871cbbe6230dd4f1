//! Drives Waymark and storetheindex through the same work, each as its own
//! process with its defaults, over their public HTTP routes. It needs Linux.
//!
//! `cargo bench -p waymark-testnet [-- SCENARIO… --scale FRACTION]`
//!
//! `STORETHEINDEX` names that program. Without it, Waymark is measured alone.

mod chain;
mod chart;
mod cluster;
mod comparisons;
mod distance;
mod drill;
mod growth;
mod limits;
mod load;
mod network;
mod offers;
mod rehearsal;
mod report;
mod subject;

use std::{env, fs, path::Path, process::ExitCode};

use clap::{Parser, ValueEnum};

use crate::report::Report;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Set in a copy of this program that is to be a server instead.
const ROLE: &str = "WAYMARK_BENCHMARK_ROLE";

#[derive(Parser)]
struct Options {
    /// What to measure [default: everything but the cluster]
    scenarios: Vec<Scenario>,
    /// Multiplies every size, for a quick look
    #[arg(long, default_value_t = 1.0)]
    scale: f64,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Scenario {
    /// 10 M multihashes as DAG-CBOR, and lookups in them
    Cbor,
    /// The same as DAG-JSON
    Json,
    /// 5,000 small advertisements, and then one at a time
    Small,
    /// From 10 M multihashes to 100 M, and half of them removed
    Growth,
    /// A chain of 100,000 advertisements
    Long,
    /// A plain publisher and a mirror, each 50 ms away
    Distance,
    /// 2,000 publishers
    Crowd,
    /// 200 publishers with a million advertisements, a tenth of them troubled; then a second node
    Rehearsal,
    /// Offers of 1 M and 10 M entries
    Offer,
    /// A node beside a loop that puts one sled key for each multihash
    Layout,
    /// 5 M multihashes in three Cassandra servers, and a drill. It needs Java and Maven
    Cluster,
}

fn main() -> ExitCode {
    let outcome = match env::var(ROLE).as_deref() {
        Ok("waymark") => return waymark::cli::main(),
        Ok(_) => limits::serve_empty_handler(),
        Err(_) => benchmark(Options::parse()),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

#[tokio::main]
async fn benchmark(options: Options) -> Outcome<()> {
    let size = |full: u64| ((full as f64 * options.scale) as u64).max(1);
    let mut scenarios = options.scenarios.clone();
    if scenarios.is_empty() {
        scenarios.extend(Scenario::value_variants());
        scenarios.retain(|scenario| *scenario != Scenario::Cluster);
    }
    let mut report = Report::default();
    for scenario in scenarios {
        match scenario {
            Scenario::Cbor => comparisons::bulk_cbor(&mut report, size(100_000)).await?,
            Scenario::Json => comparisons::bulk_json(&mut report, size(100_000)).await?,
            Scenario::Small => comparisons::small(&mut report, size(5000)).await?,
            Scenario::Growth => growth::tenfold(&mut report, size(100_000)).await?,
            Scenario::Long => growth::long_chain(&mut report, size(100_000)).await?,
            Scenario::Distance => {
                distance::plain(&mut report, size(400)).await?;
                distance::mirrored(&mut report, size(50_000)).await?;
            }
            Scenario::Crowd => rehearsal::crowd(&mut report, size(2000)).await?,
            Scenario::Rehearsal => rehearsal::run(&mut report, size(5000)).await?,
            Scenario::Offer => offers::tenfold(&mut report, size(1_000_000)).await?,
            Scenario::Layout => limits::layout(&mut report, size(100_000)).await?,
            Scenario::Cluster => cluster::run(&mut report, size(100_000)).await?,
        }
    }

    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
    fs::write(folder.join("benchmark.md"), report.to_string())?;
    fs::write(folder.join("benchmark.svg"), chart::draw(&report)?)?;
    println!("{report}");
    eprintln!(
        "Written to benchmark.md and benchmark.svg in {}",
        folder.display()
    );
    Ok(())
}
