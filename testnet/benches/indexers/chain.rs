//! Seeded chains, served on loopback.

use std::{
    ops::Range,
    time::{Duration, Instant},
};

use tokio::time::sleep;
use waymark_protocol::ipni::Codec;
use waymark_testnet::publisher::Publisher;

use crate::{
    Outcome,
    load::{Connection, Question, Route},
    subject::Subject,
};

/// Often enough to time an ingest of a second, and seldom enough not to slow it.
const POLL: Duration = Duration::from_millis(2);
const PATIENCE: Duration = Duration::from_secs(1800);
/// How many multihashes are looked up to check an ingest.
const CHECKS: u64 = 2000;

/// A chain whose advertisement `n` adds the `each` multihashes from `n * each` on to the context named `n`.
pub(crate) struct Chain {
    pub(crate) publisher: Publisher,
    pub(crate) shape: Shape,
}

#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub(crate) advertisements: u64,
    pub(crate) each: u64,
}

impl Shape {
    pub(crate) fn multihashes(self) -> u64 {
        self.advertisements * self.each
    }

    pub(crate) fn question(self, route: Route, number: u64) -> Question {
        Question::new(route, number, &(number / self.each).to_string())
    }
}

impl Chain {
    pub(crate) async fn new(codec: Codec, advertisements: u64, each: u64) -> Outcome<Self> {
        let mut publisher = Publisher::start(1).await?;
        publisher.codec = codec;
        let mut chain = Self {
            publisher,
            shape: Shape {
                advertisements: 0,
                each,
            },
        };
        chain.extend(advertisements)?;
        Ok(chain)
    }

    /// Adds `advertisements` more, and gives their multihashes.
    pub(crate) fn extend(&mut self, advertisements: u64) -> Outcome<Range<u64>> {
        let (start, each) = (self.shape.multihashes(), self.shape.each);
        for context in self.shape.advertisements..self.shape.advertisements + advertisements {
            self.publisher
                .add(&context.to_string(), context * each..(context + 1) * each)?;
        }
        self.shape.advertisements += advertisements;
        Ok(start..self.shape.multihashes())
    }

    /// The time from announcing the head to the last multihash being found, asking every `pause`.
    pub(crate) async fn announce_and_wait(
        &self,
        subject: &Subject,
        pause: Duration,
    ) -> Outcome<Duration> {
        let mut connection = Connection::open(subject.find).await?;
        // The last chunk that is read holds an advertisement's first multihash.
        let ends = [
            self.shape.multihashes() - self.shape.each,
            self.shape.multihashes() - 1,
        ];
        let start = Instant::now();
        self.publisher.announce(&subject.ingest_url()).await?;
        for question in ends.map(|number| self.shape.question(Route::Plain, number)) {
            while connection.ask(&question).await?.is_none() {
                if start.elapsed() > PATIENCE {
                    return Err(format!("{} did not finish the ingest", subject.name).into());
                }
                if !pause.is_zero() {
                    sleep(pause).await;
                }
            }
        }
        Ok(start.elapsed())
    }

    /// The time from announcing the head to the whole chain being indexed, in whichever order
    /// that is done. Multihashes from all over it must then be found.
    pub(crate) async fn ingest(&self, subject: &Subject) -> Outcome<Duration> {
        let start = Instant::now();
        self.announce_and_wait(subject, POLL).await?;
        self.until_applied(subject).await?;
        let elapsed = start.elapsed();
        self.check(subject).await?;
        Ok(elapsed)
    }

    /// Waymark reads newest first, and says when it is done. storetheindex is done with its newest content.
    pub(crate) async fn until_applied(&self, subject: &Subject) -> Outcome<()> {
        let (route, start) = (
            format!("/sync/status/{}", self.publisher.id()),
            Instant::now(),
        );
        let head = self.publisher.announcement().head.to_string();
        while subject.name == "Waymark" && subject.json(&route).await?["AppliedHead"] != head {
            if start.elapsed() > PATIENCE {
                return Err("Waymark did not finish the ingest".into());
            }
            sleep(5 * POLL).await;
        }
        Ok(())
    }

    /// Waits for the multihash `number`. Errors count as misses, since a server may be in trouble.
    pub(crate) async fn until_found(&self, subject: &Subject, number: u64) -> Outcome<()> {
        let (question, start) = (self.shape.question(Route::Plain, number), Instant::now());
        let mut connection = Connection::open(subject.find).await?;
        while !matches!(connection.ask(&question).await, Ok(Some(_))) {
            if start.elapsed() > PATIENCE {
                return Err(format!("multihash {number} never came").into());
            }
            sleep(POLL * 25).await;
        }
        Ok(())
    }

    pub(crate) async fn check(&self, subject: &Subject) -> Outcome<()> {
        let mut connection = Connection::open(subject.find).await?;
        for check in 0..CHECKS {
            let number = check * self.shape.multihashes() / CHECKS;
            if connection
                .ask(&self.shape.question(Route::Plain, number))
                .await?
                .is_none()
            {
                return Err(format!("{} lost multihash {number}", subject.name).into());
            }
        }
        Ok(())
    }
}
