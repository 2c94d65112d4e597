//! What the benchmarks share: seeded noise, and timing by the processor's clock.

use std::hint::black_box;
use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, SamplingMode, Throughput};
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustix::time::{ClockId, clock_gettime};

/// Gaussian noise of size 1, the same in every run.
pub fn noise(count: usize) -> Vec<f64> {
    StandardNormal
        .sample_iter(Xoshiro256PlusPlus::seed_from_u64(1))
        .take(count)
        .collect()
}

/// Benchmarks that are timed in CPU time, which other work on the machine disturbs less.
pub struct Group<'a> {
    name: &'static str,
    group: BenchmarkGroup<'a, WallTime>,
}

impl<'a> Group<'a> {
    pub fn new(criterion: &'a mut Criterion, name: &'static str) -> Self {
        let mut group = criterion.benchmark_group(name);
        group
            .sampling_mode(SamplingMode::Flat)
            .sample_size(10)
            .nresamples(2000);
        group
            .warm_up_time(Duration::from_millis(200))
            .measurement_time(Duration::from_millis(800));
        Self { name, group }
    }

    /// Times `work`, which goes through all of `values` each time it is called.
    ///
    /// If `STEPWATCH_BENCH_DATA` names a folder, the values are written there as little-endian
    /// doubles, so that `benches/peers` can give other programs the same ones.
    pub fn time<T>(&mut self, name: &str, values: &[f64], mut work: impl FnMut(&[f64]) -> T) {
        let mut path = std::env::var_os("STEPWATCH_BENCH_DATA")
            .map(|folder| std::path::Path::new(&folder).join(format!("{}-{name}.f64", self.name)));
        self.group
            .throughput(Throughput::Elements(values.len() as u64));
        self.group.bench_function(name, |bencher| {
            if let Some(path) = path.take() {
                let bytes: Vec<u8> = values
                    .iter()
                    .flat_map(|value| value.to_le_bytes())
                    .collect();
                std::fs::write(path, bytes).expect("the folder for the data is writable");
            }
            bencher.iter_custom(|repeats| {
                let started = cpu_time();
                for _ in 0..repeats {
                    black_box(work(black_box(values)));
                }
                cpu_time() - started
            });
        });
    }
}

fn cpu_time() -> Duration {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}
