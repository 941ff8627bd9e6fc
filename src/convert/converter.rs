//! A planned conversion, run over frames on one or more threads.

use std::fmt;
use std::sync::{Mutex, PoisonError};

use super::copies::Copies;
use super::engine::{self, Engine};
use super::frame::{Band, Planes};
use super::workers::{Threads, band_lines};
use super::{Conversion, FrameError, MAX_PLANES, PlaneMut, Scan, Tier};

pub struct Converter {
    conversion: Conversion,
    tier: Tier,
    threads: Threads,
    copies: Copies,
    scan: Scan,
    engine: Box<dyn Engine>,
    /// The engine for the other scan, once a stream has had both.
    spare_engine: Option<Box<dyn Engine>>,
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
            copies: Copies::new(&conversion),
            scan,
            engine: engine::choose(&conversion, scan, tier, threads),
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
            let plan = || engine::choose(&self.conversion, scan, self.tier, self.threads);
            let engine = self.spare_engine.take().unwrap_or_else(plan);
            self.spare_engine = Some(std::mem::replace(&mut self.engine, engine));
            self.scan = scan;
        }

        let (threads, leaves_copies) = (self.engine.threads(), self.engine.leaves_copies());
        let frame = Mutex::new(Band::whole(output, height));
        let next_band = || {
            let mut rest = frame.lock().unwrap_or_else(PoisonError::into_inner);
            let lines = band_lines(rest.lines.len(), threads);
            let mut band = rest.split_off_top(lines, to.format)?;
            drop(rest);
            if leaves_copies {
                self.copies.run(self.tier, input, &mut band);
            }
            Some(band)
        };
        self.engine.run(self.tier, input, &next_band);
        Ok(())
    }
}

impl fmt::Display for Converter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} kernels: {}, {} thread(s)", self.tier, self.engine.kind(), self.engine.threads())
    }
}
