//! Looks for places of the stack at which a kernel is slow, as one is whose spills straddle two pages.

use std::hint::black_box;
use std::time::Instant;

use crate::cases::Case;
use crate::contender::Contender;
use crate::element::Element;

/// Calls take a multiple of 16 bytes, so this many meet each place in a page that they can.
const DEPTHS: usize = 4096 / 16;

#[inline(never)]
fn at_depth(depth: usize, work: &mut dyn FnMut()) {
    match depth {
        0 => work(),
        _ => at_depth(depth - 1, work),
    }
    // Keeps the call from becoming a jump.
    black_box(());
}

pub fn run(cases: &[Case]) {
    println!("\n| Case, with `linear` | Slowest place of the stack / median |\n|---|---|");
    for case in cases {
        let mut element = Element::ours(&case.linear(), 1);
        let mut time = |depth: usize| {
            let start = Instant::now();
            at_depth(depth, &mut || element.run());
            start.elapsed().as_secs_f64()
        };
        let mut times: Vec<f64> = (0..DEPTHS).map(|depth| time(depth).min(time(depth))).collect();
        times.sort_by(f64::total_cmp);
        println!("| {} | {:.1}x |", case.name, times[DEPTHS - 1] / times[DEPTHS / 2]);
    }
}
