//! What must come out exactly: grey, black and white, lossless repacks, thread counts, dither.

use std::num::NonZeroUsize;

use fastrand::Rng;
use gstv4l2color::color::{Colorimetry, Colorspace, Encoding, Family, Range, Transfer};
use gstv4l2color::convert::*;

use crate::support::formulas::levels;
use crate::support::picture::{Frame, Picture};
use crate::support::reference::Errors;
use crate::support::*;

fn on_each_tier(conversion: Conversion, picture: &Picture) -> impl Iterator<Item = Picture> {
    Tier::available().into_iter().map(move |tier| {
        picture.converted(
            &mut Converter::new(conversion, Scan::Progressive, tier, Threads::Auto),
            Scan::Progressive,
        )
    })
}

/// Black in the first column and white in the last.
fn grey_ramp(side: &Side, width: usize) -> Picture {
    Picture::from_fn(side.format, width, 4, |component, x, _, max| {
        let (zero, span) = levels(side.colorimetry, component, side.format.depth());
        match component {
            3 => max,
            1 | 2 if side.format.family == Family::Ycbcr => zero as u32,
            _ => (zero + span * x as f64 / (width - 1) as f64).round() as u32,
        }
    })
}

#[test]
fn grey_stays_neutral_and_black_and_white_land_exactly() {
    let formats = [
        "YUY2",
        "NV12",
        "BGRx",
        "RGB",
        "P010_10LE",
        "Y444_16LE",
        "ARGB64",
        "GBR_10LE",
        "GRAY8",
        "GBRA",
        "Y210",
        "Y444_12LE",
        "RGB10A2_LE",
    ];
    let sdr = TRANSFERS.into_iter().filter(|transfer| !transfer.is_hdr()).collect::<Vec<_>>();
    for mut rng in (0..12 * count_from("V4L2COLOR_TEST_EFFORT", 100)).map(Rng::with_seed) {
        let [input, mut output] = [(); 2].map(|()| {
            let colorimetry = Colorimetry {
                primaries: rng.choice(PRIMARIES).unwrap(),
                transfer: *rng.choice(&sdr).unwrap(),
                encoding: rng.choice(ENCODINGS).unwrap(),
                range: rng.choice(RANGES).unwrap(),
            };
            side(rng.choice(formats).unwrap(), colorimetry)
        });
        if rng.bool() {
            output.colorimetry = Colorimetry {
                encoding: output.colorimetry.encoding,
                range: output.colorimetry.range,
                ..input.colorimetry
            };
        }
        let mut conversion = undithered(input, output, 256, 4);
        if output.format.depth() <= 10 && rng.bool() {
            conversion.options.dither = Dither::Bayer;
        }
        let (black, span) = levels(output.colorimetry, 0, output.format.depth());
        for result in on_each_tier(conversion, &grey_ramp(&input, 256)) {
            let [first, second, third, _] = &result.components;
            for y in 0..4 {
                assert_eq!(
                    [first.at(0, y), first.at(255, y)],
                    [black as u32, (black + span) as u32],
                    "{conversion:?}"
                );
            }
            let is_neutral = match output.format.family {
                Family::Rgb => first == second && first == third,
                _ => second
                    .values
                    .iter()
                    .chain(&third.values)
                    .all(|&code| code == 1 << (output.format.depth() - 1)),
            };
            assert!(is_neutral, "{conversion:?}");
        }
    }
}

