//! `waymark run`, killed again and again while it works. `WAYMARK_KILLS` says how often, and
//! `WAYMARK_KILL_SEED` picks the work and the moments.

mod customer;
mod monitor;
mod remote;

use std::{
    collections::{BTreeMap, BTreeSet},
    env, fs,
    path::{Path, PathBuf},
    process::Stdio,
    time::{Duration, Instant},
};

use futures::future::join_all;
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedMutRandom};
use tokio::{sync::oneshot, time::sleep};
use waymark_protocol::log::Timestamp;
use waymark_storage::{SledBackend, Store};

use self::{
    customer::{Customer, State},
    monitor::Monitor,
    remote::Remote,
};
use super::user::{Running, User, text};
use crate::waiting::until;

/// A run of 1,024 postings is left to the mergers, and one of 32,768 is kept in files.
const SMALL_CARS: [usize; 4] = [3, 40, 1030, 1030];
const LARGE_CAR: usize = 33_000;
const SETTINGS: &str = "--open --allow-private --quota-bytes 1000GiB --quota-entries 10000000000";

/// What a kill waits for, before a last short delay.
#[derive(Debug, Clone, Copy)]
enum Moment {
    /// The publisher's next advertisement, which the node then ingests.
    Advertisement,
    /// This many more receipts for one customer.
    Receipts(usize),
    /// This many changes among the run files, as a large CAR comes or goes.
    RunFiles(usize),
}

struct Soak {
    user: User,
    flags: String,
    random: StdRng,
    small: [Customer; 4],
    large: Customer,
    monitor: Monitor,
    /// A node that is never killed, whose chain the other ingests.
    publisher: Remote,
    published: [Customer; 2],
    last_start: Duration,
    /// What the kills interrupted.
    tally: BTreeMap<&'static str, usize>,
}

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |value| value.parse().expect(name))
}

fn files_in(folder: &Path) -> BTreeSet<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten();
    let paths = entries.map(|entry| entry.unwrap().path());
    let within = |path: PathBuf| {
        if path.is_dir() {
            files_in(&path)
        } else {
            [path].into()
        }
    };
    paths.flat_map(within).collect()
}

fn is_temporary(file: &Path) -> bool {
    let name = file.file_name().unwrap();
    name.to_string_lossy().starts_with(".tmp")
}

