//! `v4l2color-probe`.

use std::process::Command;

use gst::prelude::*;
use gstv4l2color::color::{Colorspace, Encoding, Quantization};
use gstv4l2color::probe::{Answer, Questions, examine};
use gstv4l2color::v4l2::software::{ColorBars, Sensor};
use gstv4l2color::v4l2::{Device, Errno, Format, FourCc, Ioctl, Size, sys};

use crate::docs::pipeline_of;
use crate::support::double::{Camera, jpeg_bars, jpeg_of_bars};
use crate::support::run::{Run, SampleExt, Scratch, bar_error, output_of};

const PROBE: &str = env!("CARGO_BIN_EXE_v4l2color-probe");

fn check(camera: &Camera) -> Answer {
    examine("/dev/double", &*camera.opener(), &Questions { check: true, snapshot: None }).unwrap()
}

fn labelled(label: Quantization, truth: Quantization) -> Camera {
    Camera::webcam().adjusting(move |format| format.color.quantization = Some(label)).rendering(
        move |format, _| {
            let mut format = format.clone();
            format.color.quantization = Some(truth);
            ColorBars::default().render(&format, 0)
        },
    )
}

#[test]
fn a_wrong_range_is_named_and_the_printed_line_fixes_it() {
    use Quantization::{Full, Limited};
    for (label, truth, fix) in
        [(Limited, Full, "assume-quantization=full-range"), (Full, Limited, "assume-quantization=lim-range")]
    {
        let camera = labelled(label, truth);
        let answer = check(&camera);
        assert!(
            answer.is_mislabelled && answer.json["check"]["fix"] == fix && answer.text.contains(fix),
            "{}",
            answer.text
        );
        let line = answer.json["pipeline"]
            .as_str()
            .unwrap()
            .replace("autovideosink", "video/x-raw,format=RGB ! appsink sync=false");
        assert!(bar_error(&pipeline_of(&line).with_opener(camera.opener()).playing().pull().picture()) <= 2);
    }
}

#[test]
fn an_honest_device_raises_no_alarm() {
    for range in [Quantization::Full, Quantization::Limited] {
        let answer = check(&labelled(range, range));
        assert!(!answer.is_mislabelled && answer.json["check"]["verdict"] == "agrees", "{}", answer.text);
        let dull = Camera::still("GREY", 100, 1, &[100], vec![(60..160).collect()])
            .adjusting(move |format| format.color.quantization = Some(range));
        assert_eq!(check(&dull).json["check"]["verdict"], "cannot tell");
    }
    assert_eq!(
        check(&Camera::still("MJPG", 8, 8, &[0], vec![vec![0xff, 0xd8]])).json["check"]["verdict"],
        "cannot tell"
    );
}

#[test]
fn the_format_is_left_as_it_was_found() {
    let mut camera = Camera::webcam();
    camera.profile.formats.insert(0, (FourCc::new("H264"), 0));
    let state = || {
        Device::open("", &*camera.opener()).map(|device| (device.format().unwrap(), device.rate())).unwrap()
    };
    let before: (Format, _) = state();
    assert_eq!(check(&camera).json["check"]["evidence"]["pixelformat"], "YUYV");
    assert_eq!(state(), before);
}

#[test]
fn a_drivers_strings_stay_text() {
    let camera = Camera::webcam().hooked(|call, driver| {
        driver.ioctl(call)?;
        match call {
            Ioctl::QueryCapability(reply) => {
                (reply.card, reply.driver) = (sys::fixed_text("a\x1b[2J\u{9b}\r\u{202e}b"), [7; 16])
            }
            Ioctl::EnumFormat(entry) if entry.index == 1 => entry.pixelformat = 0x0a07_5b1b,
            _ => {}
        }
        Ok(())
    });
    let text = check(&camera).text;
    assert!(
        text.contains("[2J")
            && text.contains("0x0a075b1b")
            && !text.contains(|c: char| c.is_control() && c != '\n' || c == '\u{202e}'),
        "{text:?}"
    );
}

#[test]
fn an_awkward_path_survives_the_shell_and_the_parser() {
    let path = r#"/dev/v4l/by-id/it's a "cam" ! $HOME\x"#;
    let answer =
        examine(path, &*Camera::webcam().opener(), &Questions { check: false, snapshot: None }).unwrap();
    assert_eq!(
        pipeline_of(answer.json["pipeline"].as_str().unwrap()).source().property::<String>("device"),
        path
    );
}

#[test]
fn the_command_reports_in_json_and_by_its_status() {
    let report: serde_json::Value =
        serde_json::from_str(&output_of(Command::new(PROBE).args(["virtual", "--json", "--check"]))).unwrap();
    assert_eq!(
        report["fields"]["ycbcr-enc"],
        serde_json::json!({ "reported": "default", "resolved": "601", "convertible": true })
    );
    assert!(report["caps"] == "colorimetry=2:4:7:1" && report["check"]["verdict"] == "agrees");
    let status =
        |arguments: &[&str]| Command::new(PROBE).args(arguments).output().unwrap().status.code().unwrap();
    let cases: [&[&str]; 6] = [
        &[],
        &["--help"],
        &["/dev/null"],
        &["virtual", "--snapshot", "/dev/null/a.png"],
        &["--check"],
        &["--junk"],
    ];
    assert_eq!(cases.map(status), [0, 0, 1, 1, 2, 2]);
}

