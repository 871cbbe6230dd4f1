//! A user with a home folder of their own, who types commands.

use std::{
    fs,
    net::Ipv4Addr,
    path::{Path, PathBuf},
    process::Stdio,
};

use axum::Router;
use serde_json::Value;
use tempfile::TempDir;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    net::TcpListener,
    process::{Child, Command},
};
use waymark_protocol::{
    block::{Block, codec},
    car,
};

use crate::waiting::{in_time, until};

pub(super) struct User {
    home: TempDir,
    program: PathBuf,
}

#[derive(Debug)]
pub(super) struct Ran {
    pub(super) code: Option<i32>,
    pub(super) stdout: String,
    pub(super) stderr: String,
}

/// A `waymark run`, killed when it is dropped.
pub(super) struct Running {
    pub(super) process: Child,
    pub(super) ready: Value,
    pub(super) url: String,
    pub(super) did: String,
}

impl User {
    pub(super) fn new() -> Self {
        Self::with_program(env!("CARGO_BIN_EXE_waymark"))
    }

    /// A user whose `waymark` is another build than today's.
    pub(super) fn with_program(program: impl Into<PathBuf>) -> Self {
        Self {
            home: TempDir::new().unwrap(),
            program: program.into(),
        }
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.home.path().join(name)
    }

    pub(super) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub(super) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Writes a CAR of `count` blocks, and gives the CID of the first.
    pub(super) fn write_car(&self, name: &str, count: usize) -> String {
        let blocks = Vec::from_iter((0..count).map(|n| block(&format!("{name} {n}"))));
        self.write(name, car::encode(&[*blocks[0].cid()], &blocks));
        blocks[0].cid().to_string()
    }

    /// `line` is split at spaces.
    pub(super) fn command(&self, line: &str) -> Command {
        let mut command = Command::new(&self.program);
        command
            .args(line.split_whitespace())
            .current_dir(self.home.path())
            .env_clear()
            .env("XDG_DATA_HOME", self.path("share"))
            .kill_on_drop(true);
        command
    }

    pub(super) async fn types(&self, line: &str) -> Ran {
        Ran::of(&mut self.command(line)).await
    }

    /// The one line of JSON that a command prints when it succeeds.
    pub(super) async fn json(&self, line: &str) -> Value {
        self.types(&format!("{line} --json")).await.exits(0).json()
    }

    /// Types `line` again and again until it succeeds.
    pub(super) async fn retries(&self, line: &str) {
        until(async || self.types(line).await.code == Some(0)).await;
    }

    /// Makes a key file, and gives its DID.
    pub(super) async fn new_key(&self, name: &str) -> String {
        text(&self.json(&format!("key new {name}")).await["did"])
    }

    pub(super) async fn starts_node(&self, flags: &str) -> Running {
        Running::start(&mut self.command(&format!("run --json --http 127.0.0.1:0 {flags}"))).await
    }
}

impl Ran {
    pub(super) async fn of(command: &mut Command) -> Self {
        let output = in_time(command.output()).await.unwrap();
        Self {
            code: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into(),
            stderr: String::from_utf8_lossy(&output.stderr).into(),
        }
    }

    #[track_caller]
    pub(super) fn exits(&self, code: i32) -> &Self {
        assert_eq!(self.code, Some(code), "{self:#?}");
        self
    }

    #[track_caller]
    pub(super) fn says(&self, words: &str) -> &Self {
        assert!(self.stderr.contains(words), "no {words:?} in {self:#?}");
        self
    }

    #[track_caller]
    pub(super) fn prints(&self, words: &str) -> &Self {
        assert!(self.stdout.contains(words), "no {words:?} in {self:#?}");
        self
    }

    pub(super) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }

    pub(super) fn json_lines(&self) -> Vec<Value> {
        let lines = self.stdout.lines();
        Vec::from_iter(lines.map(|line| serde_json::from_str(line).unwrap()))
    }
}

impl Running {
    #[cfg(unix)]
    pub(super) async fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.process.id().unwrap());
        Ran::of(Command::new("sh").args(["-c", &kill]))
            .await
            .exits(0);
    }

    /// Waits for the exit code.
    pub(super) async fn ended(&mut self) -> Option<i32> {
        let ended = in_time(self.process.wait()).await;
        ended.unwrap().code()
    }

    pub(super) async fn start(command: &mut Command) -> Self {
        if !(command.as_std().get_envs()).any(|(name, _)| name == "WAYMARK_LOG") {
            command.env("WAYMARK_LOG", "error");
        }
        let command = command.stdout(Stdio::piped());
        let mut process = command.spawn().unwrap();
        let mut lines = BufReader::new(process.stdout.take().unwrap()).lines();
        let line = in_time(lines.next_line()).await.unwrap();
        let ready: Value = serde_json::from_str(&line.expect("the node starts")).unwrap();
        Self {
            url: text(&ready["http"]),
            did: text(&ready["did"]),
            process,
            ready,
        }
    }
}

/// Copies the files under `from`, and like many tools leaves out empty folders.
pub(super) fn copy_folder(from: &Path, to: &Path) {
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::create_dir_all(to).unwrap();
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

pub(super) fn block(text: &str) -> Block {
    Block::new(codec::RAW, text.into())
}

pub(super) fn text(value: &Value) -> String {
    value.as_str().unwrap().into()
}

pub(super) fn utf16(text: &str) -> Vec<u8> {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    marked.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

/// Serves `routes` on loopback until the test ends, and gives their URL.
pub(super) async fn serve(routes: Router) -> String {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, routes).into_future());
    url
}
