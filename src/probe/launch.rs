//! A `gst-launch-1.0` line to paste into a shell.

/// `has_picture` tells whether the camera element has a mode for the device.
pub fn command(path: &str, has_picture: bool, properties: &[String]) -> String {
    let (source, sink) = if has_picture {
        ("v4l2colorcamera", "autovideosink")
    } else {
        ("v4l2colorsrc", "filesink location=capture.raw")
    };
    let properties: String = properties.iter().map(|property| format!(" {property}")).collect();
    format!("gst-launch-1.0 {source} {}{properties} ! {sink}", device_argument(path))
}

/// Quoted twice where need be: for the pipeline's parser, and then for the shell.
fn device_argument(path: &str) -> String {
    if path.chars().all(|c| c.is_ascii_alphanumeric() || "/_.:+-".contains(c)) {
        return format!("device={path}");
    }
    let for_parser = path.replace('\\', "\\\\").replace('"', "\\\"");
    format!("'device=\"{}\"'", for_parser.replace('\'', "'\\''"))
}
