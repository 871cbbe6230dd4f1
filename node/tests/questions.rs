//! A true answer is still refused if it is old, or answers another question.

use std::time::{Duration, SystemTime};

use axum::{Router, http::StatusCode};
use tokio::net::TcpListener;
use waymark::{
    Client, Clock,
    client::{Agent, ClientError},
};
use waymark_protocol::{
    Cid,
    block::{codec, sha256_cid},
    iil::{self, FindPage, Handle, HashId, LatestRound, Query, Question, Topic, VerifyError},
    log::Demands,
};

use crate::{
    content::Content,
    fixture::{Rig, key},
};

async fn answer(rig: &Rig, path: &str) -> Vec<u8> {
    rig.get(path).await.bytes().await.unwrap().into()
}

/// A client of `rig` whose every request is answered with `miss` by someone on the path.
async fn behind_replayer(rig: &Rig, miss: Vec<u8>) -> Client {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string().parse().unwrap();
    let replay = Router::new().fallback(async || (StatusCode::NOT_FOUND, miss));
    tokio::spawn(axum::serve(listener, replay).into_future());
    let client = Client::connect_trusting(&address, rig.did().clone());
    client.await.unwrap()
}

fn reason(error: ClientError) -> String {
    match error {
        ClientError::WrongProof { reason, .. } => reason,
        other => panic!("{other}"),
    }
}

#[tokio::test]
async fn a_replayed_old_miss_is_refused_unless_the_limit_is_lifted() {
    let (rig, content) = (Rig::open().await, Content::new("replayed", 1));
    let cid = *content.blocks[0].cid();
    let multihash = cid.hash().to_bytes();
    let miss = answer(&rig, &format!("/iil/find/{cid}")).await;
    rig.offer(&key(1), &content).await.unwrap();
    assert!(
        !rig.client()
            .await
            .find(&multihash)
            .await
            .unwrap()
            .is_absent()
    );

    let clock = Clock::default();
    let client = behind_replayer(&rig, miss).await.with_clock(clock.clone());
    assert!(client.find(&multihash).await.unwrap().is_absent());
    clock.advance(Duration::from_secs(121));
    let refusal = reason(client.find(&multihash).await.unwrap_err());
    assert!(
        refusal.contains("too old") && refusal.ends_with("120s"),
        "{refusal}"
    );
    assert!(
        client
            .with_any_age()
            .find(&multihash)
            .await
            .unwrap()
            .is_absent()
    );
}

#[tokio::test]
async fn a_change_of_identity_is_confirmed_by_its_round_whatever_the_clients_clock_says() {
    let (rig, clock) = (Rig::open().await, Clock::default());
    clock.advance(Duration::from_secs(600));
    let client = rig.client().await.with_clock(clock);
    let record = client.register_identity(&Agent::new(key(1))).await.unwrap();
    assert!(reason(client.identity(&record.did).await.unwrap_err()).contains("too old"));
}

#[tokio::test]
async fn a_client_refuses_the_miss_of_another_cid() {
    let rig = Rig::open().await;
    let [asked, other] = [1, 2].map(|byte| sha256_cid(codec::RAW, &[byte; 32]));
    let miss = answer(&rig, &format!("/iil/find/{other}")).await;
    let client = behind_replayer(&rig, miss).await;
    let refusal = reason(client.find(&asked.hash().to_bytes()).await.unwrap_err());
    assert_eq!(refusal, VerifyError::OtherQuestion.to_string());
}

/// The places in `answers` of those that answer `question`. The others must fail for that reason alone.
fn answering(rig: &Rig, answers: &[Vec<u8>], question: &impl Question) -> Vec<usize> {
    let (demands, now) = (Demands::default(), SystemTime::now().into());
    let accepts =
        |at: &usize| match iil::verify_answer(&answers[*at], rig.did(), question, &demands, now) {
            Ok(_) => true,
            Err(VerifyError::OtherQuestion) => false,
            Err(other) => panic!("answer {at}: {other}"),
        };
    (0..answers.len()).filter(accepts).collect()
}

#[tokio::test]
async fn each_question_accepts_only_its_own_answer() {
    let rig = Rig::open().await;
    let cids: [Cid; 2] = [1, 2].map(|byte| sha256_cid(codec::RAW, &[byte; 32]));
    let handles = ["@alice.ipn", "@bob.ipn"].map(|name| name.parse::<Handle>().unwrap());
    let hashids = ["1", "2"].map(|digit| digit.repeat(64).parse::<HashId>().unwrap());
    let topics = [1, 2].map(|seed| Topic::Reputation(key(seed).did().clone()));
    let mut paths = vec!["status".to_owned(), format!("find/{}?cursor=7", cids[0])];
    paths.extend(cids.iter().map(|cid| format!("find/{cid}")));
    paths.extend(handles.iter().map(|it| format!("resolve/{}", it.as_str())));
    paths.extend(hashids.iter().map(|hashid| format!("get/{hashid}")));
    paths.extend(topics.iter().map(|topic| format!("about/{topic}")));
    let mut answers = Vec::new();
    for path in paths {
        answers.push(answer(&rig, &format!("/iil/{path}")).await);
    }
    for handle in &handles {
        let request = rig.http.post(rig.url("/iil/query"));
        let body = serde_json::json!({ "handles": [handle] });
        let response = request.body(body.to_string()).send().await.unwrap();
        answers.push(response.bytes().await.unwrap().into());
    }

    let (multihash, cursor) = (&cids[0].hash().to_bytes(), 7);
    let mut query = Query::default();
    query.handles = vec![handles[0].clone(); 2];
    let accepted = [
        answering(&rig, &answers, &LatestRound),
        answering(&rig, &answers, &FindPage { multihash, cursor }),
        answering(&rig, &answers, &cids[0]),
        answering(&rig, &answers, &handles[0]),
        answering(&rig, &answers, &hashids[0]),
        answering(&rig, &answers, &topics[0]),
        answering(&rig, &answers, &query),
    ];
    assert_eq!(accepted, [[0], [1], [2], [4], [6], [8], [10]]);
}
