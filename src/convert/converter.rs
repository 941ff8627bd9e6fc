//! A planned conversion, run over frames on one or more threads.

use std::fmt;
use std::num::NonZeroUsize;
use std::sync::{Mutex, PoisonError};

use once_cell::sync::Lazy;

use super::frame::{Band, Planes};
use super::{Conversion, FrameError, MAX_PLANES, PlaneMut, Scan, Tier, fixed, general};

/// Lines that a thread takes at a time: few enough to share a frame out evenly.
const BAND_LINES: usize = 32;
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

/// A plan with one scratch area for each thread.
enum Engine {
    Fixed(Box<fixed::Plan>, Vec<fixed::Scratch>),
    General(Box<general::Plan>, Vec<general::Scratch>),
}

pub struct Converter {
    conversion: Conversion,
    tier: Tier,
    threads: Threads,
    copied_planes: [Option<usize>; MAX_PLANES],
    scan: Scan,
    engine: Engine,
    /// The engine for the other scan, once a stream has had both.
    spare_engine: Option<Engine>,
}

impl Converter {
    /// Plans for frames of `scan`. The other scan is planned when its first frame comes.
    pub fn new(mut conversion: Conversion, scan: Scan, tier: Tier, threads: Threads) -> Self {
        // Opaque pixels are the same either way.
        conversion.output.premultiplied &= conversion.input.format.has_alpha();
        Self {
            conversion,
            tier,
            threads,
            copied_planes: std::array::from_fn(|plane| conversion.copied_plane(plane)),
            scan,
            engine: Engine::new(&conversion, scan, tier, threads),
            spare_engine: None,
        }
    }

    pub fn conversion(&self) -> &Conversion {
        &self.conversion
    }

    pub fn convert(
        &mut self,
        input: &Planes<'_>,
        output: [PlaneMut<'_>; MAX_PLANES],
        scan: Scan,
    ) -> Result<(), FrameError> {
        let Conversion { input: from, output: to, width, height, .. } = self.conversion;
        for (plane, (source, target)) in input.iter().zip(&output).enumerate() {
            from.format.plane_shape(plane, width, height).check(plane, source.stride, source.data.len())?;
            to.format.plane_shape(plane, width, height).check(plane, target.stride, target.data.len())?;
        }
        if scan != self.scan {
            let plan = || Engine::new(&self.conversion, scan, self.tier, self.threads);
            let engine = self.spare_engine.take().unwrap_or_else(plan);
            self.spare_engine = Some(std::mem::replace(&mut self.engine, engine));
            self.scan = scan;
        }

        let frame = Mutex::new(Band::whole(output, height));
        let next_band = || {
            let mut rest = frame.lock().unwrap_or_else(PoisonError::into_inner);
            let mut band = rest.split_off_top(BAND_LINES, to.format)?;
            drop(rest);
            copy_planes(&self.conversion, self.copied_planes, input, &mut band);
            Some(band)
        };
        match &mut self.engine {
            Engine::Fixed(plan, scratches) => share(scratches, &|scratch| {
                std::iter::from_fn(next_band)
                    .for_each(|mut band| plan.run(self.tier, input, &mut band, scratch));
            }),
            Engine::General(plan, scratches) => share(scratches, &|scratch| {
                std::iter::from_fn(next_band)
                    .for_each(|mut band| plan.run(self.tier, input, &mut band, scratch));
            }),
        }
        Ok(())
    }
}

impl fmt::Display for Converter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (path, threads) = match &self.engine {
            Engine::Fixed(plan, scratches) if plan.is_affine() => ("affine, fixed point", scratches.len()),
            Engine::Fixed(_, scratches) => ("linear light, fixed point", scratches.len()),
            Engine::General(plan, scratches) if plan.is_affine() => ("affine, f32", scratches.len()),
            Engine::General(_, scratches) => ("linear light, f32", scratches.len()),
        };
        write!(f, "{} kernels: {path}, {threads} thread(s)", self.tier)
    }
}

impl Engine {
    fn new(conversion: &Conversion, scan: Scan, tier: Tier, threads: Threads) -> Self {
        // Waking a thread takes about 0.1 ms, so each should get some 0.3 ms of work.
        let count = |pixels_per_thread: usize, scratch_bytes: usize| {
            let wanted = match threads {
                Threads::Auto => (conversion.width * conversion.height / pixels_per_thread)
                    .min(SCRATCH_BUDGET / scratch_bytes),
                Threads::AtMost(count) => count.get(),
            };
            wanted.min(conversion.height.div_ceil(BAND_LINES)).clamp(1, cores())
        };
        if let Some(plan) = tier.has_fixed_point().then(|| fixed::Plan::new(conversion, scan)).flatten() {
            let scratch = plan.scratch();
            let count = count(if plan.is_affine() { 1_000_000 } else { 150_000 }, scratch.bytes());
            return Self::Fixed(Box::new(plan), vec![scratch; count]);
        }
        let plan = general::Plan::new(conversion, scan);
        let scratch = plan.scratch();
        let count = count(if plan.is_affine() { 300_000 } else { 100_000 }, scratch.bytes());
        Self::General(Box::new(plan), vec![scratch; count])
    }
}

fn copy_planes(
    conversion: &Conversion,
    sources: [Option<usize>; MAX_PLANES],
    input: &Planes<'_>,
    band: &mut Band<'_>,
) {
    let format = conversion.output.format;
    for (plane, source) in sources.into_iter().enumerate() {
        let Some(source) = source else { continue };
        let (bytes, step) = (format.word_row_bytes(plane, conversion.width), format.lines_per_row(plane));
        for row in band.lines.start / step..band.lines.end.div_ceil(step) {
            band.row(plane, row)[..bytes].copy_from_slice(&input[source].row(row)[..bytes]);
        }
    }
}

/// Calls `work` once for each scratch area, in parallel. `work` takes bands until none is left.
fn share<S: Send>(scratches: &mut [S], work: &(dyn Fn(&mut S) + Sync)) {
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
