//! A real disk that fills up and is emptied: a small tmpfs that only the node's process has mounted.

#![cfg(target_os = "linux")]

use std::fs;

use tokio::process::Command;

use super::{
    db::{find, offer},
    user::{Running, User, text},
    witness::at,
};

const MIB: usize = 1 << 20;

#[tokio::test]
#[ignore = "needs `unshare`, and leave to make a user namespace"]
async fn writes_and_ingest_stop_on_a_full_disk_and_resume_by_themselves() {
    let user = User::new();
    let publisher = user.starts_node("--data publisher").await;
    let script = format!(
        "mkdir disk && mount -t tmpfs -o size=64m tmpfs disk && exec \"$0\" run --json --open \
         --http 127.0.0.1:0 --data disk/node --min-free-bytes 16MiB --peer {}",
        text(&publisher.ready["listen"][0])
    );
    let mut command = Command::new("unshare");
    command
        .args(["-rm", "sh", "-c", &script, env!("CARGO_BIN_EXE_waymark")])
        .current_dir(user.path(""))
        .env("XDG_DATA_HOME", user.path("elsewhere"))
        .kill_on_drop(true);
    let node = Running::start(&mut command).await;
    let ballast = format!("/proc/{}/cwd/disk/ballast", node.process.id().unwrap());
    let (early, _) = offer(&user, &node, "early.car").await;

    for (name, ballast_bytes) in [("nearly", 52 * MIB), ("wholly", 64 * MIB)] {
        let filled = fs::write(&ballast, vec![1; ballast_bytes]);
        assert_eq!(filled.is_err(), name == "wholly");
        let offered = user.write_car(name, 5);
        let offer_it = format!("offer {name} {}", at(&node));
        user.types(&offer_it).await.exits(2).says("nearly full");
        let (published, _) = offer(&user, &publisher, &format!("{name}.car")).await;
        find(&user, &node, &early).await.exits(0);
        find(&user, &node, &published).await.exits(1);

        fs::remove_file(&ballast).unwrap();
        user.retries(&offer_it).await;
        find(&user, &node, &offered).await.exits(0);
        (user.retries(&format!("find {published} {}", at(&node)))).await;
    }
}