#[test]
fn bt878_keeps_its_grey_and_its_white() {
    use gstv4l2color::color::TransferMode;
    let limited = Colorimetry { range: Range::Limited, ..Colorspace::Bt878.defaults(Family::Rgb) };
    let grey = side("GRAY8", Colorspace::Bt878.defaults(Family::Ycbcr));
    for result in on_each_tier(undithered(grey, side("GBRA", limited), 238, 4), &grey_ramp(&grey, 238)) {
        assert!(result.components[0] == result.components[1] && result.components[0] == result.components[2]);
    }

    let input = plain_side("YUY2", Colorspace::Bt878);
    let linear = Colorimetry { transfer: Transfer::Linear, range: Range::Full, ..limited };
    let mut conversion = undithered(input, side("GBR_10LE", linear), 64, 4);
    (conversion.options.dither, conversion.options.light.transfer_mode) =
        (Dither::Bayer, TransferMode::Display);
    let white =
        Picture::from_fn(input.format, 64, 4, |component, _, _, _| if component == 0 { 253 } else { 128 });
    for result in on_each_tier(conversion, &white) {
        assert!(result.components[0].values.iter().all(|&code| code == 1023));
    }
}

#[test]
fn black_of_xvycc_stays_black_under_the_steepest_curve() {
    let rec709 = Colorspace::Rec709.defaults(Family::Ycbcr);
    let input = side("P010_10LE", Colorimetry { encoding: Encoding::Xv709, ..rec709 });
    let output = side("Y444_16LE", Colorimetry { transfer: Transfer::Gamma28, range: Range::Full, ..rec709 });
    for result in on_each_tier(undithered(input, output, 64, 4), &grey_ramp(&input, 64)) {
        assert_eq!(result.components[0].at(0, 0), 0);
    }
}

#[test]
fn hdr_grey_stays_neutral_and_rises_to_white() {
    for transfer in [Transfer::Pq, Transfer::Hlg] {
        let input = side("P010_10LE", Colorimetry { transfer, ..Colorspace::Bt2020.defaults(Family::Ycbcr) });
        for result in on_each_tier(
            undithered(input, plain_side("RGB", Colorspace::Rec709), 878, 4),
            &grey_ramp(&input, 878),
        ) {
            let [red, green, blue, _] = &result.components;
            assert!(red == green && red == blue);
            assert_eq!([red.at(0, 0), red.at(877, 0)], [0, 255]);
            assert!(
                red.values[..878].windows(2).all(|pair| (pair[0]..=pair[0] + 1).contains(&pair[1])),
                "a step or a dip"
            );
        }
    }
}

#[test]
fn a_change_of_layout_alone_loses_nothing() {
    let mut rng = Rng::with_seed(1);
    let bits = |format: &PixelFormat| {
        (format.family, format.subsampling, format.fields.map(|field| field.map(|f| f.bits)))
    };
    for input in FORMATS {
        for output in FORMATS.iter().filter(|output| output.is_writable() && bits(output) == bits(input)) {
            let picture = Picture::random(input, 70, 5, &mut rng);
            let [from, to] = [input, output].map(|format| plain_side(format.name, Colorspace::Rec709));
            for result in on_each_tier(undithered(from, to, 70, 5), &picture) {
                assert_eq!(result.components, picture.components, "{} to {}", input.name, output.name);
            }
        }
    }
}

#[test]
fn super_white_and_sub_black_survive_a_change_of_matrix() {
    let input = plain_side("NV12", Colorspace::Rec709);
    let output = side("I420", Colorimetry { encoding: Encoding::Bt601, ..input.colorimetry });
    let picture = Picture::from_fn(
        input.format,
        256,
        2,
        |component, x, _, _| if component == 0 { x as u32 } else { 128 },
    );
    for result in on_each_tier(undithered(input, output, 256, 2), &picture) {
        assert_eq!(result.components, picture.components);
    }
}