#[test]
fn the_snapshot_has_one_right_tile_of_four() {
    let scratch = Scratch::new();
    let file = scratch.0.join("readings.png");
    output_of(Command::new(PROBE).args(["virtual", "--snapshot"]).arg(&file));
    let sheet = Run::start(&format!("filesrc location={} ! pngdec", file.display())).pull().picture();
    let is_right = [(0, 0), (1, 0), (0, 1), (1, 1)].map(|(column, row)| {
        // The bars move, so green is looked for all along a line.
        (0..600).any(|x| {
            sheet
                .pixel(column * sheet.width / 2 + 20 + x, (2 * row + 1) * sheet.height / 4)
                .iter()
                .zip([50, 191, 50])
                .all(|(code, green)| code.abs_diff(green) <= 1)
        })
    });
    assert_eq!(is_right, [true, false, false, false]);
}

#[test]
fn limited_range_in_mjpeg_is_found_also_behind_an_honest_raw_format() {
    let size = Size { width: 256, height: 32 };
    for (codes, verdict) in [([16, 235], "mislabelled"), ([0, 255], "agrees")] {
        // The edges fall inside JPEG's blocks, and ring.
        let frame =
            jpeg_of_bars(size, &[codes[0], codes[1], 90, codes[0], codes[1]].map(|luma| [luma, 128, 128]));
        let only = Camera::still("MJPG", size.width, size.height, &[0], vec![frame.clone()]);
        let mut both = Camera::with_mjpeg()
            .rendering(move |format, _| {
                if format.row().is_jpeg() {
                    vec![frame.clone()]
                } else {
                    ColorBars::default().render(format, 0)
                }
            })
            .hooked(|call, driver| match call {
                Ioctl::EnumFrameSizes(entry)
                    if entry.index == 1 && entry.pixel_format != FourCc::new("MJPG").0 =>
                {
                    Err(Errno::INVAL)
                }
                _ => driver.ioctl(call),
            });
        both.profile.rates = vec![500];
        for camera in [only, both] {
            let answer = check(&camera);
            assert_eq!(answer.json["check"]["verdict"], verdict, "{}", answer.text);
            assert_eq!(answer.json["camera"]["pixelformat"], "MJPG");
            let line = answer.json["pipeline"]
                .as_str()
                .unwrap()
                .replace("autovideosink", "video/x-raw,format=RGB ! appsink sync=false");
            let picture = pipeline_of(&line).with_opener(camera.opener()).playing().pull().picture();
            assert_eq!([20, 76].map(|x| picture.pixel(x, 9)), [[0; 3], [255; 3]]);
        }
    }
}

#[test]
fn a_sensors_pedestal_is_found_and_mjpeg_and_bayer_have_snapshots() {
    let row: Vec<u8> = (0..64u16).flat_map(|x| if x < 32 { 64u16 } else { 700 }.to_le_bytes()).collect();
    let sensor = Camera::still("BG10", 64, 16, &[128], vec![row.repeat(16)]);
    assert_eq!(check(&sensor).json["check"]["fix"], "convert::black-level=64");
    let jpeg = jpeg_bars(Size { width: 64, height: 16 }, Encoding::Bt709, Quantization::Limited);
    let scratch = Scratch::new();
    // Of the tiles, the last of the sensor's has black, and the third of the JPEG's has the right green.
    for (camera, (column, row), x, expected) in [
        (sensor, (1, 1), 8, [0; 3]),
        (Camera::still("MJPG", 64, 16, &[0], vec![jpeg]), (0, 1), 28, [50, 191, 50]),
    ] {
        let file = scratch.0.join("readings.png");
        examine("/dev/double", &*camera.opener(), &Questions { check: false, snapshot: Some(file.clone()) })
            .unwrap();
        let sheet = Run::start(&format!("filesrc location={} ! pngdec", file.display())).pull().picture();
        let found = sheet.pixel(column * (sheet.width + 8) / 2 + x, (row + 1) * sheet.height / 2 - 8);
        assert!(
            found.iter().zip(expected).all(|(found, expected)| found.abs_diff(expected) <= 3),
            "{found:?}"
        );
    }
}

#[test]
fn modes_and_doubts_are_listed() {
    let describe = |camera: Camera| {
        examine("/dev/double", &*camera.opener(), &Questions { check: false, snapshot: None }).unwrap()
    };
    let plain = describe(Camera::webcam());
    assert!(
        plain.text.contains("128x16 at 500, 256x32 at 500") && plain.json["remarks"] == serde_json::json!([]),
        "{}",
        plain.text
    );
    let hd = Camera::still("GREY", 8, 720, &[8], vec![vec![0; 8 * 720]])
        .adjusting(|format| format.color.colorspace = Some(Colorspace::Smpte170m));
    assert!(describe(hd).text.contains("assume-colorspace=rec709"));
    let node = Camera::webcam().hooked(|call, driver| {
        driver.ioctl(call)?;
        if let Ioctl::QueryCapability(reply) = call {
            reply.capabilities |= sys::CAP_IO_MC;
        }
        Ok(())
    });
    let answer = describe(node);
    assert!(
        answer.text.contains("media-ctl") && answer.text.contains("takes YUYV 128x16"),
        "{}",
        answer.text
    );
    assert!(
        describe(Camera::still("ABCD", 8, 8, &[8], vec![vec![0; 64]]))
            .text
            .contains("v4l2colorsrc device=/dev/double ! filesink")
    );
}
