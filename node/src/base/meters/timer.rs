//! A histogram of durations that takes no lock, unlike the library's, since every lookup adds to one.

use std::{
    fmt,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use prometheus_client::{
    encoding::{EncodeMetric, MetricEncoder, NoLabelSet},
    metrics::{MetricType, TypedMetric},
};

/// The upper bounds of the buckets, in seconds.
pub(super) type Bounds = [f64; 15];

/// For lookups.
pub(super) const QUICK: Bounds = [
    1e-5,
    2.5e-5,
    5e-5,
    1e-4,
    2.5e-4,
    5e-4,
    0.001,
    0.0025,
    0.005,
    0.01,
    0.025,
    0.1,
    0.5,
    2.5,
    f64::INFINITY,
];
/// For whatever waits for a disk or another host.
const SLOW: Bounds = [
    0.001,
    0.0025,
    0.005,
    0.01,
    0.025,
    0.05,
    0.1,
    0.25,
    1.0,
    2.5,
    10.0,
    60.0,
    300.0,
    1800.0,
    f64::INFINITY,
];

#[derive(Debug, Clone)]
pub(crate) struct Timer(Arc<Buckets>);

#[derive(Debug)]
struct Buckets {
    bounds: &'static Bounds,
    counts: [AtomicU64; 15],
    nanoseconds: AtomicU64,
}

impl Timer {
    pub(super) fn new(bounds: &'static Bounds) -> Self {
        Self(Arc::new(Buckets {
            bounds,
            counts: Default::default(),
            nanoseconds: AtomicU64::new(0),
        }))
    }

    pub(crate) fn observe(&self, took: Duration) {
        let seconds = took.as_secs_f64();
        let bucket = self.0.bounds.partition_point(|bound| *bound < seconds);
        self.0.counts[bucket].fetch_add(1, Relaxed);
        self.0
            .nanoseconds
            .fetch_add(took.as_nanos() as u64, Relaxed);
    }
}

impl Default for Timer {
    fn default() -> Self {
        Self::new(&SLOW)
    }
}

impl TypedMetric for Timer {
    const TYPE: MetricType = MetricType::Histogram;
}

impl EncodeMetric for Timer {
    fn encode(&self, mut encoder: MetricEncoder) -> fmt::Result {
        let counts = self.0.counts.iter().map(|count| count.load(Relaxed));
        let buckets = Vec::from_iter(self.0.bounds.iter().copied().zip(counts));
        let count = buckets.iter().map(|(_, count)| count).sum();
        let sum = Duration::from_nanos(self.0.nanoseconds.load(Relaxed));
        encoder.encode_histogram::<NoLabelSet>(sum.as_secs_f64(), count, &buckets, None)
    }

    fn metric_type(&self) -> MetricType {
        Self::TYPE
    }
}

#[cfg(test)]
mod tests {
    use prometheus_client::{encoding::text, registry::Registry};

    use super::*;

    #[test]
    fn a_bucket_includes_its_bound_and_the_last_has_none() {
        let (timer, mut registry, mut page) =
            (Timer::default(), Registry::default(), String::new());
        for milliseconds in [1000, 1500, 7_200_000] {
            timer.observe(Duration::from_millis(milliseconds));
        }
        registry.register("t", "", timer);
        text::encode(&mut page, &registry).unwrap();
        for line in [
            "t_sum 7202.5",
            "t_count 3",
            "t_bucket{le=\"0.25\"} 0",
            "t_bucket{le=\"1.0\"} 1",
            "t_bucket{le=\"1800.0\"} 2",
            "t_bucket{le=\"+Inf\"} 3",
        ] {
            assert!(
                page.lines().any(|found| found == line),
                "no {line} in {page}"
            );
        }
    }
}
