//! Arbitrary formats from a driver, through the layout checks and the repackers, on tight buffers.

use fastrand::Rng;
use gstv4l2color::color::Signal;
use gstv4l2color::v4l2::{FORMAT_TABLE, Field, Format, Layout, PlaneFormat, PlaneLayout, Repacker, Size};

use crate::support::count_from;

#[test]
fn a_format_that_is_accepted_is_repacked_within_its_buffers() {
    let rounds = 4 * count_from("V4L2COLOR_TEST_EFFORT", 100);
    for row in FORMAT_TABLE {
        let mut accepted = 0;
        for mut rng in (0..rounds).map(Rng::with_seed) {
            let mut number = |usual: u32| match rng.u8(..12) {
                0..4 => 0,
                4 => rng.u32(..),
                _ => rng.u32(..usual),
            };
            let planes = (0..row.memory_planes())
                .map(|_| PlaneFormat { stride: number(400), bytes: number(9000) })
                .collect();
            let mut format = Format {
                fourcc: row.fourcc,
                planes,
                size: Size { width: rng.u32(1..50), height: rng.u32(1..20) },
                ..Format::default()
            };
            format.field = Field::from_v4l2(rng.u32(..10)).unwrap();
            if rng.u8(..4) == 0 {
                format.planes.fill(PlaneFormat::default());
            }
            let Some(layout) = Layout::of(&format, row).ok().filter(|layout| layout.least_bytes(0) < 1 << 20)
            else {
                continue;
            };
            let memories: Vec<Vec<u8>> = (0..layout.capacities.len())
                .map(|memory| vec![rng.u8(..); layout.least_bytes(memory)])
                .collect();
            let repacker = Repacker::new(&format, row, &layout, format.colorimetry(Signal::Other));
            for plane in 0..repacker.planes() {
                repacker.fill(
                    plane,
                    &memories.iter().map(Vec::as_slice).collect::<Vec<_>>(),
                    &mut vec![0; 256 * 20],
                    256,
                );
            }
            // Every format has a byte or more for each pixel. The planes of a memory lie apart.
            let (pixels, held) = (format.size.width * format.size.height, memories.iter().map(Vec::len));
            assert!(layout.planes.is_empty() || held.sum::<usize>() >= pixels as usize, "{format:?}");
            for (index, plane) in layout.planes.iter().enumerate() {
                let overlaps = |other: &PlaneLayout| {
                    other.memory == plane.memory && other.offset < plane.end() && plane.offset < other.end()
                };
                assert!(!layout.planes[..index].iter().any(overlaps), "{format:?}");
            }
            accepted += 1;
        }
        assert!(accepted > 0, "{} was never accepted", row.fourcc);
    }
}
