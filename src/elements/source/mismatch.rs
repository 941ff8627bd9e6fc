//! Says which field of downstream's caps a device cannot meet, and what to do about it.

use gst::prelude::*;

use super::candidates::Wish;
use super::offers;
use crate::v4l2::Offer;

const FIXES: [(&str, &str); 8] = [
    ("format", "Add v4l2colorconvert after the source"),
    ("fourcc", "Ask for one of those"),
    ("width", "Ask for a size on offer, or add videoscale"),
    ("height", "Ask for a size on offer, or add videoscale"),
    ("framerate", "Ask for a rate on offer, or add videorate"),
    ("interlace-mode", "Add deinterlace, or set the field property"),
    ("field-order", "Set the field property"),
    ("pixel-aspect-ratio", "Set force-aspect-ratio=false, or add videoscale"),
];

/// Narrows the device's modes by one field of downstream's caps after another, until none is left.
/// `live` describes the current format, for the fields that a device does not list.
pub fn first_unmet_field(
    downstream: &gst::Caps,
    wishes: &[Wish],
    offers: &[Offer],
    live: &gst::Structure,
) -> String {
    let modes_of = |offer: &Offer| {
        let mut bare = offers::media(&offers::row_of(offer.fourcc));
        FIXES[2..]
            .iter()
            .filter_map(|&(name, _)| Some((name, live.value(name).ok()?)))
            .for_each(|(name, value)| bare.set_value(name, value.clone()));
        let sized: Vec<gst::Structure> =
            offer.sizes.iter().map(|size| offers::sized(bare.clone(), size)).collect();
        if sized.is_empty() { vec![bare] } else { sized }
    };
    let modes: Vec<gst::Structure> = offers.iter().flat_map(modes_of).collect();
    let listed = |values: Vec<String>| {
        let unique: Vec<&str> = values
            .iter()
            .enumerate()
            .filter(|&(index, value)| !values[..index].contains(value))
            .map(|(_, value)| value.as_str())
            .collect();
        unique.join(", ")
    };
    let text = |value: &gst::glib::SendValue| value.serialize().map(String::from).unwrap_or_default();

    // The wish that gets furthest has the most to tell.
    let readable = downstream.iter().zip(wishes).filter(|(_, wish)| wish.takes_system_memory());
    let complaints = readable.filter_map(|(wished, _)| {
        let mut left: Vec<&gst::Structure> =
            modes.iter().filter(|mode| mode.name() == wished.name()).collect();
        left.first()?;
        FIXES.iter().enumerate().find_map(|(depth, &(name, fix))| {
            let asked = wished.value(name).ok()?;
            let offered = listed(left.iter().filter_map(|mode| mode.value(name).ok()).map(text).collect());
            left.retain(|mode| {
                mode.value(name).is_err()
                    || mode.value(name).is_ok_and(|value| value.intersect(asked).is_some())
            });
            left.is_empty().then(|| {
                (
                    depth,
                    format!(
                        "downstream requires {name}={}, and the device offers {offered}. {fix}",
                        text(asked)
                    ),
                )
            })
        })
    });
    complaints.max_by_key(|&(depth, _)| depth).map(|(_, complaint)| complaint).unwrap_or_else(|| {
            let kinds = listed(modes.iter().map(|mode| mode.name().to_string()).collect());
            let formats = listed(offers.iter().map(|offer| offer.fourcc.to_string()).collect());
            format!("downstream requires {downstream}, and the device gives none of that. It offers {kinds} ({formats}) in system memory. Ask for one of those, and add a decoder or a converter")
        })
}
