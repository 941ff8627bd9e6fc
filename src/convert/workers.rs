//! The threads that share a frame.

use std::num::NonZeroUsize;

use once_cell::sync::Lazy;

use super::Conversion;
use super::frame::Band;

/// Bands are a multiple of this, and so of any subsampling.
const BAND_UNIT: usize = 8;
/// No thread is woken for fewer.
const LINES_PER_THREAD: usize = 32;
/// The most that an automatic thread count may spend on scratch rows.
const SCRATCH_BUDGET: usize = 3 << 20;

/// One pool for all converters, with a thread for each core. Without it they work alone.
static POOL: Lazy<Option<rayon_core::ThreadPool>> = Lazy::new(|| {
    let builder = rayon_core::ThreadPoolBuilder::new().num_threads(cores());
    builder.thread_name(|index| format!("v4l2color-{index}")).build().ok()
});

fn cores() -> usize {
    static CORES: Lazy<usize> = Lazy::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Threads {
    /// As many as pay off.
    #[default]
    Auto,
    AtMost(NonZeroUsize),
}

impl Threads {
    pub(super) fn count(
        self,
        conversion: &Conversion,
        pixels_per_thread: usize,
        scratch_bytes: usize,
    ) -> usize {
        let wanted = match self {
            Self::Auto => (conversion.width * conversion.height / pixels_per_thread)
                .min(SCRATCH_BUDGET / scratch_bytes.max(1)),
            Self::AtMost(count) => count.get(),
        };
        wanted.min(conversion.height.div_ceil(LINES_PER_THREAD)).clamp(1, cores())
    }
}

/// The height of the next band. Bands shrink toward the end, so that threads finish together, and even
/// the first is small enough for a core with a quarter of the others' speed.
pub fn band_lines(lines_left: usize, threads: usize) -> usize {
    let share = if threads == 1 { lines_left } else { lines_left / (4 * threads) };
    share.max(1).next_multiple_of(BAND_UNIT)
}

/// Gives any thread the next band of a frame.
pub type BandSource<'a, 'frame> = dyn Fn() -> Option<Band<'frame>> + Sync + 'a;

/// Calls `work` once for each scratch area, in parallel. `work` takes bands until none is left.
pub fn share<S: Send>(scratches: &mut [S], work: &(dyn Fn(&mut S) + Sync)) {
    // `join` keeps its jobs on the stack, where `spawn` would allocate.
    fn fork<S: Send>(scratches: &mut [S], work: &(dyn Fn(&mut S) + Sync)) {
        match scratches {
            [scratch] => work(scratch),
            _ => {
                let (left, right) = scratches.split_at_mut(scratches.len() / 2);
                rayon_core::join(|| fork(left, work), || fork(right, work));
            }
        }
    }
    match (scratches.len() > 1).then(|| POOL.as_ref()).flatten() {
        Some(pool) => pool.install(|| fork(scratches, work)),
        None => work(&mut scratches[0]),
    }
}
