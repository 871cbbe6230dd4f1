//! A server under test, as a process of its own on loopback.

use std::{
    env, fs, io,
    net::{Ipv4Addr, SocketAddr, TcpListener},
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::Duration,
};

use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::{net::TcpStream, time::sleep};
use waymark_testnet::publisher::http_client;

use crate::{Outcome, ROLE};

/// A server counts as idle once it has used a twentieth of a core, or less, for this long.
const QUIET: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub(crate) enum Program {
    /// With these flags, beyond the usual.
    Waymark(Vec<String>),
    Storetheindex(PathBuf),
    EmptyHandler,
}

impl Program {
    /// Waymark, and storetheindex if it is named.
    pub(crate) fn compared() -> impl Iterator<Item = Self> {
        [Self::Waymark(Vec::new())]
            .into_iter()
            .chain(env::var_os("STORETHEINDEX").map(|path| Self::Storetheindex(path.into())))
    }
}

pub(crate) struct Subject {
    pub(crate) name: &'static str,
    pub(crate) find: SocketAddr,
    ingest: SocketAddr,
    command: Command,
    process: Child,
    http: reqwest::Client,
    folder: TempDir,
}

pub(crate) fn free_port() -> io::Result<SocketAddr> {
    TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()
}

impl Subject {
    pub(crate) async fn start(program: &Program) -> Outcome<Self> {
        let mut subject = Self::spawn(program, &[])?;
        subject.until_listening().await?;
        subject.settle().await?;
        Ok(subject)
    }

    /// Its data folder starts with copies of `files`.
    pub(crate) fn spawn(program: &Program, files: &[PathBuf]) -> Outcome<Self> {
        // Not the system's temporary folder, which may be in memory.
        let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR"))?;
        let (data, find) = (folder.path().join("data"), free_port()?);
        for file in files {
            fs::create_dir_all(&data)?;
            fs::copy(file, data.join(file.file_name().unwrap_or_default()))?;
        }
        let (name, ingest, mut command) = match program {
            Program::Waymark(flags) => {
                let mut command = Command::new(env::current_exe()?);
                command
                    .env(ROLE, "waymark")
                    .args([
                        "run",
                        "--allow-private",
                        "--http",
                        &find.to_string(),
                        "--data",
                    ])
                    .arg(&data)
                    .args(flags);
                ("Waymark", find, command)
            }
            Program::EmptyHandler => {
                let mut command = Command::new(env::current_exe()?);
                command.env(ROLE, find.to_string());
                ("an empty handler", find, command)
            }
            Program::Storetheindex(path) => {
                let ingest = free_port()?;
                (
                    "storetheindex",
                    ingest,
                    storetheindex(path, &data, find, ingest)?,
                )
            }
        };
        let log = fs::File::create(folder.path().join("log"))?;
        let process = command
            .env("XDG_DATA_HOME", folder.path())
            .stdout(Stdio::null())
            .stderr(log)
            .spawn()?;
        Ok(Self {
            name,
            find,
            ingest,
            command,
            process,
            http: http_client()?,
            folder,
        })
    }

    pub(crate) async fn until_listening(&mut self) -> Outcome<()> {
        for address in [self.find, self.ingest] {
            while TcpStream::connect(address).await.is_err() {
                if self.process.try_wait()?.is_some() {
                    let log = fs::read_to_string(self.folder.path().join("log"))?;
                    return Err(format!("{} stopped: {log}", self.name).into());
                }
                sleep(Duration::from_millis(20)).await;
            }
        }
        Ok(())
    }

    pub(crate) fn kill(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }

    /// Kills it, and starts it again on the same folder and ports.
    pub(crate) async fn kill_and_restart(&mut self) -> Outcome<()> {
        self.kill();
        self.process = self.command.spawn()?;
        self.until_listening().await
    }

    /// Null for an answer that is not JSON.
    pub(crate) async fn json(&self, route: &str) -> Outcome<Value> {
        let response = self.http.get(format!("http://{}{route}", self.find)).send();
        Ok(serde_json::from_slice(&response.await?.bytes().await?).unwrap_or_default())
    }

    /// How many files and sockets it has open.
    pub(crate) fn descriptors(&self) -> Outcome<usize> {
        Ok(fs::read_dir(format!("/proc/{}/fd", self.process.id()))?.count())
    }

    pub(crate) fn ingest_url(&self) -> String {
        format!("http://{}", self.ingest)
    }

    pub(crate) fn data(&self) -> PathBuf {
        self.folder.path().join("data")
    }

    fn about(&self, file: &str) -> io::Result<String> {
        fs::read_to_string(format!("/proc/{}/{file}", self.process.id()))
    }

    /// The most that has been resident at once, in bytes.
    pub(crate) fn peak_memory(&self) -> Outcome<f64> {
        let status = self.about("status")?;
        let line = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))
            .ok_or("no VmHWM")?;
        Ok(line.trim_end_matches("kB").trim().parse::<f64>()? * 1024.0)
    }

    fn processor_time(&self) -> Outcome<Duration> {
        let stat = self.about("stat")?;
        let after_name = stat
            .rsplit(')')
            .next()
            .unwrap_or_default()
            .split_whitespace();
        let ticks = after_name
            .skip(11)
            .take(2)
            .map(str::parse::<u64>)
            .sum::<Result<u64, _>>()?;
        Ok(Duration::from_millis(10 * ticks))
    }

    /// Waits for merges and the like to end.
    pub(crate) async fn settle(&self) -> Outcome<()> {
        loop {
            let before = self.processor_time()?;
            sleep(QUIET).await;
            if self.processor_time()? - before <= QUIET / 20 {
                return Ok(());
            }
        }
    }

    /// The bytes that its data folder takes on disk.
    pub(crate) fn disk(&self) -> Outcome<f64> {
        Ok(allocated(&self.data())? as f64)
    }
}

impl Drop for Subject {
    fn drop(&mut self) {
        self.kill();
    }
}

fn allocated(path: &Path) -> io::Result<u64> {
    let metadata = fs::symlink_metadata(path)?;
    let children = metadata
        .is_dir()
        .then(|| fs::read_dir(path))
        .transpose()?
        .into_iter()
        .flatten();
    Ok(512 * metadata.blocks()
        + children
            .map(|child| allocated(&child?.path()))
            .sum::<io::Result<u64>>()?)
}

/// Its defaults, but on loopback, with no peers, and logging only errors.
fn storetheindex(
    program: &Path,
    data: &Path,
    find: SocketAddr,
    ingest: SocketAddr,
) -> Outcome<Command> {
    let command = |arguments: &[&str]| {
        let mut command = Command::new(program);
        command.env("STORETHEINDEX_PATH", data).args(arguments);
        command
    };
    let init = command(&["init", "--no-bootstrap"]).output()?;
    if !init.status.success() {
        return Err(format!(
            "storetheindex init failed: {}",
            String::from_utf8_lossy(&init.stderr)
        )
        .into());
    }
    let mut config: Value = serde_json::from_slice(&fs::read(data.join("config"))?)?;
    let at = |address: SocketAddr| format!("/ip4/127.0.0.1/tcp/{}", address.port());
    config["Addresses"] = json!({
        "Finder": at(find),
        "Ingest": at(ingest),
        "Admin": at(free_port()?),
        "P2PAddr": at(free_port()?),
        "CarMirror": at(free_port()?),
        "ReverseIndexer": free_port()?,
    });
    config["Peering"] = json!({ "Peers": [] });
    config["Logging"] = json!({ "Level": "error" });
    fs::write(data.join("config"), config.to_string())?;
    Ok(command(&["daemon"]))
}
