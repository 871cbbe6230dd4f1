//! A node whose disk is nearly full, or gives back other bytes than were written.

use reqwest::StatusCode;
use waymark::{Client, Node};
use waymark_protocol::ucan::ability::Backup;
use waymark_storage::{Backend, SledBackend, Write};

use crate::{
    content::Content,
    fixture::{Rig, field, key, refused},
};

#[tokio::test]
async fn a_nearly_full_disk_refuses_additions_but_not_lookups_or_removals() {
    let (rig, space) = (Rig::open().await, key(1));
    let [kept, removed, late] = ["kept", "removed", "late"].map(|name| Content::new(name, 3));
    rig.offer(&space, &kept).await.unwrap();
    rig.offer(&space, &removed).await.unwrap();

    let rig = (rig.restart_with(|config| config.min_free_bytes = u64::MAX)).await;
    assert!(rig.bytes("/health").await.starts_with(b"disk-full "));
    let message = refused(rig.offer(&space, &late).await, "DiskFull");
    assert!(message.contains("nearly full"), "{message}");
    refused(rig.add(&space, &late.car).await, "DiskFull");
    rig.assert_absent(&late.blocks).await;
    rig.assert_offered(&kept.blocks, &kept.claim()).await;
    rig.retract(&space, *removed.car.cid()).await.unwrap();
    rig.assert_absent(&removed.blocks).await;

    let rig = rig.restart_with(|config| config.min_free_bytes = 0).await;
    assert!(rig.bytes("/health").await.starts_with(b"ready "));
    rig.offer(&space, &late).await.unwrap();
}

#[tokio::test]
async fn a_damaged_page_gives_an_error_and_never_a_wrong_answer() {
    let (rig, content) = (Rig::open().await, Content::new("a", 8));
    rig.offer(&key(1), &content).await.unwrap();
    // The second start collects garbage, so that every page is one in use.
    let (config, _folder) = rig.restart().await.stop().await;
    let database = || SledBackend::open(&config.data.join("db")).unwrap();
    let http = reqwest::Client::builder().no_proxy().tls_certs_only([]);
    let http = http.pool_max_idle_per_host(0).build().unwrap();

    // A run's tree, its filter, and the maps.
    for space in [b"t", b"f", b"m"] {
        let flip_a_bit_of_each_page = || {
            let backend = database();
            for key in backend.scan(space, &[], 1000).unwrap() {
                let mut page = backend.get(&key).unwrap().unwrap();
                page[0] ^= 1;
                backend.write(vec![Write::Put(key, page)]).unwrap();
            }
            backend.flush().unwrap();
        };
        flip_a_bit_of_each_page();
        match Node::start(config.clone()).await {
            // A start reads no tree.
            Err(error) => assert!(
                space != b"t" && error.to_string().contains("damaged"),
                "{error}"
            ),
            Ok(node) => {
                let url = &node.info().http;
                let client = Client::connect(&url.parse().unwrap()).await.unwrap();
                for block in &content.blocks {
                    let plain = http.get(format!("{url}/cid/{}", block.cid())).send();
                    let status = plain.await.unwrap().status();
                    assert_eq!(status, StatusCode::INTERNAL_SERVER_ERROR);
                    // A proof needs no filter.
                    match client.find(&block.cid().hash().to_bytes()).await {
                        Ok(found) => assert!(space == b"f" && !found.is_absent()),
                        Err(error) => assert!(error.to_string().contains("500"), "{error}"),
                    }
                }
                drop(client);
                node.shutdown().await.unwrap();
            }
        }
        flip_a_bit_of_each_page();
    }
}

#[tokio::test]
async fn only_the_operator_gets_a_backup_and_only_in_a_folder_made_ready() {
    let (rig, stranger) = (Rig::open().await, key(1));
    let (operator, target) = (rig.key_in("operator.key"), tempfile::tempdir().unwrap());
    let backup = Backup {
        folder: target.path().to_str().unwrap().into(),
    };
    let as_operator = async || rig.run(&operator, rig.draft(rig.did(), &backup)).await;
    refused(as_operator().await, "BackupFailed");
    assert_eq!(target.path().read_dir().unwrap().count(), 0);

    std::fs::write(target.path().join("DO-NOT-RUN"), "unfinished").unwrap();
    for resource in [rig.did(), stranger.did()] {
        let verdict = rig.run(&stranger, rig.draft(resource, &backup)).await;
        refused(verdict, "Unauthorized");
    }
    assert!(field::<u64>(&as_operator().await.unwrap(), "round") > 0);
    refused(as_operator().await, "BackupFailed");
}
