//! What `tone-map=perceptual` promises to the eye.

use gstv4l2color::color::{Colorimetry, Colorspace, Family, Primaries, ToneMap, Transfer};
use gstv4l2color::convert::Scan;

use crate::support::formulas::{Rgb, change_primaries, to_light, to_signal};
use crate::support::picture::Picture;
use crate::support::*;

const NITS: [f64; 4] = [203.0, 400.0, 600.0, 1000.0];

/// Of linear BT.709, in degrees. The matrices are those of Ottosson's Oklab.
fn hue(rgb: Rgb) -> f64 {
    let dot = |a: Rgb, b: Rgb| (0..3).map(|c| a[c] * b[c]).sum::<f64>();
    let cones =
        [[0.412221, 0.536333, 0.051446], [0.211903, 0.680700, 0.107397], [0.088302, 0.281719, 0.629979]];
    let roots = cones.map(|row| dot(row, rgb).cbrt());
    dot([0.025904, 0.782772, -0.808676], roots)
        .atan2(dot([1.977998, -2.428592, 0.450594], roots))
        .to_degrees()
}

#[test]
fn highlights_keep_their_gradation_and_their_hue() {
    let pq = Colorimetry { transfer: Transfer::Pq, ..Colorspace::Bt2020.defaults(Family::Rgb) };
    let mut conversion = undithered(side("GBR_10LE", pq), plain_side("RGB", Colorspace::Srgb), 4, 1);
    conversion.options.light.tone_map = ToneMap::Perceptual;
    // Grey, orange, two skins and two skies, in BT.2020.
    let colours = [
        [1.0; 3],
        [1.0, 0.35, 0.05],
        [1.0, 0.6, 0.45],
        [1.0, 0.7, 0.55],
        [0.35, 0.55, 1.0],
        [0.2, 0.45, 1.0],
    ];
    for colour in colours {
        let code = |c: usize, x: usize, _, _| {
            (1023.0 * to_signal(Transfer::Pq, false, colour[c] * NITS[x] / 10_000.0)).round() as u32
        };
        let ramp = Picture::from_fn(conversion.input.format, 4, 1, code);
        for mut converter in every_kernel(conversion, Scan::Progressive) {
            let result = ramp.converted(&mut converter, Scan::Progressive);
            let pixels = [0, 1, 2, 3].map(|x| result.pixel(x, 0).map(f64::from));
            let lumas = pixels.map(|[r, g, b]| 0.2126 * r + 0.7152 * g + 0.0722 * b);
            assert!(lumas.windows(2).all(|pair| pair[1] - pair[0] >= 6.0), "{colour:?}: {lumas:?}");
            if colour == [1.0; 3] {
                assert!(
                    pixels[0][0] >= 190.0 && pixels.iter().all(|[r, g, b]| r == g && g == b),
                    "{pixels:?}"
                );
                continue;
            }
            let own = hue(change_primaries(Primaries::Bt2020, Primaries::Bt709, colour));
            let shifts = pixels
                .map(|pixel| hue(pixel.map(|code| to_light(Transfer::Srgb, false, code / 255.0))) - own);
            println!("{colour:?}: {pixels:?}, lumas {lumas:.1?}, hue {shifts:.1?}");
            assert!(shifts.iter().all(|shift| shift.abs() < 5.0), "{colour:?}: {shifts:?}");
        }
    }
}
