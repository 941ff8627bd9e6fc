//! Rows that race two `gst-launch` descriptions, for what no library does alike.

use std::collections::VecDeque;

use crate::contender::{Contender, TURN, race};
use crate::{ROUNDS, media};

const SIZE: &str = "width=1920,height=1080,framerate=30/1";
const PIXELS: usize = 1920 * 1080;
const CACHE_BYTES: usize = 96 << 20;

struct Line {
    harness: gst_check::Harness,
    /// Both rotate, so that no frame sits in a cache.
    inputs: VecDeque<gst::Buffer>,
    outputs: VecDeque<gst::Buffer>,
}

impl Line {
    fn boxed(description: &str, [input, output]: [&str; 2], frame: &[u8]) -> Option<Box<dyn Contender>> {
        let mut harness = gst_check::Harness::new_parse(description);
        harness.set_caps_str(&format!("{input},{SIZE}"), output);
        let copy = |_| {
            let mut buffer = gst::Buffer::new();
            buffer.make_mut().append_memory(media::aligned_memory(frame.len()));
            buffer.make_mut().copy_from_slice(0, frame).unwrap();
            buffer
        };
        let inputs: VecDeque<_> = (0..CACHE_BYTES / frame.len()).map(copy).collect();
        let outputs =
            inputs.iter().take(24).map(|input| harness.push_and_pull(input.clone()).unwrap()).collect();
        Some(Box::new(Self { harness, inputs, outputs }))
    }
}

impl Contender for Line {
    fn run(&mut self) {
        self.inputs.rotate_left(1);
        self.outputs.pop_front();
        self.outputs.push_back(self.harness.push_and_pull(self.inputs[0].clone()).unwrap());
    }
}

pub fn run() {
    let mut rng = fastrand::Rng::with_seed(1);
    let bytes: Vec<u8> = (0..PIXELS).map(|_| rng.u8(60..180)).collect();
    let mut words = |count: usize, codes: std::ops::Range<u16>| -> Vec<u8> {
        (0..count).flat_map(|_| rng.u16(codes.clone()).to_le_bytes()).collect()
    };
    let (deep, hdr) = (words(PIXELS, 300..3000), words(PIXELS * 3 / 2, 28_000..38_000));
    let (bayer, pq) = ("video/x-bayer,format=bggr", "video/x-raw,format=P010_10LE,colorimetry=bt2100-pq");
    let (bgrx, nv12) = ("video/x-raw,format=BGRx", "video/x-raw,format=NV12");
    let developed = "target=encoder black-level=256 red-gain=1.8 blue-gain=1.5 color-matrix=1.8,-0.6,-0.2,-0.3,1.6,-0.3,0,-0.7,1.7";
    let ours = |properties: &str| format!("v4l2colorconvert n-threads=1 {properties}");
    let rows = [
        ("8-bit Bayer to BGRx, mhc", "", Some("bayer2rgb".to_owned()), [bayer, bgrx], &bytes),
        (
            "8-bit Bayer to BGRx, bilinear",
            "demosaic=bilinear",
            Some("bayer2rgb".to_owned()),
            [bayer, bgrx],
            &bytes,
        ),
        (
            "12-bit Bayer with gains, matrix and curve to NV12",
            developed,
            None,
            ["video/x-bayer,format=bggr12le", nv12],
            &deep,
        ),
        (
            "PQ to NV12, perceptual",
            "target=encoder",
            Some(ours("target=encoder tone-map=bt2390")),
            [pq, nv12],
            &hdr,
        ),
        (
            "PQ to BGRx, perceptual",
            "target=screen",
            Some(ours("target=screen tone-map=bt2390")),
            [pq, bgrx],
            &hdr,
        ),
    ];
    println!("\n| 1080p, one thread | Ours | bayer2rgb, or bt2390 | That / ours |\n|---|---|---|---|");
    for (name, properties, peer, caps, frame) in rows {
        let contenders = [Some(ours(properties)), peer].map(|line| Line::boxed(&line?, caps, frame));
        let times = race(contenders.into(), ROUNDS, TURN);
        let own = times[0].unwrap();
        let peer = times[1].map_or("- | -".to_owned(), |time| format!("{time:.2} | {:.2}x", time / own));
        println!("| {name} | {own:.2} | {peer} |");
    }
}
