//! The last few rows that were computed.

#[derive(Clone)]
pub struct Ring<T> {
    slots: Vec<(Option<usize>, T)>,
}

impl<T: Clone> Ring<T> {
    /// Holds any `capacity` consecutive rows at once.
    pub fn new(capacity: usize, empty: T) -> Self {
        Self { slots: vec![(None, empty); capacity.next_power_of_two()] }
    }

    pub fn forget(&mut self) {
        self.slots.iter_mut().for_each(|(row, _)| *row = None);
    }

    /// The slot to fill with `row`, unless it holds that row already.
    #[inline]
    pub fn claim(&mut self, row: usize) -> Option<&mut T> {
        let index = row & (self.slots.len() - 1);
        let (held, slot) = &mut self.slots[index];
        (held.replace(row) != Some(row)).then_some(slot)
    }

    #[inline]
    pub fn get(&self, row: usize) -> &T {
        let (held, slot) = &self.slots[row & (self.slots.len() - 1)];
        debug_assert_eq!(*held, Some(row), "the ring is too small for the filter");
        slot
    }

    #[inline]
    pub fn get_mut(&mut self, row: usize) -> &mut T {
        let index = row & (self.slots.len() - 1);
        &mut self.slots[index].1
    }

    pub fn slots(&self) -> impl Iterator<Item = &T> {
        self.slots.iter().map(|(_, slot)| slot)
    }
}
