//! The f64 reference against values from colour-science.

use std::fmt::Debug;

use gstv4l2color::color::Primaries;

use crate::support::formulas::{self, Rgb};
use crate::support::{ENCODINGS, PRIMARIES, TRANSFERS};

fn assert_agrees(kind: &str, name: &str, tolerance: f64, function: impl Fn(Rgb) -> Rgb) {
    let lines = include_str!("../data/oracle.txt").lines();
    let cases: Vec<_> = lines.filter_map(|line| line.strip_prefix(&format!("{kind} {name} "))).collect();
    assert!(!cases.is_empty(), "no oracle values for {kind} {name}");
    for case in cases {
        let numbers: Vec<f64> = case.split(' ').map(|number| number.parse().unwrap()).collect();
        let ours = function(numbers[..3].try_into().unwrap());
        assert!(
            ours.iter().zip(&numbers[3..]).all(|(a, b)| (a - b).abs() < tolerance),
            "{kind} {name}: {ours:?}, not {case}"
        );
    }
}

fn name(value: impl Debug) -> String {
    format!("{value:?}")
}

#[test]
fn every_curve_agrees() {
    let scene = TRANSFERS.map(|transfer| (name(transfer), transfer, false));
    for (name, transfer, for_display) in
        scene.into_iter().chain([("Bt709/display".into(), TRANSFERS[1], true)])
    {
        assert_agrees("decode", &name, 1e-8, |rgb| rgb.map(|v| formulas::to_light(transfer, for_display, v)));
        assert_agrees("encode", &name, 1e-8, |rgb| {
            rgb.map(|l| formulas::to_signal(transfer, for_display, l))
        });
    }
}

#[test]
fn every_set_of_primaries_agrees() {
    for primaries in PRIMARIES.into_iter().filter(|&primaries| primaries != Primaries::Unknown) {
        assert_agrees("primaries", &name(primaries), 1e-8, |rgb| {
            formulas::change_primaries(primaries, Primaries::Bt709, rgb)
        });
    }
}

#[test]
fn every_encoding_agrees_and_inverts() {
    for encoding in ENCODINGS {
        assert_agrees("encoding", &name(encoding.unextended()), 1e-8, |rgb| {
            let ycbcr = formulas::from_rgb(encoding, rgb);
            assert!(formulas::to_rgb(encoding, ycbcr).iter().zip(rgb).all(|(a, b)| (a - b).abs() < 1e-9));
            ycbcr
        });
    }
}

#[test]
fn the_hlg_ootf_agrees() {
    // BT.2100 prints the luminance weights to four places; the reference derives them.
    assert_agrees("ootf", "Hlg", 1e-5, |rgb| formulas::ootf(Primaries::Bt2020, 1.2, rgb));
}
