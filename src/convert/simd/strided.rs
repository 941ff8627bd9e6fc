//! Loads at a stride that is only known at run time, with one bounds check for them all.
#![allow(unsafe_code)]

/// Windows of 16 bytes, a fixed distance apart.
#[derive(Clone, Copy)]
pub struct Strided<'a> {
    bytes: &'a [u8],
    step: usize,
    count: usize,
}

impl<'a> Strided<'a> {
    #[inline(always)]
    pub fn new(bytes: &'a [u8], step: usize, count: usize) -> Self {
        let end = count.checked_sub(1).map(|last| last.saturating_mul(step).saturating_add(16));
        assert!(end.is_none_or(|end| end <= bytes.len()));
        Self { bytes, step, count }
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> &'a [u8; 16] {
        assert!(index < self.count);
        // SAFETY: `new` has checked that the last window, and so this one, ends within `bytes`.
        unsafe { &*self.bytes.as_ptr().add(index * self.step).cast() }
    }
}