impl Soak {
    fn new(user: User, publisher: &Running, seed: u64) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let peer = text(&publisher.ready["listen"][0]);
        Self {
            user,
            flags: format!("--data data --peer {peer} {SETTINGS}"),
            small: SMALL_CARS.map(|blocks| Customer::new(blocks, &mut random)),
            large: Customer::new(LARGE_CAR, &mut random),
            monitor: Monitor::default(),
            publisher: Remote::of(publisher),
            published: [40, 1030].map(|blocks| Customer::new(blocks, &mut random)),
            last_start: Duration::ZERO,
            tally: BTreeMap::new(),
            random,
        }
    }

    fn customers(&mut self) -> impl Iterator<Item = &mut Customer> {
        self.small.iter_mut().chain([&mut self.large])
    }

    fn count(&mut self, what: &'static str, happened: bool) {
        *self.tally.entry(what).or_default() += usize::from(happened);
    }

    /// Starts the node, and holds it to what it has promised.
    async fn restart(&mut self) -> (Running, Remote) {
        let began = Instant::now();
        let running = self.user.starts_node(&self.flags).await;
        self.last_start = began.elapsed();
        let (node, uploads) = (Remote::of(&running), self.user.path("data/uploads"));
        self.monitor.assert_no_fork(&node).await;
        let checks = self.customers().map(|it| it.assert_kept(&node, &uploads));
        for had_effect in join_all(checks).await.into_iter().flatten() {
            self.count("unanswered invocations that had their effect", had_effect);
            self.count("unanswered invocations that had none", !had_effect);
        }
        (running, node)
    }

    async fn kill_while_starting(&mut self) {
        let line = format!("run --http 127.0.0.1:0 {}", self.flags);
        let mut command = self.user.command(&line);
        let command = command.env("WAYMARK_LOG", "error").stdout(Stdio::piped());
        let mut process = command.spawn().unwrap();
        sleep(self.last_start.mul_f64(self.random.random())).await;
        assert_eq!(process.try_wait().unwrap(), None);
        process.start_kill().unwrap();
        let printed = process.wait_with_output().await.unwrap().stdout;
        self.count("kills before the node was ready", printed.is_empty());
    }

    async fn kill_while_working(&mut self, moment: Moment) {
        let delay = Duration::from_micros(self.random.random_range(0..100_000));
        let (mut running, node) = self.restart().await;
        let runs = self.user.path("data/db/runs");
        let [pacer, others @ ..] = &mut self.small;
        let keep_acting = async |customer: &mut Customer| {
            loop {
                customer.act(&node).await;
            }
        };
        let (reached, moment_has_come) = oneshot::channel();
        let (advertised, has_advertised) = oneshot::channel();
        let lead = async {
            match moment {
                Moment::Advertisement => has_advertised.await.unwrap(),
                Moment::Receipts(count) => {
                    for _ in 0..count {
                        pacer.act(&node).await;
                    }
                }
                Moment::RunFiles(_) => {
                    self.large.act(&node).await;
                    // Long enough for the collector to have come by.
                    sleep(Duration::from_millis(1100)).await;
                }
            }
            reached.send(()).ok();
            keep_acting(pacer).await;
        };
        let run_files_change = async {
            let Moment::RunFiles(changes) = moment else {
                return std::future::pending().await;
            };
            for _ in 0..changes {
                let before = files_in(&runs);
                until(async || files_in(&runs) != before).await;
            }
        };
        let kill = async {
            tokio::select! {
                _ = moment_has_come => {}
                () = run_files_change => {}
            }
            sleep(delay).await;
            running.process.start_kill().unwrap();
        };
        // A large CAR has the node nearly to itself, or it would seldom be done.
        let busy = match moment {
            Moment::RunFiles(_) => &mut others[..1],
            _ => others,
        };
        let crowd = join_all(busy.iter_mut().map(keep_acting));
        let work = async { tokio::join!(lead, crowd, self.monitor.watch(&node)) };
        let life = async {
            tokio::select! {
                _ = work => unreachable!("the work has no end"),
                () = kill => {}
            }
        };
        let published = self.published.choose_mut(&mut self.random).unwrap();
        let publish = async {
            published.advertise(&self.publisher).await;
            advertised.send(()).ok();
        };
        tokio::join!(life, publish);
        running.process.wait().await.unwrap();
    }

    async fn kill(&mut self, number: u64) {
        let moment = match number % 8 {
            2 | 5 => None,
            3 | 7 => Some(Moment::Advertisement),
            1 => Some(Moment::RunFiles(self.random.random_range(1..=3))),
            _ => Some(Moment::Receipts(self.random.random_range(0..4))),
        };
        println!("kill {number}: {moment:?}");
        match moment {
            Some(moment) => self.kill_while_working(moment).await,
            None => self.kill_while_starting().await,
        }
        for (what, folder) in [
            ("kills that left an unfinished run file", "data/db/runs"),
            ("kills that left an unfinished upload", "data/scratch"),
        ] {
            let files = files_in(&self.user.path(folder));
            self.count(what, files.iter().any(|file| is_temporary(file)));
        }
    }

    async fn await_ingest(&self, node: &Remote) {
        let head = self.publisher.chain_head().await.unwrap();
        let route = format!("/sync/status/ad/{head}");
        let is_applied = async || node.json::<serde_json::Value>(&route).await["Indexed"] == true;
        until(is_applied).await;
        for customer in &self.published {
            assert!(customer.is_indexed_by(node).await);
        }
    }

    async fn assert_nothing_lost(&mut self, node: &Remote) {
        let uploads = self.user.path("data/uploads");
        self.monitor.assert_never_forked(node).await;
        let checks = self
            .customers()
            .map(|it| it.assert_all_kept(node, &uploads));
        join_all(checks).await;
        self.await_ingest(node).await;
    }

    /// It has no deadline, since its work grows with the number of kills.
    async fn assert_audit_is_clean(&self, running: &Running) {
        let line = format!("audit --json --allow-private --node {}", running.url);
        let audit = self.user.command(&line).output().await.unwrap();
        assert!(audit.status.success(), "{audit:?}");
        let printed = String::from_utf8(audit.stdout).unwrap();
        let report: serde_json::Value = serde_json::from_str(&printed).expect(&printed);
        assert_eq!(report["status"], "clean", "{report}");
    }

    /// Takes everything back, and asserts that its space is given back too.
    async fn assert_nothing_leaked(&mut self, mut running: Running, node: &Remote) {
        for customer in &mut self.published {
            customer.reach(State::Absent, &self.publisher).await;
        }
        self.await_ingest(node).await;
        for customer in self.customers() {
            customer.reach(State::Absent, node).await;
        }
        let (data, customer) = (self.user.path("data"), &mut self.small[0]);
        // What is left of a large run may be so small that only the next offer rewrites it.
        let runs_are_gone = async || {
            customer.reach(State::Offered, node).await;
            customer.reach(State::Absent, node).await;
            files_in(&data.join("db/runs")).is_empty()
        };
        until(runs_are_gone).await;
        for folder in ["uploads", "scratch"] {
            assert_eq!(files_in(&data.join(folder)), [].into());
        }
        let leftovers = files_in(&data).into_iter().filter(|it| is_temporary(it));
        let leftovers = Vec::from_iter(leftovers);
        // One that the node is writing just now goes by itself.
        let are_gone = async || !leftovers.iter().any(|file| file.exists());
        until(are_gone).await;
        running.process.kill().await.unwrap();

        let backend = SledBackend::open(&data.join("db")).unwrap();
        let (store, _) = Store::open(backend, Timestamp::from_micros(0)).unwrap();
        let check = store.check().unwrap();
        assert!(check.is_sound() && check.pending == 0, "{check:?}");
        let bytes = fs::metadata(data.join("db/db")).unwrap().len();
        println!("{} pages in use, in {bytes} bytes of sled", check.pages);
    }
}

#[tokio::test]
async fn no_kill_loses_a_receipt_forks_the_log_or_the_chain_or_leaks_space() {
    let user = User::new();
    let flags = format!("--data publisher {SETTINGS}");
    let publisher = user.starts_node(&flags).await;
    let mut soak = Soak::new(user, &publisher, setting("WAYMARK_KILL_SEED", 0));
    soak.published[0]
        .reach(State::Offered, &soak.publisher)
        .await;
    for number in 0..setting("WAYMARK_KILLS", 12) {
        soak.kill(number).await;
    }

    let (running, node) = soak.restart().await;
    soak.assert_nothing_lost(&node).await;
    let receipts: usize = soak.customers().map(|it| it.receipts.len()).sum();
    let (checkpoints, heads) = (soak.monitor.checkpoints.len(), soak.monitor.heads.len());
    println!("{receipts} receipts, {checkpoints} checkpoints, {heads} chain heads");
    println!("{:#?}", soak.tally);
    soak.assert_audit_is_clean(&running).await;
    soak.assert_nothing_leaked(running, &node).await;
}
