#!/usr/bin/python3
"""Reads the v4l2color-format message, and changes a property while playing.

Usage: live_property.py [DEVICE]. The plugin must be installed, or on GST_PLUGIN_PATH.
"""

import sys

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402


def watch(pipeline: Gst.Pipeline, converter: Gst.Element) -> None:
    kinds = Gst.MessageType.ELEMENT | Gst.MessageType.ERROR
    while message := pipeline.get_bus().timed_pop_filtered(10 * Gst.SECOND, kinds):
        if message.type == Gst.MessageType.ERROR:
            sys.exit(message.parse_error()[0].message)
        report = message.get_structure()
        if message.src != converter or report.get_name() != "v4l2color-format":
            continue
        received, delivered = (report.get_value(stage).get_string("colorspace") for stage in ("received", "delivered"))
        print(f"{received} -> {delivered}")
        if delivered == "bt2020":
            return
        Gst.util_set_object_arg(converter, "colorspace", "bt2020")
    sys.exit("the format did not change")


def main() -> None:
    Gst.init(None)
    device = sys.argv[1] if len(sys.argv) > 1 else "virtual"
    pipeline = Gst.parse_launch("v4l2colorsrc name=source ! v4l2colorconvert name=converter colorspace=rec709 ! fakesink")
    pipeline.get_by_name("source").set_property("device", device)
    print(f"Capturing from {device}")
    pipeline.set_state(Gst.State.PLAYING)
    try:
        watch(pipeline, pipeline.get_by_name("converter"))
    finally:
        pipeline.set_state(Gst.State.NULL)


if __name__ == "__main__":
    main()
