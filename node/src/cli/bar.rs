//! The progress bar of an offer. It is drawn only if standard error is a terminal.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::client::Progress;

const COUNTING: &str =
    "{prefix:10} [{wide_bar}] {bytes}/{total_bytes}  {bytes_per_sec}  {eta} left";
const WAITING: &str = "{prefix:10} {spinner} {elapsed}";
const TICK: Duration = Duration::from_millis(100);

/// Dropping it clears its line.
pub(super) struct Bar(ProgressBar);

impl Bar {
    pub(super) fn new() -> Self {
        Self(ProgressBar::no_length())
    }

    pub(super) fn watcher(&self) -> impl Fn(Progress) + Send + Sync + 'static {
        let bar = self.0.clone();
        move |progress| show(&bar, progress)
    }

    /// Makes room for what `print` writes.
    pub(super) fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        self.0.suspend(print)
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

fn show(bar: &ProgressBar, progress: Progress) {
    if bar.is_hidden() {
        return;
    }
    let (stage, template, done, total) = match progress {
        Progress::Indexing { done, total } => ("Indexing", COUNTING, done, total),
        Progress::Uploading { done, total } => ("Uploading", COUNTING, done, total),
        Progress::Publishing => ("Publishing", WAITING, 0, 0),
    };
    if bar.prefix() != stage || bar.length() != Some(total) {
        if let Ok(style) = ProgressStyle::with_template(template) {
            bar.set_style(style.progress_chars("=> "));
        }
        bar.set_length(total);
        bar.reset();
        bar.set_prefix(stage);
        bar.enable_steady_tick(TICK);
    }
    bar.set_position(done);
}
