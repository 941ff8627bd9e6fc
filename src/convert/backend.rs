//! The choice of back end, and its kernel with a scratch area for each thread.

use std::sync::{Mutex, PoisonError};

use super::kernel::{Input, Kernel};
use super::plan::Pipeline;
use super::simd::Tier;
use super::threads::{BandSource, JobHandle, Threads};
use super::{fused, repack, rows};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    Repack,
    Fused,
    /// Row stages in 16 bits.
    WordRows,
    /// Row stages in f32. It takes every list, on every tier.
    FloatRows,
}

impl Backend {
    /// Fastest first.
    pub const ALL: [Self; 4] = [Self::Repack, Self::Fused, Self::WordRows, Self::FloatRows];
}

/// A kernel of any back end.
pub struct ThreadedPlan {
    pub pipeline: Pipeline,
    pub backend: Backend,
    pub kernel_name: &'static str,
    pub threads: usize,
    run: Box<RunBands>,
}

type RunBands = dyn FnMut(&Input<'_>, &BandSource<'_, '_>) + Send;

impl ThreadedPlan {
    /// Compiles `pipeline` with the fastest of `allowed` that takes it.
    pub fn new(pipeline: Pipeline, allowed: &[Backend], tier: Tier, threads: Threads) -> Option<Self> {
        let ops = pipeline.ops();
        let may_use = |backend: Backend| allowed.contains(&backend) && tier.has_fixed_point();
        let repack = may_use(Backend::Repack).then(|| repack::Plan::compile(ops)).flatten();
        let fused = may_use(Backend::Fused).then(|| fused::Plan::compile(ops)).flatten();
        // Capture memory is often uncached, so one pass over it counts for more than less arithmetic.
        let repack = repack.filter(|repack| match &fused {
            Some(fused) => repack.reads_once() && !fused.beats_repack(),
            None => repack.reads_once() || !repack.is_scattered() || !may_use(Backend::WordRows),
        });
        if let Some(kernel) = repack {
            return Some(Self::with(pipeline, Backend::Repack, kernel, tier, threads));
        }
        if let Some(kernel) = fused {
            return Some(Self::with(pipeline, Backend::Fused, kernel, tier, threads));
        }
        if let Some(kernel) = may_use(Backend::WordRows).then(|| rows::Plan::in_words(ops, tier)).flatten() {
            return Some(Self::with(pipeline, Backend::WordRows, kernel, tier, threads));
        }
        let kernel = allowed.contains(&Backend::FloatRows).then(|| rows::Plan::in_floats(ops, tier))??;
        Some(Self::with(pipeline, Backend::FloatRows, kernel, tier, threads))
    }

    fn with(pipeline: Pipeline, backend: Backend, kernel: impl Kernel, tier: Tier, threads: Threads) -> Self {
        let (kernel_name, (scratch, bytes)) = (kernel.name(), kernel.scratch());
        let threads = threads.count(pipeline.largest_size(), kernel.pixels_per_thread(), bytes);
        let (mut scratches, mut job) = (vec![scratch; threads], JobHandle::default());
        let run = Box::new(move |input: &Input<'_>, bands: &BandSource<'_, '_>| {
            let scratches = Mutex::new(scratches.iter_mut());
            job.run(threads - 1, &|| {
                let next = scratches.lock().unwrap_or_else(PoisonError::into_inner).next();
                let scratch = next.expect("each thread has a scratch area");
                std::iter::from_fn(bands).for_each(|mut band| kernel.run(tier, input, &mut band, scratch));
                tier.finish_stores();
            });
        });
        Self { pipeline, backend, kernel_name, threads, run }
    }

    pub fn run(&mut self, input: &Input<'_>, bands: &BandSource<'_, '_>) {
        (self.run)(input, bands);
    }
}
