//! The examples do what they say.

use std::process::Command;

use crate::support::run::{BARS, Scratch, output_of};

const CHANGE: &str = "Capturing from virtual\nsrgb -> rec709\nsrgb -> bt2020\n";

fn run_example(name: &str) -> String {
    output_of(Command::new(env!("CARGO")).current_dir(env!("CARGO_MANIFEST_DIR")).args([
        "run",
        "--quiet",
        "--example",
        name,
    ]))
}

#[test]
fn rust_changes_a_property_while_playing() {
    assert_eq!(run_example("live_property"), CHANGE);
}

#[test]
fn python_changes_a_property_while_playing() {
    // The system's Python is the one that has PyGObject.
    assert_eq!(
        output_of(
            Scratch::new()
                .command("/usr/bin/python3")
                .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/live_property.py"))
        ),
        CHANGE
    );
}

#[test]
fn the_rtp_receiver_gets_the_right_tags_and_colours() {
    let output = run_example("rtp_server");
    let codes = output
        .lines()
        .filter_map(|line| line.strip_prefix("sRGB: ["))
        .flat_map(|line| line.trim_end_matches(']').split(", "));
    let errors: Vec<u32> = codes
        .zip(BARS.as_flattened())
        .map(|(code, &expected)| code.parse::<u32>().unwrap().abs_diff(expected))
        .collect();
    assert!(
        output.contains("colorimetry: bt709\n")
            && errors.len() == 24
            && errors.iter().all(|&error| error <= 4),
        "{output}"
    );
}

#[test]
fn opencv_gets_the_right_bgr() {
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/opencv_capture.py");
    let output = output_of(Scratch::new().command("/usr/bin/python3").args([example, "virtual"]));
    let codes: Vec<u32> = output
        .strip_prefix("640x360")
        .unwrap()
        .split_whitespace()
        .map(|code| code.parse().unwrap())
        .collect();
    assert!(
        codes.len() == 24
            && codes.iter().zip(BARS.as_flattened()).all(|(code, sent)| code.abs_diff(*sent) <= 3),
        "{output}"
    );
}
