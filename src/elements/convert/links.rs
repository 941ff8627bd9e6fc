//! What lies downstream of the converter.

use gst::prelude::*;

use crate::color::Destination;
use crate::elements::sink::V4l2ColorSink;
use crate::elements::strings;

/// The codecs whose decoders take any stream to have the 601 matrix.
const BT601_CODECS: [&str; 3] = ["video/x-vp8", "image/webp", "video/x-theora"];

#[derive(Default)]
pub struct Downstream {
    /// The encoder that the frames reach.
    pub encoder: Option<Destination>,
    /// Whether they go on as JPEG over RTP, which carries only 4:2:0 and 4:2:2. No caps say so.
    pub is_rtp_jpeg: bool,
    /// The formats that it names, in its own order. A query with a filter loses that.
    pub formats: Vec<String>,
}

impl Downstream {
    pub fn of(src_pad: &gst::Pad) -> Self {
        let caps = src_pad.peer_query_caps(None);
        let formats =
            caps.iter().flat_map(|structure| strings(structure, "format")).map(str::to_owned).collect();
        let encoders = reached(vec![src_pad.clone()], "Encoder");
        let mut found: Vec<Destination> = encoders.iter().filter_map(destination_of).collect();
        // Most programs that read a virtual camera ignore its label, and take it to have a webcam's matrix.
        let is_virtual_camera =
            |sink: &gst::Element| sink.downcast_ref().is_some_and(V4l2ColorSink::is_virtual_camera);
        if encoders.is_empty() && reached(vec![src_pad.clone()], "Sink").iter().any(is_virtual_camera) {
            found.push(Destination::Bt601Encoder);
        }
        // Of several encoders behind a `tee`, the one that heeds the label least decides.
        let encoder = [Destination::Jpeg, Destination::Bt601Encoder, Destination::Encoder]
            .into_iter()
            .find(|encoder| found.contains(encoder));
        let jpeg_encoders =
            encoders.iter().filter(|encoder| destination_of(encoder) == Some(Destination::Jpeg));
        let is_rtp_jpeg =
            !reached(jpeg_encoders.flat_map(|encoder| encoder.src_pads()).collect(), "Payloader").is_empty();
        Self { encoder, is_rtp_jpeg, formats }
    }
}

/// The first element of a class on each way downstream from some source pads.
fn reached(mut pads: Vec<gst::Pad>, class: &str) -> Vec<gst::Element> {
    let (mut found, mut next) = (Vec::new(), 0);
    while let Some(pad) = pads.get(next) {
        next += 1;
        // A pad without a parent has no links to ask for.
        let Some(peer) = pad.peer().filter(|peer| peer.parent().is_some()) else { continue };
        match peer.parent_element().filter(|element| !element.is::<gst::Bin>()) {
            Some(element) if has_class(&element, class) => found.push(element),
            // What lies behind another converter with a target is that one's concern.
            Some(element)
                if element
                    .downcast_ref::<super::V4l2ColorConvert>()
                    .is_some_and(|other| other.has_target()) => {}
            _ => {
                let linked = peer.iterate_internal_links().into_iter().map_while(Result::ok);
                let unseen: Vec<gst::Pad> = linked.filter(|pad| !pads.contains(pad)).collect();
                pads.extend(unseen);
            }
        }
    }
    found
}

fn has_class(element: &gst::Element, class: &str) -> bool {
    element
        .element_class()
        .metadata(gst::ELEMENT_METADATA_KLASS)
        .is_some_and(|all| all.split('/').any(|own| own == class))
}

/// `None` for an encoder of stills, such as PNG's, which are shown as they are.
fn destination_of(encoder: &gst::Element) -> Option<Destination> {
    let makes = |name: &str| {
        encoder
            .src_pads()
            .iter()
            .any(|pad| pad.pad_template_caps().iter().any(|structure| structure.has_name(name)))
    };
    match () {
        () if makes("image/jpeg") => Some(Destination::Jpeg),
        () if BT601_CODECS.into_iter().any(makes) => Some(Destination::Bt601Encoder),
        () if makes("image/png") => None,
        () => has_class(encoder, "Video").then_some(Destination::Encoder),
    }
}
