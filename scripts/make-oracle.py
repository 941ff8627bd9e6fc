#!/usr/bin/env python3
"""Prints tests/data/oracle.txt: what the PyPI package colour-science makes of each curve,
set of primaries and encoding. Each line is a kind, a name, three inputs and three outputs."""

from collections.abc import Callable
from functools import partial

import colour
import numpy as np
from colour import models
from numpy.typing import NDArray

Function = Callable[[NDArray], NDArray]
COLOURS: list[list[float]] = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.8, 0.5, 0.1], [0.03, 0.06, 0.9]]
LEVELS: list[list[float]] = [[0.002, 0.012, 0.03], [0.06, 0.1, 0.25], [0.5, 0.75, 1]]


def power(exponent: float) -> tuple[Function, Function]:
    return (partial(colour.gamma_function, exponent=exponent), partial(colour.gamma_function, exponent=1 / exponent))


def own_curves(name: str) -> tuple[Function, Function]:
    return colour.RGB_COLOURSPACES[name].cctf_decoding, colour.RGB_COLOURSPACES[name].cctf_encoding


# Signal to light, and light to signal.
CURVES: dict[str, tuple[Function, Function]] = {
    "Linear": (colour.linear_function, colour.linear_function),
    "Bt709": (models.oetf_inverse_BT709, models.oetf_BT709),
    "Bt709/display": (models.eotf_BT1886, models.eotf_inverse_BT1886),
    "Srgb": (models.eotf_sRGB, models.eotf_inverse_sRGB),
    "OpRgb": own_curves("Adobe RGB (1998)"),
    "Smpte240m": (models.eotf_SMPTE240M, models.oetf_SMPTE240M),
    "DciP3": own_curves("DCI-P3"),
    "Pq": (partial(models.eotf_ST2084, L_p=1), partial(models.eotf_inverse_ST2084, L_p=1)),
    "Hlg": (models.oetf_inverse_BT2100_HLG, models.oetf_BT2100_HLG),
    "Gamma18": power(1.8),
    "Gamma20": power(2.0),
    "Gamma22": power(2.2),
    "Gamma28": power(2.8),
    "Log100": (models.oetf_inverse_H273_Log, models.oetf_H273_Log),
    "Log316": (models.oetf_inverse_H273_LogSqrt, models.oetf_H273_LogSqrt),
}
# Code points of ITU-T H.273.
PRIMARIES: dict[str, int] = {
    "Bt709": 1, "Bt470m": 4, "Bt470bg": 5, "SmpteC": 6, "Film": 8, "Bt2020": 9,
    "Smpte428": 10, "DciP3": 11, "DisplayP3": 12, "Ebu3213": 22,
}  # fmt: skip
MATRICES: dict[str, int] = {"Bt709": 1, "Fcc": 4, "Bt601": 6, "Smpte240m": 7, "Bt2020": 9}


def emit(kind: str, name: str, function: Function, inputs: list[list[float]]) -> None:
    for values in inputs:
        print(kind, name, *values, *(f"{x:.10g}" for x in function(np.array(values, dtype=float))))


def to_bt709(primaries: NDArray, white: NDArray) -> Function:
    source = colour.RGB_Colourspace("source", primaries, white)
    target = colour.RGB_Colourspace("target", colour.RGB_COLOURSPACES["ITU-R BT.709"].primaries, [0.3127, 0.329])
    return partial(np.matmul, colour.matrix_RGB_to_RGB(source, target, "Bradford"))


def main() -> None:
    from colour.models.rgb import itut_h_273 as h273

    print(f"# Made by scripts/make-oracle.py with colour-science {colour.__version__}.")
    for name, (decode, encode) in CURVES.items():
        emit("decode", name, decode, LEVELS)
        emit("encode", name, encode, LEVELS)
    for name, code in PRIMARIES.items():
        emit("primaries", name, to_bt709(h273.COLOUR_PRIMARIES_ITUTH273[code], h273.CCS_WHITEPOINTS_ITUTH273[code]), COLOURS)
    adobe = colour.RGB_COLOURSPACES["Adobe RGB (1998)"]
    emit("primaries", "OpRgb", to_bt709(adobe.primaries, adobe.whitepoint), COLOURS)
    for name, code in MATRICES.items():
        weights = h273.MATRIX_COEFFICIENTS_ITUTH273[code]
        emit("encoding", name, partial(colour.RGB_to_YCbCr, K=weights, out_legal=False), COLOURS)
    emit("encoding", "Bt2020Constant", lambda rgb: colour.RGB_to_YcCbcCrc(models.oetf_inverse_BT2020(rgb), out_legal=False), COLOURS)
    emit("ootf", "Hlg", lambda rgb: models.ootf_BT2100_HLG(rgb) / 1000, COLOURS)


if __name__ == "__main__":
    main()
