//! Memory and threads. Both belong to the whole process, so this is a binary of its own with one test.
#![allow(unsafe_code)]

mod support;

use std::alloc::{GlobalAlloc, Layout, System};
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use gstv4l2color::color::{Colorimetry, Colorspace, Transfer};
use gstv4l2color::convert::*;

use crate::support::picture::Frame;
use crate::support::*;

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);
static BYTES_HELD: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: every call goes to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, SeqCst);
        BYTES_HELD.fetch_add(layout.size(), SeqCst);
        // SAFETY: the caller's guarantees are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        BYTES_HELD.fetch_sub(layout.size(), SeqCst);
        // SAFETY: the caller's guarantees are passed on.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn conversions(width: usize, height: usize) -> Vec<Conversion> {
    let sdr = plain_side("NV12", Colorspace::Rec709);
    let pq = Colorimetry { transfer: Transfer::Pq, ..plain_side("NV12", Colorspace::Bt2020).colorimetry };
    let inputs = [
        plain_side("BGRx", Colorspace::Rec709),
        plain_side("v210", Colorspace::Rec709),
        side("P010_10LE", pq),
    ];
    let plain = inputs.map(|input| undithered(input, sdr, width, height));
    let sizes = [[width / 4, height / 4], [width / 9, height / 9], [1, 1], [width - 2, height - 2]];
    let resized =
        sizes.into_iter().flat_map(|size| plain.map(|plain| scaled(plain, size, ScaleMethod::Lanczos)));
    plain.into_iter().chain(resized).collect()
}

fn blank_frames(conversion: &Conversion) -> [Frame; 2] {
    [(conversion.input, [conversion.width, conversion.height]), (conversion.output, conversion.output_size())]
        .map(|(side, [width, height])| Frame::blank(side.format, width, height, 0, 0))
}

#[test]
fn memory_and_threads_are_bounded() {
    // This starts the pool, whose threads allocate as they start.
    many_converters_share_one_thread_for_each_core();
    a_frame_allocates_nothing();
    working_memory_at_8k_is_small();
}

fn a_frame_allocates_nothing() {
    for (conversion, tier) in
        conversions(96, 70).into_iter().flat_map(|c| Tier::available().into_iter().map(move |tier| (c, tier)))
    {
        let [source, mut target] = blank_frames(&conversion);
        let mut allocations = |threads: usize, frames: usize| {
            let threads = Threads::AtMost(NonZeroUsize::new(threads).unwrap());
            let mut converter = Converter::new(conversion, Scan::Progressive, tier, threads);
            let before = ALLOCATIONS.load(SeqCst);
            for _ in 0..frames {
                converter.convert(&source.planes(), target.planes_mut(), Scan::Progressive).unwrap();
            }
            ALLOCATIONS.load(SeqCst) - before
        };
        assert_eq!(allocations(1, 1), 0);

        assert_eq!(allocations(2, 10), 0);
    }
}

fn working_memory_at_8k_is_small() {
    for conversion in conversions(7680, 4320) {
        let before = BYTES_HELD.load(SeqCst);
        let converter = Converter::new(conversion, Scan::Progressive, Tier::choose().unwrap(), Threads::Auto);
        let held = BYTES_HELD.load(SeqCst) - before;
        println!("{converter}: {held} bytes");
        assert!(held < if conversion.scaling.is_some() { 8 << 20 } else { 4 << 20 });
    }
}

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
