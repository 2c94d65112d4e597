//! A round's steps, series by series.

use super::round::Address;

/// A counting sort of steps by slot that keeps each slot's in order. Its memory is used again.
#[derive(Default)]
pub(super) struct Grouping {
    /// By slot, and all zero between rounds.
    counts: Vec<u32>,
    /// The slots that have steps, each with the end of its stretch of `order`.
    slots: Vec<(u32, u32)>,
    order: Vec<u32>,
}

impl Grouping {
    pub fn sort(&mut self, addresses: &[Address]) {
        self.slots.clear();
        for &Address { slot, .. } in addresses {
            if slot as usize >= self.counts.len() {
                self.counts.resize(slot as usize + 1, 0);
            }
            let count = &mut self.counts[slot as usize];
            if *count == 0 {
                self.slots.push((slot, 0));
            }
            *count += 1;
        }
        let mut total = 0;
        for (slot, end) in &mut self.slots {
            total += std::mem::replace(&mut self.counts[*slot as usize], total);
            *end = total;
        }
        self.order.resize(addresses.len(), 0);
        for (at, address) in (0..).zip(addresses) {
            let next = &mut self.counts[address.slot as usize];
            self.order[*next as usize] = at;
            *next += 1;
        }
        for &(slot, _) in &self.slots {
            self.counts[slot as usize] = 0;
        }
    }

    /// Frees what is not needed for `steps` steps.
    pub fn shrink_to(&mut self, steps: usize) {
        self.order.clear();
        self.order.shrink_to(steps);
    }

    /// Each slot that has steps, with their positions.
    pub fn groups(&self) -> impl Iterator<Item = (usize, &[u32])> {
        self.slots.iter().scan(0, |start, &(slot, end)| {
            let start = std::mem::replace(start, end);
            Some((slot as usize, &self.order[start as usize..end as usize]))
        })
    }
}
