//! The paper's p-queue: a sorted array of bounded length with a floating start.

/// A score and what it belongs to, packed so that one integer comparison orders both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Item(pub u64);

impl Item {
    /// The score must not be negative: only then do its bits sort as it does.
    #[inline(always)]
    pub fn new(score: f32, node: u32) -> Item {
        Item(u64::from(score.to_bits()) << 32 | u64::from(node))
    }

    #[inline(always)]
    pub fn score(self) -> f32 {
        f32::from_bits((self.0 >> 32) as u32)
    }

    #[inline(always)]
    pub fn node(self) -> u32 {
        self.0 as u32
    }
}

#[derive(Default)]
pub(crate) struct Queue {
    /// Grows with use, never with the capacity, which a caller may set to anything.
    items: Vec<Item>,
    start: usize,
    capacity: usize,
}

impl Queue {
    pub fn reset(&mut self, capacity: usize) {
        self.items.clear();
        (self.start, self.capacity) = (0, capacity.max(1));
    }

    /// Changes the capacity, which must hold the present items, and returns the old one.
    pub fn replace_capacity(&mut self, capacity: usize) -> usize {
        std::mem::replace(&mut self.capacity, capacity)
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Smallest first.
    #[inline(always)]
    pub fn items(&self) -> &[Item] {
        &self.items[self.start..]
    }

    /// The greatest score if the queue is full, else infinity.
    #[inline(always)]
    pub fn bound(&self) -> f32 {
        self.items().get(self.capacity - 1).map_or(f32::INFINITY, |last| last.score())
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<Item> {
        let first = *self.items.get(self.start)?;
        self.start += 1;
        Some(first)
    }

    /// Adds the item, dropping the greatest if the queue is full. False if that is the item itself.
    #[inline(always)]
    pub fn push(&mut self, item: Item) -> bool {
        if let Some(&last) = self.items().get(self.capacity - 1) {
            if item >= last {
                return false;
            }
            self.items.pop();
        }
        let at = self.items().partition_point(|&other| other < item);
        self.items.insert(self.start + at, item);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn behaves_as_a_sorted_and_truncated_list() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut queue = Queue::default();
        for capacity in [1, 2, 7, 64, 300] {
            queue.reset(capacity);
            let mut model = Vec::new();
            for node in 0..3000 {
                if rng.u8(..4) == 0 {
                    assert_eq!(queue.pop(), (!model.is_empty()).then(|| model.remove(0)));
                } else {
                    let item = Item::new(f32::from(rng.u8(..)), node);
                    model.push(item);
                    model.sort();
                    model.truncate(capacity);
                    assert_eq!(queue.push(item), model.contains(&item));
                }
                assert_eq!(queue.items(), model);
            }
        }
    }
}
