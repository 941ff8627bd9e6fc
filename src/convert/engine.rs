//! What all engines have in common, and the choice among them.

use std::fmt;
use std::sync::{Mutex, PoisonError};

use super::frame::{Band, Planes};
use super::pool::Team;
use super::workers::{BandSource, Threads};
use super::{Conversion, Scan, Tier, fixed, general, planewise, staged};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Planewise,
    FixedAffine,
    FixedLight,
    StagedAffine,
    StagedLight,
    GeneralAffine,
    GeneralLight,
}

impl Kind {
    /// Waking a thread takes about 0.1 ms, so each should get some 0.3 ms of work or more.
    fn pixels_per_thread(self) -> usize {
        match self {
            Self::Planewise | Self::FixedAffine => 1_500_000,
            Self::StagedAffine => 600_000,
            Self::GeneralAffine => 300_000,
            Self::FixedLight | Self::StagedLight => 150_000,
            Self::GeneralLight => 100_000,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Planewise => "affine, plane by plane",
            Self::FixedAffine => "affine, fixed point",
            Self::FixedLight => "linear light, fixed point",
            Self::StagedAffine => "affine, fixed point in stages",
            Self::StagedLight => "linear light, fixed point in stages",
            Self::GeneralAffine => "affine, f32",
            Self::GeneralLight => "linear light, f32",
        })
    }
}

/// A conversion as one engine does it.
pub trait Plan: Send + Sync + 'static {
    /// What one thread works in.
    type Scratch: Clone + Send;

    fn kind(&self) -> Kind;
    /// Whether it leaves out the planes that are plain copies.
    fn leaves_copies(&self) -> bool {
        true
    }
    /// With its size in bytes.
    fn scratch(&self) -> (Self::Scratch, usize);
    fn run(&self, tier: Tier, input: &Planes<'_>, band: &mut Band<'_>, scratch: &mut Self::Scratch);
}

/// The arguments of [`Plan::run`], on their way to a tier.
pub struct BandJob<'a, 'frame, P: Plan> {
    pub plan: &'a P,
    pub input: &'a Planes<'a>,
    pub band: &'a mut Band<'frame>,
    pub scratch: &'a mut P::Scratch,
}

/// A plan of any engine, with a scratch area for each thread.
pub trait Engine: Send {
    fn kind(&self) -> Kind;
    fn leaves_copies(&self) -> bool;
    fn threads(&self) -> usize;
    fn run(&mut self, tier: Tier, input: &Planes<'_>, bands: &BandSource<'_, '_>);
}

struct Staffed<P: Plan> {
    plan: P,
    scratches: Vec<P::Scratch>,
    team: Team,
}

impl<P: Plan> Engine for Staffed<P> {
    fn kind(&self) -> Kind {
        self.plan.kind()
    }

    fn leaves_copies(&self) -> bool {
        self.plan.leaves_copies()
    }

    fn threads(&self) -> usize {
        self.scratches.len()
    }

    fn run(&mut self, tier: Tier, input: &Planes<'_>, bands: &BandSource<'_, '_>) {
        let (helpers, scratches) = (self.scratches.len() - 1, Mutex::new(self.scratches.iter_mut()));
        self.team.run(helpers, &|| {
            let next = scratches.lock().unwrap_or_else(PoisonError::into_inner).next();
            let scratch = next.expect("each thread has a scratch area");
            std::iter::from_fn(bands).for_each(|mut band| self.plan.run(tier, input, &mut band, scratch));
        });
    }
}

/// The fastest engine that takes the conversion.
pub fn choose(conversion: &Conversion, scan: Scan, tier: Tier, threads: Threads) -> Box<dyn Engine> {
    fn staffed<P: Plan>(plan: P, conversion: &Conversion, threads: Threads) -> Box<dyn Engine> {
        let (scratch, bytes) = plan.scratch();
        let count = threads.count(conversion, plan.kind().pixels_per_thread(), bytes);
        Box::new(Staffed { plan, scratches: vec![scratch; count], team: Team::default() })
    }
    if tier.has_fixed_point() {
        // Capture memory is often uncached, so one pass over it counts for more than less arithmetic.
        match (planewise::Plan::new(conversion, scan), fixed::Plan::new(conversion, scan)) {
            (Some(plan), Some(fixed)) if plan.reads_once() && !fixed.is_direct() => {
                return staffed(plan, conversion, threads);
            }
            (Some(plan), None) if plan.reads_once() || !plan.is_scattered() => {
                return staffed(plan, conversion, threads);
            }
            (_, Some(plan)) => return staffed(plan, conversion, threads),
            _ => {}
        }
        if let Some(plan) = staged::Plan::new(conversion, scan) {
            return staffed(plan, conversion, threads);
        }
    }
    staffed(general::Plan::new(conversion, scan), conversion, threads)
}
