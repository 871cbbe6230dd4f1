//! The `waymark-testnet` command: a small network to try Waymark on.

use std::{
    env,
    io::{self, Write},
    path::{self, Path, PathBuf},
    process::ExitCode,
};

use clap::{Parser, value_parser};
use serde_json::json;
use waymark::cli::{self, Interrupts};
use waymark_testnet::{Member, SampleCar, Testnet, TestnetError};

const SAMPLE_BLOCKS: u64 = 100;

/// Starts Waymark nodes on loopback, offers a CAR to the first, finds it on the last,
/// and runs until interrupted.
#[derive(Parser)]
#[command(name = "waymark-testnet", version)]
struct Options {
    /// How many nodes to start
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u8).range(1..=64))]
    nodes: u8,
    /// Where to keep their data [default: a temporary folder]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Print one line of JSON when ready
    #[arg(long)]
    json: bool,
}

#[tokio::main]
async fn main() -> ExitCode {
    match run(Options::parse()).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

async fn run(options: Options) -> Result<(), TestnetError> {
    cli::start_logging("warn")?;
    let mut interrupts = Interrupts::catch()?;
    let mut builder = Testnet::builder();
    if let Some(folder) = &options.data {
        builder = builder.folder(path::absolute(folder)?);
    }
    let net = builder.start(options.nodes.into()).await?;
    for node in net.nodes() {
        cli::remember_local_node(node.info(), node.data());
    }
    let serve = async {
        let ready = demonstrate(&net, &options).await?;
        writeln!(io::stdout(), "{ready}")?;
        net.failed().await;
        Ok(())
    };
    let served = tokio::select! {
        served = serve => served,
        () = interrupts.next() => Ok(()),
    };
    net.shutdown().await.and(served)
}

/// Offers on the first node, finds on the last, and gives what to print.
async fn demonstrate(net: &Testnet, options: &Options) -> Result<String, TestnetError> {
    let last_number = usize::from(options.nodes) - 1;
    let (first, last) = (net.node(0)?, net.node(last_number)?);
    let (sample, file) = (
        SampleCar::new(0, SAMPLE_BLOCKS),
        net.folder().join("sample.car"),
    );
    sample.write(&file)?;
    let car = first.offer(&file).await?.car;
    let cid = *sample.block(0).cid();
    let finding = last.until_found(&cid).await?;
    if options.json {
        let nodes: Vec<_> = net.nodes().map(Member::info).collect();
        return Ok(json!({ "nodes": nodes }).to_string());
    }

    let mut nodes = String::new();
    for (number, node) in net.nodes().map(Member::info).enumerate() {
        nodes += &format!("node {number}  {}  {}\n", node.http, node.did);
    }
    let round = finding.first_page().verified.head.round.index;
    let (waymark, file) = (waymark_command(), quoted(&file));
    let answer = quoted(&net.folder().join("answer.json"));
    let (first_url, last_url, last_id) = (&first.info().http, &last.info().http, &last.info().did);
    let libp2p = last.info().listen.first();
    let libp2p = libp2p.map_or_else(|| last_url.clone(), ToString::to_string);
    let key = quoted(&first.data().join("operator.key"));
    Ok(format!(
        "{nodes}
Offered a CAR of {SAMPLE_BLOCKS} blocks to node 0.
Found its root on node {last_number}, and verified the proof against round {round}.

Check it in a browser, on node {last_number} or on node 0, which also knows who offered it:

  {last_url}/#/find/{cid}
  {first_url}/#/find/{cid}

Try these in another terminal. Ctrl-C stops the nodes.

  # Find the root, save the answer, and check it again offline
  {waymark} find {cid} --node {last_url} --node-id {last_id} --save {answer}
  {waymark} verify {answer} --node-id {last_id}

  # Fetch the block from its provider
  curl -sS '{first_url}/ipfs/{cid}?format=raw'

  # Retract the CAR, and get a proof of absence over libp2p
  {waymark} retract {car} --node {first_url} --key {key}
  {waymark} find {cid} --node {libp2p}

  # Offer it again, or a CAR of your own
  {waymark} offer {file} --node {first_url} --key {key}"
    ))
}

/// `cargo run -p waymark-testnet` does not build the `waymark` binary.
fn waymark_command() -> String {
    let name = format!("waymark{}", env::consts::EXE_SUFFIX);
    match env::current_exe().map(|own| own.with_file_name(name)) {
        Ok(beside) if beside.is_file() => quoted(&beside),
        _ => "cargo run -q -p waymark --".into(),
    }
}

/// A path as one word of a POSIX shell.
fn quoted(path: &Path) -> String {
    let path = path.to_string_lossy();
    if (path.chars()).all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c)) {
        return path.into();
    }
    format!("'{}'", path.replace('\'', r"'\''"))
}