#[test]
fn the_thread_count_does_not_change_the_output() {
    let mut rng = Rng::with_seed(2);
    for (from, to, colorspace) in [
        ("I420", "BGRx", Colorspace::Srgb),
        ("I420", "NV12", Colorspace::Bt2020),
        ("YUV9", "v210", Colorspace::Rec709),
        ("YUV9", "v210", Colorspace::Srgb),
        ("A420", "Y410", Colorspace::Bt2020),
        ("Y444", "YUV9", Colorspace::Srgb),
        ("Y42B", "I420", Colorspace::Jpeg),
        ("I420", "YV12", Colorspace::Srgb),
    ] {
        let mut conversion =
            undithered(plain_side(from, Colorspace::Srgb), plain_side(to, colorspace), 98, 301);
        conversion.options.dither = Dither::Bayer;
        let source = Picture::random(conversion.input.format, 98, 301, &mut rng).pack(0, 0);
        for (tier, scan) in Tier::available()
            .into_iter()
            .flat_map(|tier| [(tier, Scan::Progressive), (tier, Scan::Interlaced)])
        {
            let [one, two, many] = [1, 2, 7].map(|count| {
                let mut target = Frame::blank(conversion.output.format, 98, 301, 0, 0);
                let mut converter = Converter::new(
                    conversion,
                    scan,
                    tier,
                    Threads::Exactly(NonZeroUsize::new(count).unwrap()),
                );
                assert_eq!(converter.threads(), count);
                converter.convert(&source.planes(), target.planes_mut(), scan).unwrap();
                target
            });
            assert!(one == two && one == many, "{from} to {to} on {tier}");
        }
    }
}

#[test]
fn dither_keeps_the_mean_of_a_level_between_two_codes() {
    for code in 400..404 {
        let [input, output] = ["P010_10LE", "NV12"].map(|name| plain_side(name, Colorspace::Rec709));
        let conversion = Conversion { options: Options::default(), ..undithered(input, output, 64, 8) };
        let picture = Picture::from_fn(input.format, 64, 8, |_, _, _, _| code);
        for result in on_each_tier(conversion, &picture) {
            let errors = Errors::of(&conversion, &picture, &result, Scan::Progressive);
            assert!(errors.worst <= 1.0 && errors.bias == [0.0; 4], "{code}: {errors:?}");
        }
    }
}

#[test]
fn dither_is_off_when_no_depth_is_lost() {
    let input = plain_side("NV12", Colorspace::Jpeg);
    let output = side("NV12", Colorimetry { range: Range::Limited, ..input.colorimetry });
    let picture = Picture::from_fn(input.format, 64, 8, |_, _, _, _| 101);
    for result in
        on_each_tier(Conversion { options: Options::default(), ..undithered(input, output, 64, 8) }, &picture)
    {
        assert!(result.components[0].values.iter().all(|&code| code == 103));
    }
}

#[test]
fn the_fields_of_interlaced_chroma_do_not_mix() {
    let [input, output] = ["I420", "Y444"].map(|name| plain_side(name, Colorspace::Rec709));
    for (from, to) in [(input, output), (output, input)] {
        let by_field = |side: Side| Picture::from_fn(side.format, 64, 16, |_, _, y, _| [60, 200][y % 2]);
        for tier in Tier::available() {
            let mut converter =
                Converter::new(undithered(from, to, 64, 16), Scan::Interlaced, tier, Threads::Auto);
            assert_eq!(by_field(from).converted(&mut converter, Scan::Interlaced), by_field(to));
        }
    }
}

#[test]
fn short_planes_and_short_strides_are_refused() {
    let [input, output] = ["NV12", "BGRx"].map(|name| plain_side(name, Colorspace::Rec709));
    let mut converter =
        Converter::new(undithered(input, output, 64, 4), Scan::Progressive, Tier::Portable, Threads::Auto);
    let mut target = Frame::blank(output.format, 64, 4, 0, 0);
    let mut source = Frame::blank(input.format, 64, 4, 0, 0);
    source.planes[1].pop();
    let mut convert =
        |source: &Frame| converter.convert(&source.planes(), target.planes_mut(), Scan::Progressive);
    assert_eq!(convert(&source), Err(FrameError::Short { plane: 1, available: 127, needed: 128 }));
    source.strides[0] = 63;
    assert_eq!(convert(&source), Err(FrameError::Stride { plane: 0, stride: 63, row_bytes: 64 }));
}
