//! How the full store was made. A released program does all the writing, and gives the answers.

use std::{env, fs};

use base64::{Engine, prelude::BASE64_STANDARD};
use ipld_core::ipld;
use serde_json::Value;
use waymark_protocol::{
    Ipld,
    identity::Did,
    ucan::{CONTENT_TYPE, Capability, Draft, Request, Response},
};

use super::{
    OPERATOR,
    answers::{CENTURY, Question, Recording, full_store},
    chains::{self, BLOCKED, BULK, BULK_BLOCKS, GAPPED, HIDDEN, RESYNCING, SMALL_BLOCKS, id},
    publisher::{http_client, numbered_cid},
};
use crate::{
    cli::{
        db::{kill, offer},
        user::{Running, User, block, copy_folder, text},
        witness::at,
    },
    content::Content,
    fixture::{field, key},
    waiting::until,
};

const ALICE: u8 = 21;
const ALICES_NEXT: u8 = 22;
const GUARDIANS: [u8; 2] = [23, 24];
const LIAR: u8 = 25;

const YEAR_2200: u64 = 7_258_118_400;

/// The fields that depend on the day of the question, on the round and the port that answer it, or
/// on the node's latest attempt to reach a publisher.
const PASSING: &str = "iil signature checkpoint finality inclusion days_until_expiry \
    reputation reputation_score issuer_reputation average_issuer_reputation \
    score tier trend period LastError LastErrorTime UnreachableSince";

struct Maker {
    user: User,
    node: Running,
    questions: Vec<Question>,
}

fn did(seed: u8) -> Did {
    key(seed).did().clone()
}

impl Maker {
    async fn start(user: User, flags: &str) -> Self {
        let always = "--data node --mirror --allow-private --api-rate 0";
        let flags = format!("{always} --guardian-delay {CENTURY} {flags}");
        Self {
            node: user.starts_node(&flags).await,
            user,
            questions: Vec::new(),
        }
    }

    async fn stop(self) -> (User, Vec<Question>) {
        kill(self.node).await;
        (self.user, self.questions)
    }

    async fn run(&self, line: &str) -> Value {
        let line = format!("{line} --node {}", self.node.url);
        self.user.json(&line).await
    }

    async fn get(&self, path: &str) -> Value {
        let question = Question::Get(path.into());
        question.ask(&self.user, &self.node).await[1].take()
    }

    async fn until_publisher(&self, seed: u8, field: &str, wanted: &str) {
        let path = format!("/sync/status/{}", id(seed));
        until(async || self.get(&path).await[field] == wanted).await;
    }

    /// Invokes an ability in the space of the key from `seed`, and later asks for its receipt again.
    async fn invoke(&mut self, seed: u8, can: &str, nb: Ipld) -> Ipld {
        let capability = Capability::new(did(seed), can).with_nb(nb.try_into().unwrap());
        let draft = Draft::new(self.node.did.parse().unwrap(), capability, None);
        let invocation = draft.sign(&key(seed)).unwrap();
        let request = Request::encode(std::slice::from_ref(&invocation));
        (self.questions).push(Question::Repeat(BASE64_STANDARD.encode(&request)));
        let post = http_client().unwrap().post(&self.node.url);
        let response = post.header("content-type", CONTENT_TYPE).body(request);
        let response = response.send().await.unwrap().bytes().await.unwrap();
        let response = Response::decode(&response).unwrap();
        let receipt = response.receipt(invocation.cid()).unwrap();
        receipt.outcome().result.clone().unwrap()
    }

    fn later(&mut self, kind: fn(String) -> Question, lines: impl IntoIterator<Item = String>) {
        self.questions.extend(lines.into_iter().map(kind));
    }

    async fn identities(&mut self) {
        let (alice, [first, second]) = (format!("--key {ALICE}.key"), GUARDIANS.map(did));
        self.run(&format!("admin admit {}", did(ALICE))).await;
        let register = format!("identity register @alice.ipn --metadata name=Alice {alice}");
        let identity = text(&self.run(&register).await["did"]);
        let lapsing = ipld!({ "handle": "@lapsing.ipn", "expires_at": YEAR_2200 });
        self.invoke(ALICE, "identity/register", lapsing).await;
        for line in [
            format!("guardians {first} {second} --threshold 2 {alice}"),
            format!("rotate {ALICES_NEXT}.key {alice}"),
            format!("approve {identity} --key {}.key", GUARDIANS[0]),
            format!(
                "approve {identity} {} --key {}.key",
                did(LIAR),
                GUARDIANS[1]
            ),
            format!("deactivate {identity} --key {ALICES_NEXT}.key"),
        ] {
            self.run(&format!("identity {line}")).await;
        }
        let commands = [
            "identity resolve @alice.ipn".into(),
            "identity resolve @lapsing.ipn".into(),
            format!("identity show {identity}"),
        ];
        self.later(Question::Run, commands);
        let paths = [
            format!("identity/{identity}?include_history=true&include_recovery_state=true"),
            format!("identity-by-address/{}", did(ALICES_NEXT)),
            format!("identity-by-address/{first}"),
        ];
        self.later(Question::Prove, paths.map(api));
        let list = format!("identities?controller={}", did(ALICE));
        self.later(Question::Get, [api(list)]);
    }

