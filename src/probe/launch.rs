//! A `gst-launch-1.0` line to paste into a shell.

use crate::v4l2::{Content, FormatRow, FourCc};

pub fn command(path: &str, fourcc: FourCc, properties: &[String]) -> String {
    const SHOW: &str = "v4l2colorconvert target=auto ! autovideosink";
    let row = FormatRow::of(fourcc);
    let rest = match row.content {
        Content::Video(_) => SHOW.to_owned(),
        Content::Bayer(_) => format!("bayer2rgb ! {SHOW}"),
        Content::Compressed(_) if row.is_jpeg() => format!("jpegdec ! {SHOW}"),
        Content::Compressed(_) => format!("decodebin ! {SHOW}"),
        Content::Opaque => "filesink location=capture.raw".to_owned(),
    };
    let properties: String = properties.iter().map(|property| format!(" {property}")).collect();
    format!("gst-launch-1.0 v4l2colorsrc {}{properties} ! {rest}", device_argument(path))
}

/// Quoted twice where need be: for the pipeline's parser, and then for the shell.
fn device_argument(path: &str) -> String {
    if path.chars().all(|c| c.is_ascii_alphanumeric() || "/_.:+-".contains(c)) {
        return format!("device={path}");
    }
    let for_parser = path.replace('\\', "\\\\").replace('"', "\\\"");
    format!("'device=\"{}\"'", for_parser.replace('\'', "'\\''"))
}
