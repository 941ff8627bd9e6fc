//! The CPU time of a whole capture, through the camera element and through stock elements.

use gst::prelude::*;
use rustix::time::ClockId;

use crate::double::Camera;
use crate::run::{Run, SampleExt};

const FRAMES: u32 = 60;
const ROUNDS: usize = 7;

fn cpu_seconds() -> f64 {
    std::time::Duration::try_from(rustix::time::clock_gettime(ClockId::ProcessCPUTime)).unwrap().as_secs_f64()
}

/// Milliseconds a frame, on all threads, from the start of the pipeline to its end.
fn cost(camera: &Camera, line: &str) -> f64 {
    let run = Run::parse(&format!(
        "{line} ! video/x-raw,format=NV12,width=1280,height=720,colorimetry=bt709 ! fakesink"
    ))
    .with_opener(camera.opener());
    let bus = run.pipeline.bus().unwrap();
    bus.unset_sync_handler();
    let (start, _run) = (cpu_seconds(), run.playing());
    let end = bus.timed_pop_filtered(None, &[gst::MessageType::Eos, gst::MessageType::Error]).unwrap();
    assert_eq!(end.type_(), gst::MessageType::Eos);
    (cpu_seconds() - start) * 1e3 / f64::from(FRAMES)
}

pub fn run() {
    // About 250 kB, as a webcam's frames are.
    let frame =
        Run::start("videotestsrc ! video/x-raw,format=Y42B,width=1920,height=1080 ! jpegenc quality=92")
            .pull()
            .bytes();
    let mut camera = Camera::still("MJPG", 1920, 1080, &[0], vec![frame]);
    camera.profile.rates = vec![1000];
    let source = format!("v4l2colorsrc num-buffers={FRAMES} ! jpegdec");
    let lines = [
        format!("v4l2colorcamera device=/dev/double num-buffers={FRAMES}"),
        format!("{source} ! videoconvertscale"),
    ];
    let rounds: Vec<[f64; 2]> =
        (0..ROUNDS).map(|_| lines.each_ref().map(|line| cost(&camera, line))).collect();
    let [ours, stock] = [0, 1].map(|index| {
        let mut times: Vec<f64> = rounds.iter().map(|round| round[index]).collect();
        times.sort_by(f64::total_cmp);
        times[ROUNDS / 2]
    });
    println!(
        "\n| CPU time | v4l2colorcamera | jpegdec ! videoconvertscale | That / ours |\n|---|---|---|---|"
    );
    println!("| 1080p MJPEG to 720p NV12 | {ours:.2} | {stock:.2} | {:.2}x |", stock / ours);
}
