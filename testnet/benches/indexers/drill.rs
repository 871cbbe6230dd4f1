//! A writer, a standby and two replicas keep working while a database server dies, and then the writer.
//!
//! All the while one client offers CARs and another asks the replicas. Each checks every proof, and that
//! every round extends the last that it saw. At the end, each receipt must still hold.

use std::{
    cell::Cell,
    path::Path,
    time::{Duration, Instant},
};

use futures::future::try_join;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use waymark::{
    Client,
    client::{Agent, Offer, Offered},
};
use waymark_protocol::{
    Cid,
    identity::{Did, SigningKey},
    ipni::Codec,
};
use waymark_testnet::{SampleCar, publisher::numbered_cid};

use crate::{
    Outcome,
    chain::Chain,
    cluster::{ADVERTISEMENTS, Cassandra},
    report::{
        Report,
        Unit::{Count, Seconds},
    },
    subject::Subject,
};

const STAGES: u64 = 5;
const PAUSE: Duration = Duration::from_millis(100);
const TIMED_ROUNDS: u32 = 200;

pub(crate) async fn rounds_per_second(writer: &Subject) -> Outcome<f64> {
    let client = Client::connect(&writer.ingest_url().parse()?).await?;
    let began = Instant::now();
    for number in 0..TIMED_ROUNDS {
        client.stamp(&number.to_string(), None).await?;
    }
    Ok(f64::from(TIMED_ROUNDS) / began.elapsed().as_secs_f64())
}

async fn client(subject: &Subject, key: &Did) -> Outcome<Client> {
    Ok(Client::connect_trusting(&subject.ingest_url().parse()?, key.clone()).await?)
}

/// How a client fared.
#[derive(Default)]
struct Tally {
    answered: u64,
    failed: u64,
    longest_wait: Duration,
}

impl Tally {
    fn answer(&mut self, last: &mut Instant) {
        self.answered += 1;
        self.longest_wait = self.longest_wait.max(last.elapsed());
        *last = Instant::now();
    }

    fn report(&self, report: &mut Report, what: &str) {
        let name = |measure| format!("Drill: {what}, {measure}");
        let wait = self.longest_wait.as_secs_f64();
        report.figure(name("verified"), Count, self.answered as f64, None);
        report.figure(name("failed"), Count, self.failed as f64, None);
        report.figure(name("longest gap"), Seconds, wait, None);
    }
}

/// Offers to whichever of `writers` answers. Gives each receipt, with the CID that it offered.
async fn keep_offering(
    writers: &[Client; 2],
    folder: &Path,
    stop: &CancellationToken,
) -> Outcome<(Tally, Vec<(Offered, Cid)>)> {
    let (space, file) = (
        Agent::new(SigningKey::from_seed([2; 32])),
        folder.join("car"),
    );
    let (mut tally, mut receipts, mut last) = (Tally::default(), Vec::new(), Instant::now());
    while !stop.is_cancelled() {
        let sample = SampleCar::new(tally.answered + tally.failed, 10);
        sample.write(&file)?;
        let offer = Offer::read(&file).await?;
        let offered = match writers[0].offer(&space, &offer).await {
            Err(error) if !error.is_wrong_proof() => writers[1].offer(&space, &offer).await,
            outcome => outcome,
        };
        match offered {
            Ok(offered) => {
                tally.answer(&mut last);
                receipts.push((offered, *sample.block(0).cid()));
            }
            Err(error) if error.is_wrong_proof() => return Err(error.into()),
            Err(_) => tally.failed += 1,
        }
        sleep(PAUSE).await;
    }
    Ok((tally, receipts))
}

/// Asks for multihashes below `ingested`, which both replicas have been seen to hold.
async fn keep_asking(
    replicas: &[Client; 2],
    ingested: &Cell<u64>,
    stop: &CancellationToken,
) -> Outcome<Tally> {
    let (mut tally, mut last) = (Tally::default(), Instant::now());
    while !stop.is_cancelled() {
        for replica in replicas {
            let known = ingested.get();
            let cid = numbered_cid(rand::random_range(0..=known.saturating_sub(1)));
            match replica.find(&cid.hash().to_bytes()).await {
                Ok(found) if known > 0 && found.is_absent() => {
                    return Err(format!("a replica lost {cid}").into());
                }
                Ok(_) => tally.answer(&mut last),
                Err(error) if error.is_wrong_proof() => return Err(error.into()),
                Err(_) => tally.failed += 1,
            }
        }
        sleep(PAUSE).await;
    }
    Ok(tally)
}

pub(crate) async fn run(
    report: &mut Report,
    cassandra: &Cassandra,
    folder: &Path,
    each: u64,
) -> Outcome<()> {
    let key_file = folder.join("node.key").display().to_string();
    let program = |flags: &[&str]| cassandra.waymark("drill", flags);
    let mut writer = Subject::start(&program(&["--open", "--key", &key_file])).await?;
    let standby = program(&["--open", "--key", &key_file, "--standby"]);
    let mut standby = Subject::spawn(&standby, &[writer.data().join("operator.key")])?;
    let read_only = program(&["--read-only"]);
    let replicas = try_join(Subject::start(&read_only), Subject::start(&read_only)).await?;
    let replicas = <[_; 2]>::from(replicas);

    let first = Client::connect(&writer.ingest_url().parse()?).await?;
    let (key, stop, ingested) = (first.key().clone(), CancellationToken::new(), Cell::new(0));
    let writers = [first, client(&standby, &key).await?];
    let readers = [
        (client(&replicas[0], &key).await?).with_memory(),
        (client(&replicas[1], &key).await?).with_memory(),
    ];

    let mut chain = Chain::new(Codec::DagCbor, 0, each).await?;
    let trouble = async {
        let _stop = stop.clone().drop_guard();
        for stage in 0..STAGES {
            let added = chain.extend(ADVERTISEMENTS / STAGES)?;
            let current = if stage > 3 { &standby } else { &writer };
            chain.publisher.announce(&current.ingest_url()).await?;
            // So that the trouble comes in the middle of an ingest.
            chain.until_found(&replicas[0], added.end - 1).await?;
            match stage {
                1 => cassandra.order("kill", 2).await?,
                2 => cassandra.order("revive", 2).await?,
                3 => {
                    let killed = Instant::now();
                    writer.kill();
                    standby.until_listening().await?;
                    let took = killed.elapsed().as_secs_f64();
                    report.figure("Drill: the standby's takeover", Seconds, took, None);
                }
                _ => {}
            }
            for replica in &replicas {
                // The last chunk that is read holds an advertisement's first multihash.
                for number in added.clone().step_by(each as usize) {
                    chain.until_found(replica, number).await?;
                }
            }
            ingested.set(added.end);
        }
        Ok(())
    };
    let ((), (offers, receipts), lookups) = tokio::try_join!(
        trouble,
        keep_offering(&writers, folder, &stop),
        keep_asking(&readers, &ingested, &stop),
    )?;

    standby.settle().await?;
    for (offered, cid) in &receipts {
        writers[1].receipt_stamp(&offered.receipt).await?;
        for reader in &readers {
            if reader.find(&cid.hash().to_bytes()).await?.is_absent() {
                return Err(format!("the receipt {} was lost", offered.receipt).into());
            }
        }
    }
    for replica in &replicas {
        chain.check(replica).await?;
    }
    offers.report(report, "receipts");
    lookups.report(report, "replicas' answers");
    Ok(())
}
