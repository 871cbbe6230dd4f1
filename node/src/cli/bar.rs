//! Progress on long work. It is drawn only if standard error is a terminal.

use std::{sync::LazyLock, time::Duration};

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use waymark_client::Progress;

const BYTES: &str =
    "{msg}{prefix:10} [{wide_bar}] {bytes}/{total_bytes}  {bytes_per_sec}  {eta} left";
const ITEMS: &str = "{msg}{prefix:14} [{wide_bar}] {human_pos}/{human_len}  {elapsed}";
const PAGES: &str = "{prefix:10} {spinner} {human_pos} pages  {elapsed}";
const WAITING: &str = "{msg}{prefix:10} {spinner} {elapsed}";
const TICK: Duration = Duration::from_millis(100);

static SHOWN: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Takes the bars off the screen while `print` writes. It must not be nested.
pub(super) fn make_room<T>(print: impl FnOnce() -> T) -> T {
    SHOWN.suspend(print)
}

/// Shows a spinner until `work` is done, even if it blocks.
pub(super) async fn during<T>(stage: &'static str, work: impl Future<Output = T>) -> T {
    let bar = Bar::new();
    show(&bar.0, stage, WAITING, 0, 0);
    work.await
}

/// Dropping it clears its line.
pub(super) struct Bar(ProgressBar);

impl Bar {
    pub(super) fn new() -> Self {
        Self(SHOWN.add(ProgressBar::no_length()))
    }

    /// A bar for one of several jobs, counted from 1.
    pub(super) fn numbered(number: usize, total: usize) -> Self {
        let bar = Self::new();
        if total > 1 {
            bar.0.set_style(style(WAITING));
            bar.0.set_message(format!("{number}/{total} "));
        }
        bar
    }

    pub(super) fn items(&self, stage: &'static str, done: u64, total: u64) {
        show(&self.0, stage, ITEMS, done, total);
    }

    /// Shows a count of pages whose total is unknown.
    pub(super) fn pages(&self, stage: &'static str, done: u64) {
        show(&self.0, stage, PAGES, done, 0);
    }

    pub(super) fn bytes(&self, stage: &'static str, done: u64, total: u64) {
        show(&self.0, stage, BYTES, done, total);
    }

    pub(super) fn watcher(&self) -> impl Fn(Progress) + Send + Sync + 'static {
        let bar = self.0.clone();
        move |progress| match progress {
            Progress::Indexing { done, total } => show(&bar, "Indexing", BYTES, done, total),
            Progress::Uploading { done, total } => show(&bar, "Uploading", BYTES, done, total),
            Progress::Publishing => show(&bar, "Publishing", WAITING, 0, 0),
            _ => {}
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
        SHOWN.remove(&self.0);
    }
}

fn style(template: &str) -> ProgressStyle {
    let style = ProgressStyle::with_template(template);
    (style.unwrap_or_else(|_| ProgressStyle::default_bar())).progress_chars("=> ")
}

fn show(bar: &ProgressBar, stage: &'static str, template: &str, done: u64, total: u64) {
    if bar.is_hidden() {
        return;
    }
    if bar.prefix() != stage || done < bar.position() {
        bar.set_style(style(template));
        bar.set_length(total);
        bar.set_prefix(stage);
        bar.reset();
        bar.enable_steady_tick(TICK);
    }
    bar.update(|state| {
        state.set_len(total);
        state.set_pos(done);
    });
}
