//! Clusters that cannot be used, and answers that get lost.

use std::{
    io::{self, Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicU8, Ordering::SeqCst},
    },
    thread,
    time::Duration,
};

use waymark_storage::{Backend, CqlBackend, CqlSettings, Store, StoreError};

use super::{host, new_keyspace_at, settings};
use crate::fixture::{NOW, add_context, proved_contexts};

const PASS: u8 = 0;
const LOSE_ONE_REQUEST: u8 = 1;
const LOSE_ONE_ANSWER: u8 = 2;
const LOSE_ALL: u8 = 3;

/// A way to `server` that loses what `mode` says, and hangs up when it does.
fn relay(server: String, mode: &Arc<AtomicU8>) -> CqlSettings {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut settings = new_keyspace_at(&listener.local_addr().unwrap().to_string());
    // No renewal gets in the way of the request that a test aims at.
    settings.lease = Duration::from_secs(36_000);
    let mode = Arc::clone(mode);
    thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let far = TcpStream::connect(&server).unwrap();
            let back = (far.try_clone().unwrap(), near.try_clone().unwrap());
            for (ends, loss) in [((near, far), LOSE_ONE_REQUEST), (back, LOSE_ONE_ANSWER)] {
                let mode = Arc::clone(&mode);
                thread::spawn(move || carry(ends, &mode, loss));
            }
        }
    });
    settings
}

fn carry((mut from, mut to): (TcpStream, TcpStream), mode: &AtomicU8, loss: u8) -> io::Result<()> {
    let mut bytes = vec![0; 1 << 16];
    to.set_nodelay(true)?;
    loop {
        let length = from.read(&mut bytes).unwrap_or(0);
        let is_lost = || {
            mode.load(SeqCst) == LOSE_ALL
                || mode.compare_exchange(loss, PASS, SeqCst, SeqCst).is_ok()
        };
        if length == 0 || is_lost() {
            return to
                .shutdown(Shutdown::Both)
                .and(from.shutdown(Shutdown::Both));
        }
        to.write_all(&bytes[..length])?;
    }
}

#[test]
#[ignore = "needs a Cassandra server in WAYMARK_CQL"]
fn a_swap_whose_request_or_answer_is_lost_is_settled() {
    let mode = Arc::default();
    let backend = CqlBackend::open(&relay(host(), &mode)).unwrap();
    assert!(backend.compare_and_swap(b"HEAD", None, b"1").unwrap());
    for (loss, old, new, swapped) in [
        (LOSE_ONE_ANSWER, b"1", b"2", true),
        (LOSE_ONE_REQUEST, b"2", b"3", true),
        (LOSE_ONE_ANSWER, b"2", b"4", false),
    ] {
        mode.store(loss, SeqCst);
        let outcome = backend.compare_and_swap(b"HEAD", Some(old), new);
        assert_eq!((outcome.unwrap(), mode.load(SeqCst)), (swapped, PASS));
    }
    assert_eq!(backend.get(b"HEAD").unwrap().unwrap(), b"3");
}

#[test]
#[ignore = "needs a Cassandra server in WAYMARK_CQL"]
fn no_round_is_acknowledged_without_a_quorum() {
    let mode = Arc::default();
    let mut settings = relay(host(), &mode);
    settings.patience = Duration::from_secs(3);
    let (store, mut writer) = Store::open(CqlBackend::open(&settings).unwrap(), NOW()).unwrap();
    let mut commit = || {
        let mut round = writer.begin(NOW());
        add_context(&mut round, 0..10);
        writer.commit(round).map(drop)
    };
    mode.store(LOSE_ALL, SeqCst);
    let error = commit().unwrap_err();
    assert!(matches!(error, StoreError::Backend(_)) && error.to_string().contains("no quorum"));
    assert_eq!(store.snapshot().tree_head().round.index, 0);

    mode.store(PASS, SeqCst);
    assert!((0..10).any(|_| commit().is_ok()));
    assert_eq!(proved_contexts(&store.snapshot(), 3), [0].into());
}

#[track_caller]
fn refusal(settings: &CqlSettings, cause: &str) {
    let error = CqlBackend::open(settings).err().unwrap().to_string();
    assert!(error.contains(cause), "{error}");
}

#[test]
fn a_cluster_that_cannot_be_reached_is_named_with_the_cause() {
    let closed = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let mut nowhere = new_keyspace_at(&closed.to_string());
    refusal(
        &nowhere,
        &format!("cannot connect to the cluster at {closed}"),
    );
    nowhere.certificate_authority = Some(b"no certificate".into());
    refusal(&nowhere, "holds no certificate");
}

#[test]
#[ignore = "needs a Cassandra server in WAYMARK_CQL"]
fn a_cluster_that_cannot_be_used_is_named_with_the_cause() {
    let host = host();
    let mut missing = settings(&format!("cql://{host}/missing"));
    refusal(&missing, "has no keyspace missing");
    let unwritten = CqlBackend::open_read_only(&settings(&format!("cql://{host}/system_traces")));
    assert!(
        unwritten
            .err()
            .unwrap()
            .to_string()
            .contains("holds no store")
    );
    let mut few = settings(&format!("cql://{host}/too_few_servers?replication=5"));
    few.patience = Duration::ZERO;
    refusal(&few, "no quorum");

    if let Some((_, password)) = &mut missing.credentials {
        *password = "wrong".into();
        refusal(&missing, "password");
        missing.certificate_authority = None;
        refusal(&missing, "cannot connect");
    }
}
