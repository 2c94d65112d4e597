//! Which finished files continue one another, and which run side by side.
//!
//! Files that begin with a series in common form a chain, as the days of one logger do. A chain is
//! read file after file, the earliest first, and the chains are merged in time order. So only one
//! file of each chain is open at a time, and no series has two files' readings shuffled together.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use foldhash::HashMap;

use super::log::{Log, shown};
use crate::format::{Decoder, Mode, Options};
use crate::types::sample::{Batch, SeriesKey};

/// Each chain takes a thread and a decoder. Any further ones wait behind these.
const MOST_CHAINS: usize = 1024;

/// What the start of a file says about it. One that cannot be read says nothing here, and its
/// fault is reported when its turn comes.
#[derive(Default)]
struct Opening {
    /// The times of the first and the last reading seen.
    span: Option<(i64, i64)>,
    series: Vec<SeriesKey>,
}

impl Opening {
    fn of(path: &Path, input: &Options) -> Option<Self> {
        let mut decoder = Decoder::new(input, Mode::Finished).ok()?;
        let (mut file, mut batch) = (File::open(path).ok()?, Batch::default());
        let mut buffer = [0; 1 << 14];
        while batch.is_empty() {
            batch.clear();
            match file.read(&mut buffer).ok()? {
                0 => {
                    decoder.flush(&mut batch).ok()?;
                    break;
                }
                length => decoder.feed(&buffer[..length], &mut batch).ok()?,
            }
        }
        let mut times = batch.readings().iter().filter_map(|one| one.time());
        Some(Self {
            span: (times.next()).map(|first| (first, times.next_back().unwrap_or(first))),
            series: batch.series().to_vec(),
        })
    }
}

/// Divides the logs into chains, and warns of files that seem to share a series by accident.
/// `labelled` says that each file's series get a label of their own.
pub fn split(logs: Vec<Log>, input: &Options, labelled: bool) -> Vec<Vec<Log>> {
    if logs.len() < 2 {
        return vec![logs];
    }
    let numbers = match labelled {
        true => Vec::from_iter((0..logs.len()).map(|number| (number, None))),
        false => link(
            &Vec::from_iter(logs.iter().map(|log| log.trail.path())),
            input,
        ),
    };
    let mut all: Vec<_> = numbers.into_iter().zip(logs).collect();
    all.sort_by_key(|(place, _)| *place);
    let (mut chains, mut count) = (Vec::<Vec<Log>>::new(), 0);
    let (mut previous, mut at) = (None, 0);
    for ((number, _), log) in all {
        let goes_on = previous.replace(number) == Some(number)
            || (chains.get(at).and_then(|chain| chain.last()))
                .is_some_and(|last| last.shares_position(&log));
        if !goes_on {
            (at, count) = (count % MOST_CHAINS, count + 1);
        }
        chains.resize_with(chains.len().max(at + 1), Vec::new);
        chains[at].push(log);
    }
    if count > MOST_CHAINS {
        tracing::warn!(
            "{count} files run side by side, and only {MOST_CHAINS} at a time are merged in time order"
        );
    }
    chains
}

/// For each file, the first file of its chain and the time at which it starts. A file without
/// times keeps its place after the file that was named before it.
pub fn link(paths: &[&Path], input: &Options) -> Vec<(usize, Option<i64>)> {
    let mut chain_of: Vec<usize> = (0..paths.len()).collect();
    let first_of = |chain_of: &[usize], mut file: usize| {
        while chain_of[file] != file {
            file = chain_of[file];
        }
        file
    };
    let mut latest_with: HashMap<u64, usize> = HashMap::default();
    let (mut spans, mut starts, mut warned) = (Vec::new(), Vec::new(), false);
    for (file, path) in paths.iter().enumerate() {
        let Opening { span, series } = Opening::of(path, input).unwrap_or_default();
        let mut start = span.map(|(first, _)| first);
        spans.push(span);
        for key in series {
            let earlier = latest_with.insert(key.stable_hash(), file);
            let Some(earlier) = earlier.filter(|&earlier| paths[earlier] != *path) else {
                continue;
            };
            let ends = [earlier, file].map(|end| first_of(&chain_of, end));
            chain_of[ends[0].max(ends[1])] = ends[0].min(ends[1]);
            start = start.or(starts[earlier]);
            if !warned && is_accident((paths[earlier], spans[earlier]), (path, span), &key) {
                warned = true;
                tracing::warn!(
                    "{} and {} both have the series {key}, and are read as one: if they measure \
                     different things, keep them apart with --label-files (label_files = true)",
                    shown(paths[earlier]),
                    shown(path)
                );
            }
        }
        starts.push(start);
    }
    let chains = (0..paths.len()).map(|file| first_of(&chain_of, file));
    chains.zip(starts).collect()
}

type Seen<'a> = (&'a Path, Option<(i64, i64)>);

/// The parts of one recording cover different times, and their names differ in digits alone.
fn is_accident((a, a_span): Seen, (b, b_span): Seen, series: &SeriesKey) -> bool {
    let letters = |path: &Path| {
        let name = path.to_string_lossy();
        let name = name.trim_end_matches(".gz").chars();
        String::from_iter(name.filter(|c| c.is_alphabetic()))
    };
    letters(a) != letters(b)
        || match a_span.zip(b_span) {
            Some((a, b)) => a.0 < b.1 && b.0 < a.1,
            None => series.name() == "value",
        }
}
