//! A mock of the public network: an indexer that lists many publishers, each 50 ms away.

use std::{net::Ipv4Addr, time::Duration};

use axum::{Router, body::Bytes, routing::get};
use futures::future::try_join_all;
use serde_json::json;
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;
use waymark_protocol::{block::sha256, identity::SigningKey, ipni::Advertisement};
use waymark_testnet::publisher::Publisher;

use crate::{
    Outcome,
    distance::ROUND_TRIP,
    load::{Connection, Question, Route},
    subject::Subject,
};

/// How many multihashes an advertisement adds.
const EACH: u64 = 10;
/// Every twentieth advertisement removes the context that was added this many before it.
const REMOVAL_REACH: u64 = 19;
const CHECKS: u64 = 20_000;

pub(crate) struct Network {
    pub(crate) publishers: Vec<Publisher>,
    /// How many advertisements each has.
    pub(crate) length: u64,
    /// The indexer.
    pub(crate) url: String,
    _serving: AbortOnDropHandle<std::io::Result<()>>,
}

/// Of every thirty publishers one limits its callers, one loses answers and one is dead.
fn is_dead(number: u64) -> bool {
    number % 30 == 25
}

async fn publisher(number: u64, length: u64) -> Outcome<Publisher> {
    let mut publisher =
        Publisher::with_key(SigningKey::from_seed(sha256(&number.to_be_bytes()))).await?;
    let (keypair, mut previous) = (publisher.key().libp2p_keypair(), None);
    for place in 0..length {
        let (context, is_removal) = (number * length + place, place % 20 == REMOVAL_REACH);
        let draft = match is_removal {
            true => publisher.draft(&(context - REMOVAL_REACH).to_string(), 0..0),
            false => publisher.draft(&context.to_string(), context * EACH..(context + 1) * EACH),
        };
        let mut advertisement = Advertisement {
            previous,
            is_removal,
            ..draft
        };
        advertisement.sign(&keypair)?;
        previous = Some(publisher.put(advertisement.encode(publisher.codec)));
    }
    publisher.set_head(previous.ok_or("a chain needs an advertisement")?)?;
    publisher.set_conditions(|it| {
        it.delay = ROUND_TRIP;
        it.limit = (number % 30 == 5).then_some((2000, 3));
        it.loses_one_in = (number % 30 == 15).then_some(20);
    });
    // Half of the dead refuse connections, and the others never answer.
    match (is_dead(number), number % 60 < 30) {
        (true, true) => publisher.go_down(),
        (true, false) => publisher.set_conditions(|it| it.delay = Duration::from_hours(1)),
        (false, _) => {}
    }
    Ok(publisher)
}

impl Network {
    pub(crate) async fn new(count: u64, length: u64) -> Outcome<Self> {
        let started =
            try_join_all((0..count).map(|number| tokio::spawn(publisher(number, length))));
        let publishers: Vec<_> = started.await?.into_iter().collect::<Outcome<_>>()?;
        let listed = publishers.iter().map(|publisher| {
            let mut address = publisher.address();
            address.pop();
            let peer = json!({ "ID": publisher.id(), "Addrs": [address] });
            json!({ "AddrInfo": peer, "Publisher": peer })
        });
        let list = Bytes::from(serde_json::to_vec(&Vec::from_iter(listed))?);
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let url = format!("http://{}", listener.local_addr()?);
        let router = Router::new().route("/providers", get(async move || list.clone()));
        let _serving =
            AbortOnDropHandle::new(tokio::spawn(axum::serve(listener, router).into_future()));
        Ok(Self {
            publishers,
            length,
            url,
            _serving,
        })
    }

    /// How many publishers can be read.
    pub(crate) fn living(&self) -> u64 {
        (0..self.publishers.len() as u64)
            .filter(|number| !is_dead(*number))
            .count() as u64
    }

    /// How many blocks all of them have been asked for.
    pub(crate) fn blocks_served(&self) -> u64 {
        self.publishers.iter().map(|it| it.tally().blocks).sum()
    }

    /// Looks up multihashes from all over the chains. Those that were removed, or never served, must be absent.
    pub(crate) async fn check(&self, node: &Subject) -> Outcome<()> {
        let (mut connection, length) = (Connection::open(node.find).await?, self.length);
        let contexts = self.publishers.len() as u64 * length;
        // A prime stride, so that the checks do not keep step with the removals.
        for context in (0..CHECKS.min(contexts)).map(|check| check * 7919 % contexts) {
            let place = context % length;
            let is_removed = place.is_multiple_of(20) && place + REMOVAL_REACH < length;
            let is_held = !is_dead(context / length) && !is_removed && place % 20 != REMOVAL_REACH;
            let question = Question::new(Route::Plain, context * EACH, &context.to_string());
            if connection.ask(&question).await?.is_some() != is_held {
                return Err(
                    format!("context {context} is wrong: it should be held: {is_held}").into(),
                );
            }
        }
        Ok(())
    }
}