    async fn delegations(&mut self) {
        for (seed, is_revoked) in [(ALICE, false), (LIAR, true)] {
            let flags = format!("--expiration {CENTURY} --store --output {seed}.car");
            let stored = self.run(&format!("delegate {} {flags}", did(seed))).await;
            if is_revoked {
                self.run(&format!("revoke {seed}.car --reason lost")).await;
            }
            let paths = ["delegations", "revocations"];
            let paths = paths.map(|route| api(format!("{route}/{}", text(&stored["id"]))));
            self.later(Question::Prove, paths);
        }
        let list = format!("delegations/{}?role=all", did(OPERATOR));
        self.later(Question::Get, [api(list)]);
    }

    async fn attestations(&mut self) {
        let mut schemas = Vec::new();
        for _ in 0..2 {
            let nb = ipld!({
                "name": "kept",
                "description": format!("version {}", schemas.len() + 1),
                "definition": { "type": "object" },
            });
            let registered = self.invoke(OPERATOR, "schema/register", nb).await;
            schemas.push(field::<String>(&registered, "uid"));
        }
        let old = ipld!({ "uid": schemas[0].as_str() });
        self.invoke(OPERATOR, "schema/deprecate", old).await;
        for (issuer, subject, is_revoked) in [
            (OPERATOR, ALICE, false),
            (ALICE, LIAR, false),
            (OPERATOR, LIAR, true),
        ] {
            let nb = ipld!({
                "subject": did(subject).as_str(),
                "schema_uid": schemas[1].as_str(),
                "data": { "good": true },
                "expiry_time": "2200-01-01T00:00:00Z",
            });
            let uid: String = field(&self.invoke(issuer, "attestation/issue", nb).await, "uid");
            if is_revoked {
                let nb = ipld!({ "uid": uid.as_str(), "reason": "mistaken" });
                self.invoke(issuer, "attestation/revoke", nb).await;
            }
            self.later(Question::Prove, [api(format!("attestations/{uid}"))]);
        }
        let paths = schemas.iter().map(|uid| api(format!("schemas/{uid}")));
        self.later(Question::Prove, paths);
        self.later(Question::Get, [api("schemas?status=all".into())]);
    }

    async fn offers(&mut self) {
        self.run(&format!("admin admit {}", did(LIAR))).await;
        let lie = Content::new("lie", 5).indexed(|_, offset| Some(offset + 1));
        self.user.write("lie", lie.car.bytes());
        self.user.write("lie.index", lie.index.bytes());
        let line = format!("offer lie --index lie.index --key {LIAR}.key");
        let refused = self.user.types(&format!("{line} {}", at(&self.node))).await;
        refused.exits(2);

        self.user.write_car("alice", 5);
        let offered = self.run(&format!("offer alice --key {ALICE}.key")).await;
        let (_, retracted) = offer(&self.user, &self.node, "retracted").await;
        self.run(&format!("retract {retracted}")).await;
        for name in ["carried", "alice", "retracted", "lie"] {
            let cid = *block(&format!("{name} 4")).cid();
            self.later(Question::Run, [format!("find {cid}")]);
            self.later(Question::Get, [format!("/ipfs/{cid}?format=raw")]);
        }
        let paths = [
            api(format!("attestations?car={}", text(&offered["car"]))),
            format!("/ipni/v1/ad/{}", text(&offered["advertisement"])),
        ];
        self.later(Question::Get, paths);
    }

    /// A score falls as time passes, so the questions are about the facts behind it.
    fn reputations(&mut self) {
        for subject in [OPERATOR, ALICE, LIAR, GAPPED].map(did) {
            self.later(
                Question::Prove,
                [format!("/iil/about/reputation/{subject}")],
            );
            let paths = [
                format!("attestations/{subject}?status=all"),
                format!("reputation/{subject}/history?days=1"),
            ];
            self.later(Question::Get, paths.map(api));
        }
    }

    async fn stamps(&mut self) {
        self.user.write("stamped", "stamped");
        self.run("stamp stamped --tag kept").await;
        let rounds = self.get("/api/v1/mth/rounds?from=0").await;
        let last = rounds["rounds"].as_array().unwrap().len() - 1;
        let paths = [
            "ts/kept".into(),
            "mth/1".into(),
            format!("mth/{last}/events"),
        ];
        self.later(Question::Get, paths.map(api));
    }

