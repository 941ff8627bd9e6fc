//! A planned conversion, run over frames on one or more threads.

use std::array::from_fn;
use std::fmt;
use std::sync::{Mutex, PoisonError};

use super::backend::{Backend, ThreadedPlan};
use super::conversion::{Conversion, Scan};
use super::frame::{Band, FrameError, MAX_PLANES, PlaneMut, Planes};
use super::plan::Pipeline;
use super::simd::Tier;
use super::threads::{Threads, band_lines};

pub struct Converter {
    conversion: Conversion,
    tier: Tier,
    threads: Threads,
    scan: Scan,
    plan: ThreadedPlan,
    /// The plan for the other scan, once a stream has had both.
    spare_plan: Option<ThreadedPlan>,
}

fn fastest_plan(conversion: &Conversion, scan: Scan, tier: Tier, threads: Threads) -> ThreadedPlan {
    ThreadedPlan::new(Pipeline::new(conversion, scan), &Backend::ALL, tier, threads)
        .expect("rows of floats take every list")
}

impl Converter {
    /// Plans for frames of `scan`. The other scan is planned when its first frame comes.
    pub fn new(conversion: Conversion, scan: Scan, tier: Tier, threads: Threads) -> Self {
        let plan = fastest_plan(&conversion, scan, tier, threads);
        Self { conversion, tier, threads, scan, plan, spare_plan: None }
    }

    /// For tests: `None` if `backend` declines.
    pub fn with_backend(conversion: Conversion, scan: Scan, tier: Tier, backend: Backend) -> Option<Self> {
        let threads = Threads::Auto;
        let plan = ThreadedPlan::new(Pipeline::new(&conversion, scan), &[backend], tier, threads)?;
        Some(Self { conversion, tier, threads, scan, plan, spare_plan: None })
    }

    pub fn conversion(&self) -> &Conversion {
        &self.conversion
    }

    /// The back end, and which of its loops runs.
    pub fn kernel(&self) -> (Backend, &'static str) {
        (self.plan.backend, self.plan.kernel_name)
    }

    pub fn threads(&self) -> usize {
        self.plan.threads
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
            let plan = || fastest_plan(&self.conversion, scan, self.tier, self.threads);
            let plan = self.spare_plan.take().unwrap_or_else(plan);
            self.spare_plan = Some(std::mem::replace(&mut self.plan, plan));
            self.scan = scan;
        }

        let (threads, lines_per_row) = (self.threads(), from_fn(|plane| to.format.lines_per_row(plane)));
        let frame = Mutex::new(Band::whole(output, height));
        self.plan.run(input, &|| {
            let mut rest = frame.lock().unwrap_or_else(PoisonError::into_inner);
            let lines = band_lines(rest.lines.len(), threads);
            rest.split_off_top(lines, lines_per_row)
        });
        Ok(())
    }
}

impl fmt::Display for Converter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ThreadedPlan { pipeline, backend, kernel_name, threads, .. } = &self.plan;
        write!(f, "{} kernels, {backend:?} ({kernel_name}), {threads} thread(s): {pipeline}", self.tier)
    }
}
