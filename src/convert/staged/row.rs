//! One row of one component: unsigned words, with the code in the high bits.

/// Samples that readers and writers take at a time.
pub const BLOCK: usize = 32;

/// 16 words.
pub type Vector = [u8; 32];

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct CacheLine([u16; BLOCK]);

/// It has a block of margin before its samples, and room after them for the widest filter's last
/// step. What lies there is arbitrary.
#[derive(Clone)]
pub struct WordRow(Vec<CacheLine>);

impl WordRow {
    pub fn new(samples: usize, word: u16) -> Self {
        Self(vec![CacheLine([word; BLOCK]); samples.next_multiple_of(4 * BLOCK) / BLOCK + 2])
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }

    /// Groups of `N` vectors from a sample on, which may lie in the margin.
    #[inline(always)]
    pub fn groups_from<const N: usize>(&self, sample: isize, count: usize) -> &[[Vector; N]] {
        let bytes: &[u8] = bytemuck::cast_slice(&self.0);
        &bytes[2 * BLOCK.wrapping_add_signed(sample)..].as_chunks().0.as_chunks().0[..count]
    }

    #[inline(always)]
    pub fn groups<const N: usize>(&self, count: usize) -> &[[Vector; N]] {
        self.groups_from(0, count)
    }

    #[inline(always)]
    pub fn groups_mut<const N: usize>(&mut self, count: usize) -> &mut [[Vector; N]] {
        &mut bytemuck::cast_slice_mut(&mut self.0[1..]).as_chunks_mut().0[..count]
    }

    /// Repeats the first and the last of `count` samples as far as any filter reaches.
    #[inline]
    pub fn repeat_edges(&mut self, count: usize) {
        const REACH: usize = 4;
        let words: &mut [u16] = bytemuck::cast_slice_mut(&mut self.0);
        let (first, last) = (words[BLOCK], words[BLOCK + count - 1]);
        words[BLOCK - REACH..BLOCK].fill(first);
        words[BLOCK + count..][..REACH].fill(last);
    }
}
