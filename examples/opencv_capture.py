#!/usr/bin/python3
"""Reads BGR frames in the right colours with OpenCV, and prints the colours across one.

Usage: opencv_capture.py [DEVICE]. The plugin must be installed, or on GST_PLUGIN_PATH.
OpenCV must have GStreamer support, as Debian's python3-opencv has and PyPI's wheels do not.
"""

import sys

import cv2


def main() -> None:
    device = f'device="{sys.argv[1]}"' if len(sys.argv) > 1 else ""
    pipeline = f"v4l2colorcamera {device} ! video/x-raw,format=BGR,width=640,height=360 ! appsink"
    capture = cv2.VideoCapture(pipeline, cv2.CAP_GSTREAMER)
    has_frame, frame = capture.read()
    capture.release()
    if not has_frame:
        sys.exit(f"no frame came from: {pipeline}")
    height, width, _ = frame.shape
    print(f"{width}x{height}")
    for blue, green, red in frame[height // 4, width // 16 :: width // 8]:
        print(red, green, blue)


if __name__ == "__main__":
    main()
