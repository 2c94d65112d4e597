//! Damaged input never panics, and never makes the result depend on the chunks.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::format::Mode;
use crate::harness::{in_chunks, options};
use crate::messages::{snappy, with_messages, write_request};

const SEEDS: [&str; 7] = [
    "Title\n\"#\",\"Date Time\",a\n1,06/01/16 12:50:13 PM,26.2\n2,06/02/16 01:50:13 AM,\n",
    "Date;Time;room;a\r\n10/03/2004;18.00.00;é;2,6 GiB\r\n11/03/2004;19.00.00;x;1.234,5\r\n",
    " r  b\n 0  1\n2024-01-01 12:00 5 °C\n1700000000 2\n",
    "[{\"time\":1700000000,\"id\":1,\"a\":{\"b\":[1,{\"ts\":2}]}},\n{\"name\":\"x\",\"value\":NaN}]",
    "m,k=v\\ w x=1i,s=\"a\" 1700000000000000000\nm y=t\n",
    "a.b;k=v 1 1700000000\nup{job=\"a\"} 1\n",
    "12:00:01 -> Temp: 21,5 °C, h=40\nt=\"1\"\n",
];

fn damage(bytes: &mut Vec<u8>, rng: &mut Xoshiro256PlusPlus) {
    for _ in 0..rng.random_range(1..6) {
        let at = rng.random_range(0..=bytes.len());
        let end = bytes.len().min(at + rng.random_range(0..4));
        let donor = SEEDS.choose(rng).unwrap().as_bytes();
        let from = rng.random_range(0..donor.len());
        let piece = &donor[from..donor.len().min(from + rng.random_range(0..8))];
        bytes.splice(at..end, piece.iter().copied());
    }
}

#[track_caller]
fn assert_steady(input: &[u8], size: usize) {
    let options = options("");
    for mode in [Mode::Live, Mode::Finished] {
        let whole = in_chunks(input, usize::MAX, &options, mode);
        assert_eq!(
            in_chunks(input, size, &options, mode),
            whole,
            "{}",
            input.escape_ascii()
        );
    }
}

#[test]
fn damaged_text() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for seed in SEEDS.iter().cycle().take(700) {
        let mut input = seed.as_bytes().to_vec();
        damage(&mut input, &mut rng);
        assert_steady(&input, rng.random_range(1..9));
    }
}

#[test]
fn damaged_remote_write_gives_no_more_than_was_sent() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    for _ in 0..1000 {
        let mut request = write_request(&[("__name__", "up"), ("job", "a")], &[1.0, 2.0]);
        damage(&mut request, &mut rng);
        let decoded =
            with_messages(|messages, batch| messages.remote_write(&snappy(&request), batch));
        assert!(
            decoded
                .unwrap_or_default()
                .values
                .values()
                .flatten()
                .count()
                <= 2
        );
    }
}
