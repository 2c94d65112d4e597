//! Who should hold which partition.
//!
//! Every worker works this out for itself from what is in the bucket. Workers whose views differ
//! for a moment may want the same partition; its lease then decides.

/// The worker, as a position in `workers`, that should hold each partition, given the present
/// `holders`. Shares differ by one at most, and as few partitions as possible move.
pub fn share(holders: &[Option<&str>], workers: &[&str]) -> Vec<Option<usize>> {
    let holders: Vec<Option<usize>> = holders
        .iter()
        .map(|&holder| workers.iter().position(|&w| Some(w) == holder))
        .collect();
    let mut room = quotas(&holders, workers.len());
    let mut take = |worker: usize| {
        room[worker] = room[worker].checked_sub(1)?;
        Some(worker)
    };
    let kept: Vec<Option<usize>> = holders.iter().map(|&holder| take(holder?)).collect();
    let dealt = |kept: Option<usize>| kept.or_else(|| (0..workers.len()).find_map(&mut take));
    kept.into_iter().map(dealt).collect()
}

/// Equal shares, with the remainder going first to those who have more than that already.
fn quotas(holders: &[Option<usize>], workers: usize) -> Vec<usize> {
    let Some(even) = holders.len().checked_div(workers) else {
        return Vec::new();
    };
    let held = |worker| {
        holders
            .iter()
            .filter(|&&holder| holder == Some(worker))
            .count()
    };
    let mut order: Vec<usize> = (0..workers).collect();
    order.sort_by_cached_key(|&worker| held(worker) <= even);
    let mut quotas = vec![even; workers];
    for &worker in &order[..holders.len() % workers] {
        quotas[worker] += 1;
    }
    quotas
}

#[cfg(test)]
mod tests {
    use super::share;

    const NAMES: [&str; 7] = ["a", "b", "c", "d", "e", "f", "g"];

    fn settle(
        holders: &[Option<&'static str>],
        workers: &[&'static str],
    ) -> Vec<Option<&'static str>> {
        share(holders, workers)
            .iter()
            .map(|worker| worker.map(|w| workers[w]))
            .collect()
    }

    #[test]
    fn shares_are_even_and_only_a_joiners_or_leavers_partitions_move() {
        for partitions in 1..40 {
            for count in 1..NAMES.len() {
                let (few, more) = (&NAMES[1..=count], &NAMES[..=count]);
                let before = settle(&vec![None; partitions], few);
                let joined = settle(&before, more);
                for name in more {
                    let held = joined
                        .iter()
                        .filter(|holder| **holder == Some(name))
                        .count();
                    assert!(
                        (partitions / more.len()..=partitions.div_ceil(more.len())).contains(&held)
                    );
                }
                assert!(
                    before
                        .iter()
                        .zip(&joined)
                        .all(|(was, is)| was == is || *is == Some("a"))
                );
                assert_eq!(settle(&joined, more), joined);

                let left = settle(&joined, &more[..count]);
                let gone = Some(more[count]);
                assert!(
                    left.iter()
                        .all(|holder| holder.is_some() && *holder != gone)
                );
                assert!(
                    joined
                        .iter()
                        .zip(&left)
                        .all(|(was, is)| was == is || *was == gone)
                );
            }
        }
    }

    #[test]
    fn without_workers_nothing_is_held() {
        assert_eq!(share(&[Some("a"), None], &[]), [None, None]);
    }
}
