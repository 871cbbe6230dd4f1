//! Registering and resolving handles, and fetching records by hashid.

use std::time::{SystemTime, UNIX_EPOCH};

use waymark_protocol::{
    Ipld,
    identity::SigningKey,
    iil::{self, FileRecord, HashId, Record},
    ucan::ability::Register,
};
use waymark_testnet::publisher::Publisher;

use crate::{indexer::Indexer, waiting::in_time};

async fn refusal(indexer: &Indexer, seed: u8, registration: &Register) -> String {
    let error = indexer.register(seed, registration).await.unwrap_err();
    error.refusal().unwrap().name.clone()
}

async fn record(indexer: &Indexer, hashid: HashId) -> Option<Record> {
    indexer
        .client()
        .await
        .get(hashid)
        .await
        .unwrap()
        .verified
        .content
        .record
}

#[tokio::test]
async fn a_handle_goes_to_the_first_who_asks_in_any_letter_case() {
    let indexer = Indexer::start().await;
    let first = indexer
        .register(1, &Register::new("@Alice.IPN"))
        .await
        .unwrap();
    assert_eq!(
        refusal(&indexer, 2, &Register::new("@alice.ipn")).await,
        "HandleTaken"
    );

    let mut update = Register::new("@alice.ipn");
    update.metadata.insert("display".into(), "Alice".into());
    let second = indexer.register(1, &update).await.unwrap();
    let indexer = indexer.restart(|| ()).await;

    let answer = indexer
        .get("/iil/resolve/%40ALICE.ipn")
        .await
        .bytes()
        .await
        .unwrap();
    let identity = iil::verify_resolve(&answer, &indexer.node().info().did)
        .unwrap()
        .content
        .identity
        .unwrap();
    assert_eq!(identity.owner, *SigningKey::from_seed([1; 32]).did());
    assert_eq!(identity.metadata["display"], "Alice");
    assert_eq!(
        record(&indexer, second).await.unwrap().payload(),
        Some(identity)
    );
    assert_eq!(
        record(&indexer, first).await,
        None,
        "a replaced record is not current"
    );
}

#[tokio::test]
async fn a_handle_is_scoped_to_the_node_that_holds_it() {
    let holder = Indexer::start().await;
    let peer =
        Indexer::with(|config| config.peers = holder.node().info().listen[..1].to_vec()).await;
    holder
        .register(1, &Register::new("@alice.ipn"))
        .await
        .unwrap();
    peer.register(2, &Register::new("@alice.ipn"))
        .await
        .unwrap();
    for (indexer, seed) in [(holder, 1), (peer, 2)] {
        let resolved = indexer
            .client()
            .await
            .resolve(&"@alice.ipn".parse().unwrap())
            .await
            .unwrap();
        assert_eq!(
            resolved.verified.content.identity.unwrap().owner,
            *SigningKey::from_seed([seed; 32]).did()
        );
    }
}

#[tokio::test]
async fn a_lapsed_handle_is_proved_absent_and_free_again() {
    let indexer = Indexer::start().await;
    let now = || {
        SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap()
            .as_secs()
    };
    let expiry = now() + 3;
    let [mut lapsing, mut renewed] = ["@lapsing.ipn", "@renewed.ipn"].map(Register::new);
    (lapsing.expires_at, renewed.expires_at) = (Some(expiry), Some(expiry));
    let hashid = indexer.register(1, &lapsing).await.unwrap();
    indexer.register(1, &renewed).await.unwrap();
    indexer
        .register(1, &Register::new("@renewed.ipn"))
        .await
        .unwrap();

    let client = indexer.client().await;
    let holds = async |handle: &str| {
        client
            .resolve(&handle.parse().unwrap())
            .await
            .unwrap()
            .verified
            .content
            .identity
            .is_some()
    };
    in_time(async {
        loop {
            let asked_at = now();
            if !holds("@lapsing.ipn").await {
                break assert!(now() >= expiry);
            }
            assert!(asked_at < expiry, "it was served after it lapsed");
        }
    })
    .await;
    assert_eq!(record(&indexer, hashid).await, None);
    assert!(holds("@renewed.ipn").await);
    indexer
        .register(2, &Register::new("@lapsing.ipn"))
        .await
        .unwrap();
}

#[tokio::test]
async fn what_cannot_be_a_record_is_refused() {
    let indexer = Indexer::start().await;
    assert_eq!(
        refusal(&indexer, 1, &Register::new("alice")).await,
        "InvalidHandle"
    );
    let mut past = Register::new("@alice.ipn");
    past.expires_at = Some(1);
    assert_eq!(refusal(&indexer, 1, &past).await, "InvalidHandle");

    for value in [
        Ipld::Float(0.5),
        Ipld::Bytes(vec![1]),
        Ipld::Integer(1 << 53),
        "x".repeat(5000).into(),
    ] {
        let mut registration = Register::new("@alice.ipn");
        registration.metadata.insert("value".into(), value);
        assert_eq!(refusal(&indexer, 1, &registration).await, "InvalidHandle");
    }

    let closed = Indexer::with(|config| config.open = false).await;
    assert_eq!(
        refusal(&closed, 1, &Register::new("@alice.ipn")).await,
        "NotAdmitted"
    );
}

#[tokio::test]
async fn files_and_services_are_got_by_hashid_while_they_hold() {
    let (indexer, mut publisher) = (Indexer::start().await, Publisher::start(1).await.unwrap());
    publisher.add("a", 0..1).unwrap();
    indexer.sync(&publisher).await;
    let found = indexer.until_found(0).await;
    let (file, service) = (
        Record::new(&found.files[0]).unwrap(),
        Record::new(&found.providers[0]).unwrap(),
    );
    assert_eq!(
        record(&indexer, file.hashid())
            .await
            .unwrap()
            .payload::<FileRecord>()
            .as_ref(),
        found.files.first()
    );

    publisher.remove("a").unwrap();
    indexer.sync(&publisher).await;
    assert_eq!(record(&indexer, file.hashid()).await, None);
    assert_eq!(record(&indexer, service.hashid()).await, Some(service));
}

#[tokio::test]
async fn misses_and_mistakes_have_the_codes_of_iil() {
    let indexer = Indexer::start().await;
    for (path, status, code) in [
        ("/iil/resolve/%40nobody.ipn".into(), 404, "handle_not_found"),
        ("/iil/resolve/nobody".into(), 400, "invalid_handle"),
        ("/iil/resolve/%ff".into(), 400, "invalid_handle"),
        (
            format!("/iil/get/{}", "A".repeat(64)),
            404,
            "record_not_found",
        ),
        (
            format!("/iil/get/{}", "a".repeat(63)),
            400,
            "invalid_hashid",
        ),
    ] {
        assert_eq!(indexer.get(&path).await.status(), status, "{path}");
        assert_eq!(indexer.json(&path).await["code"], code, "{path}");
    }
}
