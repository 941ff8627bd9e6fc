//! Memory and threads.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::num::NonZeroUsize;

use gstv4l2color::color::{Colorimetry, Colorspace, Transfer};
use gstv4l2color::convert::*;

use crate::support::picture::Frame;
use crate::support::*;

thread_local! {
    /// This thread's allocations, and the bytes that it holds.
    static USAGE: Cell<(usize, isize)> = const { Cell::new((0, 0)) };
}

struct Counting;

// SAFETY: every call goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        USAGE.set((USAGE.get().0 + 1, USAGE.get().1 + layout.size() as isize));
        // SAFETY: the caller's guarantees are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        USAGE.set((USAGE.get().0, USAGE.get().1 - layout.size() as isize));
        // SAFETY: the caller's guarantees are passed on.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn conversions(width: usize, height: usize) -> [Conversion; 3] {
    let sdr = plain_side("NV12", Colorspace::Rec709);
    let pq = Colorimetry { transfer: Transfer::Pq, ..plain_side("NV12", Colorspace::Bt2020).colorimetry };
    [plain_side("BGRx", Colorspace::Rec709), plain_side("v210", Colorspace::Rec709), side("P010_10LE", pq)]
        .map(|input| undithered(input, sdr, width, height))
}

fn blank_frames(conversion: &Conversion) -> [Frame; 2] {
    [conversion.input, conversion.output]
        .map(|side| Frame::blank(side.format, conversion.width, conversion.height, 0, 0))
}

#[test]
fn a_frame_allocates_nothing() {
    for (conversion, tier) in
        conversions(96, 70).into_iter().flat_map(|c| Tier::available().into_iter().map(move |tier| (c, tier)))
    {
        let [source, mut target] = blank_frames(&conversion);
        let mut allocations = |threads: usize, frames: usize| {
            let threads = Threads::AtMost(NonZeroUsize::new(threads).unwrap());
            let mut converter = Converter::new(conversion, Scan::Progressive, tier, threads);
            let before = USAGE.get().0;
            for _ in 0..frames {
                converter.convert(&source.planes(), target.planes_mut(), Scan::Progressive).unwrap();
            }
            USAGE.get().0 - before
        };
        assert_eq!(allocations(1, 1), 0);
        // The first frame that is shared starts the pool.
        allocations(2, 1);
        assert_eq!(allocations(2, 70), 0);
    }
}

#[test]
fn working_memory_at_8k_is_under_4_mib() {
    for conversion in conversions(7680, 4320) {
        let before = USAGE.get().1;
        let converter = Converter::new(conversion, Scan::Progressive, Tier::choose().unwrap(), Threads::Auto);
        let held = USAGE.get().1 - before;
        println!("{converter}: {held} bytes");
        assert!(held < 4 << 20);
    }
}

#[test]
fn many_converters_share_one_thread_for_each_core() {
    let conversion = conversions(64, 128)[2];
    std::thread::scope(|scope| {
        for _ in 0..32 {
            scope.spawn(|| {
                let threads = Threads::AtMost(NonZeroUsize::new(8).unwrap());
                let [source, mut target] = blank_frames(&conversion);
                let mut converter =
                    Converter::new(conversion, Scan::Progressive, Tier::choose().unwrap(), threads);
                converter.convert(&source.planes(), target.planes_mut(), Scan::Progressive).unwrap();
            });
        }
    });
    let names = std::fs::read_dir("/proc/self/task")
        .unwrap()
        .flat_map(|task| std::fs::read_to_string(task.ok()?.path().join("comm")).ok());
    let workers = names.filter(|name| name.starts_with("v4l2color-")).count();
    let cores = std::thread::available_parallelism().unwrap().get();
    assert!(workers <= cores && (workers > 0) == (cores > 1), "{workers} workers on {cores} cores");
}