    fn chains(&mut self) {
        let numbers = SMALL_BLOCKS.chain([BULK_BLOCKS.start]);
        let commands = numbers.map(|number| format!("find {}", numbered_cid(number)));
        self.later(Question::Run, commands);
        for seed in GAPPED..=chains::RELAYED_PROVIDER {
            let paths = ["sync/status", "providers", "ipni/v1/heads"];
            let paths = paths.map(|route| format!("/{route}/{}", id(seed)));
            self.later(Question::Get, paths);
        }
        let extended = format!("/cid/{}", numbered_cid(11));
        self.later(Question::Get, [extended, "/stats".into()]);
    }
}

fn api(path: String) -> String {
    format!("/api/v1/{path}")
}

/// Leaves out what a later run cannot be held to. `port` is that of the node that answered.
fn keep_lasting(answer: &mut Value, port: &str) {
    let own = [format!("/tcp/{port}/"), format!("127.0.0.1:{port}/")];
    let is_own = |value: &Value| own.iter().any(|own| value.to_string().contains(own));
    match answer {
        Value::Array(items) => items.iter_mut().for_each(|item| keep_lasting(item, port)),
        Value::Object(fields) => {
            let has = |name| fields.contains_key(name);
            let (is_stamped_now, is_of_scores) = (has("verified") || has("iil"), has("trend"));
            fields.retain(|name, value| match name.as_str() {
                // These states are stored, and the others follow each attempt.
                "State" => matches!(value.as_str(), Some("blocked" | "hidden" | "resyncing")),
                "round" | "time" | "timestamp" => !is_stamped_now,
                "history" => !is_of_scores,
                "addresses" | "data" | "mth" => !is_own(value),
                name => !PASSING.split_whitespace().any(|passing| passing == name),
            });
            fields
                .values_mut()
                .for_each(|field| keep_lasting(field, port));
        }
        _ => {}
    }
}

#[tokio::test]
#[ignore = "replaces the full store: needs a released program in WAYMARK_RELEASED"]
async fn a_released_program_writes_the_full_store() {
    let program = env::var_os("WAYMARK_RELEASED").expect("WAYMARK_RELEASED names a program");
    let user = User::with_program(&program);
    user.write("node/operator.key", key(OPERATOR).to_secret_text());
    for seed in ALICE..=LIAR {
        user.write(&format!("{seed}.key"), key(seed).to_secret_text());
    }

    // A restore under a new key leaves the row of old chains.
    let maker = Maker::start(user, "").await;
    offer(&maker.user, &maker.node, "carried").await;
    let (user, _) = maker.stop().await;
    fs::rename(user.path("node"), user.path("first")).unwrap();
    user.json("db restore first --data node").await;

    let maker = Maker::start(user, "--hide-after 1s --poll-interval 1s").await;
    let mut publishers = chains::all().await;
    for (seed, publisher) in (GAPPED..).zip(&publishers) {
        publisher.announce(&maker.node.url).await.unwrap();
        let head = publisher.announcement().head.to_string();
        maker.until_publisher(seed, "AppliedHead", &head).await;
    }
    let [_, _, _, _, hidden, resyncing, _] = &mut publishers;
    hidden.go_down();
    maker.until_publisher(HIDDEN, "State", "hidden").await;
    let runs = maker.user.path("node/db/runs");
    until(async || fs::read_dir(&runs).is_ok_and(|files| files.count() == 2)).await;
    let (user, _) = maker.stop().await;

    let mut maker = Maker::start(user, "").await;
    resyncing.serve_head(b"broken".into());
    for (order, seed) in [("allow", BULK), ("block", BLOCKED), ("resync", RESYNCING)] {
        maker.run(&format!("admin {order} {}", id(seed))).await;
    }
    maker.until_publisher(BLOCKED, "State", "blocked").await;
    maker.identities().await;
    maker.delegations().await;
    maker.attestations().await;
    maker.offers().await;
    maker.stamps().await;
    maker.reputations();
    maker.chains();
    let (user, questions) = maker.stop().await;

    user.json("db backup final --final --data node").await;
    let mut recording = Recording {
        node_key: String::from_utf8(user.read("final/node.key")).unwrap(),
        answers: Vec::new(),
    };
    for name in ["node.key", "operator.key"] {
        fs::remove_file(user.path("final").join(name)).unwrap();
    }
    if full_store().exists() {
        fs::remove_dir_all(full_store()).unwrap();
    }
    copy_folder(&user.path("final"), &full_store());

    let user = User::with_program(&program);
    let node = recording.start_node(&user, "").await;
    let port = node.url.rsplit(':').next().unwrap();
    for question in questions {
        let mut answer = question.ask(&user, &node).await;
        keep_lasting(&mut answer, port);
        recording.answers.push((question, answer));
    }
    recording.write();
}
