//! How the four fields and the property groups resolve.

use gstv4l2color::color::{Choice::*, *};

fn colorimetry(primaries: Primaries, transfer: Transfer, encoding: Encoding, range: Range) -> Colorimetry {
    Colorimetry { primaries, transfer, encoding, range }
}

#[test]
fn a_default_colorspace_follows_the_signal_and_the_other_fields_still_count() {
    let fields = DriverFields { quantization: Some(Quantization::Full), ..DriverFields::default() };
    for (signal, expected) in [
        (Signal::Sdtv, colorimetry(Primaries::SmpteC, Transfer::Bt709, Encoding::Bt601, Range::Full)),
        (Signal::Hdtv, colorimetry(Primaries::Bt709, Transfer::Bt709, Encoding::Bt709, Range::Full)),
        (Signal::Other, colorimetry(Primaries::Bt709, Transfer::Srgb, Encoding::Bt601, Range::Full)),
    ] {
        assert_eq!(fields.resolve(Family::Ycbcr, signal), expected);
    }
}

#[test]
fn a_named_colorspace_resets_what_is_not_kept() {
    let received = colorimetry(Primaries::Bt2020, Transfer::Pq, Encoding::Bt2020, Range::Full);
    let rec709 = Request { colorspace: Some(Colorspace::Rec709), ..Request::default() };
    let apply = |request: Request| request.apply(received, Family::Ycbcr);
    assert_eq!(apply(Request::default()), received);
    assert_eq!(
        apply(rec709),
        colorimetry(Primaries::Bt709, Transfer::Bt709, Encoding::Bt709, Range::Limited)
    );
    assert_eq!(
        apply(Request { transfer: Keep, encoding: Keep, quantization: Keep, ..rec709 }),
        Colorimetry { primaries: Primaries::Bt709, ..received }
    );
    assert_eq!(
        apply(Request { encoding: Set(Encoding::Bt601), ..Request::default() }),
        Colorimetry { encoding: Encoding::Bt601, ..received }
    );
}

#[test]
fn xvycc_is_always_limited() {
    let fields = DriverFields {
        encoding: Some(Encoding::Xv709),
        quantization: Some(Quantization::Full),
        ..DriverFields::default()
    };
    let xv = fields.resolve(Family::Ycbcr, Signal::Hdtv);
    assert_eq!((xv.encoding, xv.range), (Encoding::Xv709, Range::Limited));
    let full =
        Request { quantization: Set(Quantization::Full), ..Request::default() }.apply(xv, Family::Ycbcr);
    assert_eq!((full.encoding, full.range), (Encoding::Bt709, Range::Full));
}

#[test]
fn rgb_becomes_limited_ycbcr_with_the_matrix_of_its_size_or_gamut() {
    for (colorspace, lines, encoding) in [
        (Colorspace::Srgb, 576, Encoding::Bt601),
        (Colorspace::Srgb, 577, Encoding::Bt709),
        (Colorspace::Bt2020, 480, Encoding::Bt2020),
    ] {
        let rgb = colorspace.defaults(Family::Rgb);
        let ycbcr = rgb.carried(Family::Rgb, Family::Ycbcr, lines);
        assert_eq!(ycbcr, Colorimetry { encoding, range: Range::Limited, ..rgb });
        assert_eq!(ycbcr.carried(Family::Ycbcr, Family::Rgb, lines), rgb);
    }
}
