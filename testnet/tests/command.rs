//! The `waymark-testnet` binary.

#![cfg(unix)]

use std::process::Stdio;

use serde_json::Value;
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::Command,
};
use waymark::Client;
use waymark_testnet::SampleCar;

use crate::waiting::in_time;

#[tokio::test]
async fn it_is_ready_once_the_sample_is_found_and_comes_up_again_on_the_same_data() {
    let (folder, mut runs) = (tempfile::tempdir().unwrap(), Vec::new());
    for _ in 0..2 {
        let mut process = Command::new(env!("CARGO_BIN_EXE_waymark-testnet"))
            .args(["--json", "--data", "net"])
            .current_dir(&folder)
            .env_clear()
            .env("XDG_DATA_HOME", folder.path())
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(process.stdout.take().unwrap()).lines();
        let line = in_time(lines.next_line()).await.unwrap();
        let ready: Value = serde_json::from_str(&line.unwrap()).unwrap();

        let last = ready["nodes"][2]["http"].as_str().unwrap().parse().unwrap();
        let client = Client::connect(&last).await.unwrap();
        let root = SampleCar::new(0, 1).block(0).cid().hash().to_bytes();
        assert!(!client.find(&root).await.unwrap().is_absent());
        runs.push([0, 1, 2].map(|number| ready["nodes"][number]["did"].clone()));

        let interrupt = format!("kill -INT {}", process.id().unwrap());
        let sent = Command::new("sh").args(["-c", &interrupt]).status().await;
        assert!(sent.unwrap().success());
        let ended = in_time(process.wait()).await;
        assert!(ended.unwrap().success());
        assert_eq!(lines.next_line().await.unwrap(), None);
    }
    assert_eq!(runs[0], runs[1]);
}
