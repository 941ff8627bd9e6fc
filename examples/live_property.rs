//! Links the plugin statically, reads the `v4l2color-format` message, and changes a property while
//! playing.
//!
//! `cargo run --example live_property [DEVICE]`

use gst::prelude::*;
use gstv4l2color::Colorspace;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    gst::init()?;
    gstv4l2color::plugin_register_static()?;

    let device = std::env::args().nth(1).unwrap_or_else(|| "virtual".to_owned());
    let source = gst::ElementFactory::make("v4l2colorsrc").property("device", &device).build()?;
    let converter =
        gst::ElementFactory::make("v4l2colorconvert").property("colorspace", Colorspace::Rec709).build()?;
    let sink = gst::ElementFactory::make("fakesink").build()?;
    let pipeline = gst::Pipeline::new();
    pipeline.add_many([&source, &converter, &sink])?;
    gst::Element::link_many([&source, &converter, &sink])?;

    println!("Capturing from {device}");
    let result = pipeline
        .set_state(gst::State::Playing)
        .map_err(Into::into)
        .and_then(|_| watch(&pipeline, &converter));
    pipeline.set_state(gst::State::Null)?;
    result
}

fn watch(pipeline: &gst::Pipeline, converter: &gst::Element) -> Result<(), Box<dyn std::error::Error>> {
    for message in pipeline.bus().ok_or("a pipeline has a bus")?.iter_timed(gst::ClockTime::from_seconds(10))
    {
        if let gst::MessageView::Error(error) = message.view() {
            return Err(error.error().into());
        }
        let is_converters = message.src() == Some(converter.upcast_ref());
        let Some(report) =
            message.structure().filter(|report| is_converters && report.has_name("v4l2color-format"))
        else {
            continue;
        };
        let colorspace = |stage: &str| -> Result<String, Box<dyn std::error::Error>> {
            Ok(report.get::<gst::Structure>(stage)?.get("colorspace")?)
        };
        println!("{} -> {}", colorspace("received")?, colorspace("delivered")?);
        if colorspace("delivered")? == "bt2020" {
            return Ok(());
        }
        converter.set_property("colorspace", Colorspace::Bt2020);
    }
    Err("the format did not change".into())
}
